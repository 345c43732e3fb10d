package likeness

import (
	"math"

	"mcpttd/media"
)

// Strength returns the peak of one pitch in pcm.
func Strength(pcm []int16, hertz float64) float64 {
	var re, im float64
	for i, v := range pcm {
		sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / media.SampleRate)
		re, im = re+float64(v)*cos, im+float64(v)*sin
	}
	return 2 * math.Hypot(re, im) / float64(len(pcm))
}

// FrameStrength is Strength for one frame. If that is short, the rest of it counts as silence.
func FrameStrength(frame []int16, hertz float64) float64 {
	return Strength(frame, hertz) * float64(len(frame)) / media.FrameSamples
}
