package dsp

import (
	"math"

	"mcpttd/media"
)

const (
	// notchWidth is wide enough for the edges of a beep, and costs speech little.
	notchWidth = 250 // Hz
	// notchFade is the samples over which a notch lets go.
	notchFade = media.FrameSamples / 2
	// It engages so many times faster. Any slower lets the start of a beep past;
	// any faster makes it ring with the beep before.
	notchAttack = 2
)

// Notch takes one pitch out of sound, for as long as it is engaged.
type Notch struct {
	// A band-pass filter finds the pitch, and its output is subtracted.
	b0, a1, a2 float64
	s1, s2     float64
	depth      int // of notchFade
}

// NewNotch returns a Notch for a pitch in hertz.
func NewNotch(pitch float64) Notch {
	k := math.Tan(math.Pi * notchWidth / media.SampleRate)
	return Notch{
		b0: k / (1 + k),
		a1: -2 * math.Cos(2*math.Pi*pitch/media.SampleRate) / (1 + k),
		a2: (1 - k) / (1 + k),
	}
}

// Process filters pcm in place. Once disengaged, the filter dies away without
// a click and then leaves sound untouched.
func (n *Notch) Process(pcm []int16, engaged bool) {
	if !engaged && n.depth == 0 && math.Abs(n.s1)+math.Abs(n.s2) < 0.1 {
		return
	}
	for i, v := range pcm {
		if engaged {
			n.depth = min(n.depth+notchAttack, notchFade)
		} else {
			n.depth = max(n.depth-1, 0)
		}
		x := n.b0 * float64(v) * float64(n.depth) / notchFade
		y := x + n.s1
		n.s1, n.s2 = n.s2-n.a1*y, -x-n.a2*y
		pcm[i] = quantize(float32(float64(v) - y))
	}
}
