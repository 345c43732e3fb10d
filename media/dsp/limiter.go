package dsp

import "mcpttd/media"

// limiterRelease is the decay per sample of a peak, a time constant of 100 ms.
const limiterRelease = 1 - 1/(0.1*media.SampleRate)

// limiter turns the gain down at once for a peak and restores it slowly, so
// that a shout keeps its waveform. Sound under the ceiling passes untouched.
type limiter struct {
	peak float32
}

func (l *limiter) process(samples []float32, ceiling float32) {
	for i, v := range samples {
		l.peak = max(v, -v, l.peak*limiterRelease, ceiling)
		samples[i] = v * (ceiling / l.peak)
	}
}
