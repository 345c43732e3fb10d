package stream

import (
	"slices"
	"time"
)

const (
	// transitHistory is how many frames are remembered: 10 s of speech.
	transitHistory = 500
	// minTransitWindow is how many of the latest frames decide minTransit.
	minTransitWindow = 100
	// margin is added for delays that are a little worse than any seen.
	margin = 5 * time.Millisecond
)

// delayEstimator learns how long to wait for frames. It deals in transits: a frame's time
// of arrival less its position in the speech. The two clocks differ by an
// unknown offset, so only differences within one talk burst mean anything.
type delayEstimator struct {
	minDelay, maxDelay time.Duration

	// transits is a ring. The latest burstCount entries belong to this burst; the
	// others have had their own burst's minTransit taken off.
	transits                [transitHistory]time.Duration
	head, count, burstCount int

	minTransit time.Duration // the transit of the quickest frames
	target     time.Duration // the transit that nearly all frames beat
}

// spread is how long the quickest frames should wait.
func (e *delayEstimator) spread() time.Duration { return e.target - e.minTransit }

// latest returns the entry that was made age entries ago.
func (e *delayEstimator) latest(age int) *time.Duration {
	i := e.head - age
	if i < 0 {
		i += transitHistory
	}
	return &e.transits[i]
}

// newBurst keeps the measured jitter, and forgets the clocks' offset.
func (e *delayEstimator) newBurst() {
	for age := range e.burstCount {
		*e.latest(age) -= e.minTransit
	}
	e.burstCount = 0
}

// forgetBurst drops what has been observed of this burst.
func (e *delayEstimator) forgetBurst() {
	e.head = (e.head + transitHistory - e.burstCount) % transitHistory
	e.count, e.burstCount = e.count-e.burstCount, 0
}

func (e *delayEstimator) observe(transit time.Duration) {
	e.head = (e.head + 1) % transitHistory
	e.transits[e.head] = transit
	e.count, e.burstCount = min(e.count+1, transitHistory), min(e.burstCount+1, transitHistory)

	e.minTransit = transit
	for age := range min(e.burstCount, minTransitWindow) {
		e.minTransit = min(e.minTransit, *e.latest(age))
	}
	e.target = e.minTransit + max(e.minDelay, min(e.maxDelay, e.slowest()+margin))
}

// slowest returns the worst delay above minTransit, ignoring a few outliers:
// none in the first second, and then about one frame in two hundred.
func (e *delayEstimator) slowest() time.Duration {
	var buffer [2 + transitHistory/250]time.Duration
	worst := buffer[:min(1+e.count/50, 2+e.count/250)] // ascending
	for age := range e.count {
		delay := *e.latest(age)
		if age < e.burstCount {
			delay -= e.minTransit
		}
		if delay > worst[0] {
			worst[0] = delay
			slices.Sort(worst)
		}
	}
	return worst[0]
}
