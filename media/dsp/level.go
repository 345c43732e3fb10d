// Package dsp conditions and measures 16 kHz mono speech: a microphone's
// high-pass filter, automatic gain and limiter, a notch, a mixer, a level meter
// and a voice-operated switch. It reads no clock and does not allocate; time is
// the count of samples that it is given.
package dsp

import (
	"math"
	"time"

	"mcpttd/media"
)

// Silence is the level of digital silence, in dBFS. No level is lower.
const Silence = -96.0

const fullScale = 1 << 15

// Level returns the RMS level of pcm in dBFS, less any constant offset, which
// cheap sound cards have. A full-scale sine reads -3.
func Level(pcm []int16) float64 { return level(pcm) }

func level[S int16 | float32](samples []S) float64 {
	if len(samples) == 0 {
		return Silence
	}
	var sum, squares float64
	for _, v := range samples {
		sum += float64(v)
		squares += float64(v) * float64(v)
	}
	n := float64(len(samples))
	power := max(0, squares/n-sum*sum/(n*n))
	return max(Silence, 10*math.Log10(power/(fullScale*fullScale)))
}

func factor(decibels float64) float32 { return float32(math.Pow(10, decibels/20)) }

func span(samples int) time.Duration {
	return time.Duration(samples) * time.Second / media.SampleRate
}

// quantize rounds v, and clips what does not fit.
func quantize(v float32) int16 {
	return int16(min(max(math.RoundToEven(float64(v)), math.MinInt16), math.MaxInt16))
}

func quantizeAll(dst []int16, src []float32) {
	for i, v := range src {
		dst[i] = quantize(v)
	}
}
