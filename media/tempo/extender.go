package tempo

import "mcpttd/media"

const (
	// matchWindow is how much of the latest speech decides the pitch.
	matchWindow = 160
	// Made-up speech keeps its level for holdSamples and then fades away.
	holdSamples = media.FrameSamples / 2
	fadeSamples = 5 * media.FrameSamples
	// stepSamples is how long it takes to smooth the first joint.
	stepSamples = 24
)

// Extender carries a voice on through a gap by repeating its last pitch
// period. The zero value is ready for use.
type Extender struct {
	history [maxPeriod + matchWindow]int16
	loop    [maxPeriod]int16
	period  int
	step    int // between the last real sample and the one before the loop
	made    int // samples since the last real one
}

// Extending reports whether a gap has begun and not yet ended.
func (e *Extender) Extending() bool { return e.made > 0 }

// Follow takes each piece of real speech. The first after a gap is blended
// with the made-up voice, in place.
func (e *Extender) Follow(pcm []int16) {
	if e.Extending() {
		var tail [overlap]int16
		n := min(overlap, len(pcm))
		e.synthesise(tail[:n])
		crossFade(pcm[:n], tail[:], pcm)
		e.made = 0
	}
	e.remember(pcm)
}

// Extend fills pcm with more of the voice. It falls silent after 110 ms.
func (e *Extender) Extend(pcm []int16) {
	if !e.Extending() {
		e.begin()
	}
	e.synthesise(pcm)
	e.remember(pcm)
}

func (e *Extender) begin() {
	h := e.history[:]
	start := len(h) - matchWindow
	e.period, _ = bestShift(h[start:], maxPeriod, func(shift int) []int16 { return h[start-shift:] })

	// The loop's end is bent towards what came before its start.
	loop, bend := e.loop[:e.period], e.period/4
	copy(loop, h[len(h)-e.period:])
	crossFade(loop[e.period-bend:], loop[e.period-bend:], h[len(h)-e.period-bend:])
	e.step = int(h[len(h)-1]) - int(h[len(h)-1-e.period])
}

func (e *Extender) synthesise(pcm []int16) {
	for i := range pcm {
		v := int(e.loop[e.made%e.period]) + e.step*max(0, stepSamples-1-e.made)/stepSamples
		v = v * min(fadeSamples, holdSamples+fadeSamples-e.made) / fadeSamples
		pcm[i] = int16(max(-32768, min(32767, v)))
		e.made = min(e.made+1, holdSamples+fadeSamples)
	}
}

func (e *Extender) remember(pcm []int16) {
	pcm = pcm[max(0, len(pcm)-len(e.history)):]
	kept := copy(e.history[:], e.history[len(pcm):])
	copy(e.history[kept:], pcm)
}
