package stream

import (
	"slices"
	"time"
)

const (
	// linkMemory is how many frames are remembered: 10 s of speech.
	linkMemory = 500
	// floorMemory is how many of the latest the quickest is sought among.
	floorMemory = 100
	// margin is added for delays that are a little worse than any seen.
	margin = 5 * time.Millisecond
)

// link learns how long to wait for frames. It deals in transits: a frame's time
// of arrival less its position in the speech. The two clocks differ by an
// unknown offset, so only differences within one talk burst mean anything.
type link struct {
	least, most time.Duration

	// transits is a ring. The latest fresh entries belong to this burst; the
	// others have had their own burst's floor taken off.
	transits           [linkMemory]time.Duration
	head, count, fresh int

	floor  time.Duration // the transit of the quickest frames
	target time.Duration // the transit that nearly all frames beat
}

// spread is how long the quickest frames should wait.
func (l *link) spread() time.Duration { return l.target - l.floor }

// latest returns the entry that was made age entries ago.
func (l *link) latest(age int) *time.Duration {
	i := l.head - age
	if i < 0 {
		i += linkMemory
	}
	return &l.transits[i]
}

// newBurst keeps the shape of what was learnt, and forgets the offset.
func (l *link) newBurst() {
	for age := range l.fresh {
		*l.latest(age) -= l.floor
	}
	l.fresh = 0
}

func (l *link) observe(transit time.Duration) {
	l.head = (l.head + 1) % linkMemory
	l.transits[l.head] = transit
	l.count, l.fresh = min(l.count+1, linkMemory), min(l.fresh+1, linkMemory)

	l.floor = transit
	for age := range min(l.fresh, floorMemory) {
		l.floor = min(l.floor, *l.latest(age))
	}
	l.target = l.floor + max(l.least, min(l.most, l.slowest()+margin))
}

// slowest returns the worst delay above the floor, passing over a few freaks:
// none in the first second, and then about one frame in two hundred.
func (l *link) slowest() time.Duration {
	var room [2 + linkMemory/250]time.Duration
	worst := room[:min(1+l.count/50, 2+l.count/250)] // ascending
	for age := range l.count {
		delay := *l.latest(age)
		if age < l.fresh {
			delay -= l.floor
		}
		if delay > worst[0] {
			worst[0] = delay
			slices.Sort(worst)
		}
	}
	return worst[0]
}
