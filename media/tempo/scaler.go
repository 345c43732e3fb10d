// Package tempo makes speech shorter or longer without changing its pitch. It
// cuts or repeats whole pitch periods where the waveform matches itself, and
// hides each joint in a cross-fade.
package tempo

import (
	"math"
	"slices"

	"mcpttd/media"
)

const (
	// A voice above 200 Hz matches itself at a multiple of its period.
	minPeriod = media.SampleRate / 200
	maxPeriod = media.SampleRate / 55
	// overlap is the length of a cross-fade, 6 ms.
	overlap = 96
	// goodMatch is the correlation above which a joint goes unheard.
	goodMatch = 0.7

	// A pause is 26 dB below the talker's recent peak, and never above
	// -40 dBFS. Anything below -55 dBFS is one. These are mean squares.
	pauseRatio   = 400
	loudestPause = 330 * 330
	certainPause = 60 * 60
	// peakDecay, per frame, lets the peak fall by 2 dB a second.
	peakDecay = 0.99
)

// Lookahead is how many samples [Scaler.Shorten] needs to do its best and
// still leave a frame.
const Lookahead = 2 * media.FrameSamples

// MaxHaste is the most samples per frame that should be cut from speech. It
// is 1.25 times the talker's speed.
const MaxHaste = media.FrameSamples / 4

// Scaler edits the start of a queue of one talker's samples, which always
// joins on to what was played before. The zero value is ready for use.
type Scaler struct {
	peak   float64
	credit int // samples that may be cut from speech
}

// Played follows the talker's level. Call it with each frame that leaves.
func (s *Scaler) Played(frame []int16) {
	s.peak = max(s.peak*peakDecay, power(frame))
}

// IsPause reports whether pcm lies between words.
func (s *Scaler) IsPause(pcm []int16) bool {
	return power(pcm) < max(certainPause, min(loudestPause, s.peak/pauseRatio))
}

// Shorten cuts up to limit samples from pcm, in place. Call it once a frame.
// Pauses are cut freely, and speech by no more than cutRate samples a call on
// average.
func (s *Scaler) Shorten(pcm []int16, limit, cutRate int) []int16 {
	limit = min(limit, len(pcm)-overlap)
	if limit <= 0 {
		return pcm
	}
	if s.IsPause(pcm[:limit+overlap]) {
		return cut(pcm, limit)
	}
	s.credit = min(s.credit+cutRate, 2*maxPeriod)
	if cutRate == 0 || s.credit < maxPeriod/2 || limit < minPeriod {
		return pcm
	}
	period, match := bestPeriod(pcm, limit)
	// Waiting for a good match fills the credit, and then any will do.
	if match < goodMatch && s.credit < 2*maxPeriod {
		return pcm
	}
	s.credit -= period
	return cut(pcm, period)
}

// Lengthen adds up to limit samples to pcm, if it can do so unheard.
func (s *Scaler) Lengthen(pcm []int16, limit int) []int16 {
	limit = min(limit, len(pcm)-overlap)
	if limit <= 0 {
		return pcm
	}
	if s.IsPause(pcm[:limit+overlap]) {
		return repeat(pcm, limit)
	}
	if period, match := bestPeriod(pcm, len(pcm)-overlap); match >= goodMatch {
		return repeat(pcm, period)
	}
	return pcm
}

// cut removes n samples from the start of pcm.
func cut(pcm []int16, n int) []int16 {
	crossFade(pcm[:overlap], pcm, pcm[n:])
	return slices.Delete(pcm, overlap, overlap+n)
}

// repeat plays the first n samples of pcm twice.
func repeat(pcm []int16, n int) []int16 {
	var joint [overlap]int16
	crossFade(joint[:], pcm[n:], pcm)
	pcm = slices.Grow(pcm, n)[:len(pcm)+n]
	copy(pcm[n+overlap:], pcm[overlap:])
	copy(pcm[n:], joint[:])
	return pcm
}

// crossFade fills dst with a sound that starts as from and ends as to.
func crossFade(dst, from, to []int16) {
	n := len(dst) + 1
	for i := range dst {
		dst[i] = int16((int(from[i])*(n-1-i) + int(to[i])*(i+1)) / n)
	}
}

// bestPeriod finds the shift, up to limit, at which pcm is most like its start.
func bestPeriod(pcm []int16, limit int) (period int, match float64) {
	limit = min(limit, maxPeriod)
	window := pcm[:min(2*overlap, len(pcm)-limit)]
	return bestShift(window, limit, func(shift int) []int16 { return pcm[shift:] })
}

// bestShift returns the period at which shifted correlates best with window.
func bestShift(window []int16, limit int, shifted func(int) []int16) (period int, match float64) {
	match = -1
	own := power(window) * float64(len(window))
	for shift := minPeriod; shift <= limit; shift++ {
		var product, energy int64
		for i, v := range shifted(shift)[:len(window)] {
			product += int64(int32(v) * int32(window[i]))
			energy += int64(int32(v) * int32(v))
		}
		if m := float64(product) / math.Sqrt(own*float64(energy)+1); m > match {
			period, match = shift, m
		}
	}
	return period, match
}

// power is the mean square.
func power(pcm []int16) float64 {
	var sum int64
	for _, v := range pcm {
		sum += int64(int32(v) * int32(v))
	}
	return float64(sum) / float64(max(1, len(pcm)))
}
