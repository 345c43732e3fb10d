package dsp

import (
	"math"

	"mcpttd/media"
)

const highPassCorner = 100 // Hz

// highPass is a second-order Butterworth filter in transposed direct form II.
type highPass struct {
	b0, a1, a2 float64
	s1, s2     float64
	restart    bool
}

func newHighPass() highPass {
	k := math.Tan(math.Pi * highPassCorner / media.SampleRate)
	norm := 1 / (1 + math.Sqrt2*k + k*k)
	return highPass{b0: norm, a1: 2 * (k*k - 1) * norm, a2: (1 - math.Sqrt2*k + k*k) * norm}
}

func (f *highPass) process(samples []float32) {
	if f.restart {
		// As if the first sample had always been there, so that an offset does not click.
		x := f.b0 * float64(samples[0])
		f.s1, f.s2, f.restart = -x, x, false
	}
	for i, v := range samples {
		x := f.b0 * float64(v)
		y := x + f.s1
		f.s1 = f.s2 - 2*x - f.a1*y
		f.s2 = x - f.a2*y
		samples[i] = float32(y)
	}
	// In digital silence the state would decay into denormals, which are slow.
	if math.Abs(f.s1)+math.Abs(f.s2) < 1e-9 {
		f.s1, f.s2 = 0, 0
	}
}
