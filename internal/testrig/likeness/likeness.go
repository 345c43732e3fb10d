// Package likeness compares received speech with what was sent. Both are 16 kHz
// mono. Level does not matter, nor does other sound before or after.
//
// Its measures are built on STOI, the short-time objective intelligibility of
// Taal, Hendriks, Heusdens and Jensen (2011).
package likeness

import (
	"math"
	"math/bits"
	"math/cmplx"
	"time"

	"mcpttd/media"
)

// Threshold separates the [Score] of the same utterance, after a codec and a poor
// link, from that of another utterance, noise or silence.
const Threshold = 0.7

// Comparison is how one recording matches another once each moment of the sent
// speech has been found in the received, however its delay varies.
type Comparison struct {
	// Score is the correlation of the two's band envelopes: 1 for a copy, and
	// about 0 for noise or silence. Missing speech lowers it in proportion.
	Score float64
	// STOI is the same with STOI's clipping, which discounts added sound.
	STOI float64
	// MeanDelay is averaged over the speech, if both recordings begin at the
	// same instant. It is good to about 3 ms.
	MeanDelay time.Duration
}

// Compare aligns the recordings and measures them. Its cost grows with the
// product of their lengths, so keep each under a minute.
func Compare(sent, received []int16) Comparison {
	clean, at := spoken(analyse(sent, 0, hopSamples))
	if len(clean) == 0 {
		return Comparison{}
	}
	// Starting in step with the main delay makes a steady one exact.
	start := (lag(sent, received)%fineHop + fineHop) % fineHop
	candidates := append(analyse(received, start, fineHop), bands{})
	heard := make([]bands, len(clean))
	var delay int64
	for i, j := range align(clean, at, candidates) {
		heard[i] = candidates[j]
		delay += int64(start + j*fineHop - at[i]*hopSamples)
	}
	return Comparison{
		Score:     envelopeCorrelation(clean, heard, math.Inf(1)),
		STOI:      envelopeCorrelation(clean, heard, stoiCeiling),
		MeanDelay: media.Duration(delay / int64(len(clean))),
	}
}

// Score is that of [Compare]. Test it against [Threshold].
func Score(sent, received []int16) float64 { return Compare(sent, received).Score }

// STOI returns the intelligibility, from about 0 to 1, of speech whose delay is
// steady. Use [Compare] if it may have been scaled in time.
func STOI(sent, received []int16) float64 {
	shifted := make([]int16, len(sent))
	if n := lag(sent, received); n >= 0 {
		copy(shifted, received[n:])
	} else {
		copy(shifted[-n:], received)
	}
	clean, at := spoken(analyse(sent, 0, hopSamples))
	all, heard := analyse(shifted, 0, hopSamples), make([]bands, len(clean))
	for i := range heard {
		heard[i] = all[at[i]]
	}
	return envelopeCorrelation(clean, heard, stoiCeiling)
}

// Delay returns how much further into received than into sent the speech lies,
// to well within a millisecond. If that varies it is the delay of the strongest
// stretch, so pass a part of sent to learn that part's.
func Delay(sent, received []int16) time.Duration {
	return media.Duration(int64(lag(sent, received)))
}

// lag finds the peak of the cross-correlation. Half whitening it keeps a strong
// pitch from raising false peaks a period to either side.
func lag(sent, received []int16) int {
	if len(sent) == 0 || len(received) == 0 {
		return 0
	}
	size := 1 << bits.Len(uint(len(sent)+len(received)))
	transform := newFFT(size)
	spectrum := func(pcm []int16) []complex128 {
		x := make([]complex128, size)
		for i, v := range pcm {
			x[i] = complex(float64(v), 0)
		}
		transform.apply(x)
		return x
	}
	cross := spectrum(sent)
	for i, v := range spectrum(received) {
		// Conjugating this side lets the forward transform serve as the inverse.
		cross[i] *= cmplx.Conj(v)
		cross[i] /= complex(math.Sqrt(cmplx.Abs(cross[i]))+1, 0)
	}
	transform.apply(cross)
	best := 0
	for n := 1 - len(sent); n < len(received); n++ {
		if math.Abs(real(cross[n&(size-1)])) > math.Abs(real(cross[best&(size-1)])) {
			best = n
		}
	}
	return best
}
