package speech

import (
	"math"
	"math/rand/v2"
	"time"

	"mcpttd/hal/audio"
)

const (
	perMillisecond = audio.SampleRate / 1000
	babblePeak     = 14000
)

// vowels are the first three formants, in Hz, of some vowels.
var vowels = [...][3]float64{
	{280, 2250, 2900}, {400, 1950, 2550}, {550, 1800, 2500}, {700, 1650, 2400},
	{720, 1100, 2450}, {570, 850, 2400}, {320, 900, 2250}, {490, 1350, 1700},
}

// Babble returns nonsense syllables, with the pitch, formants, hisses and
// pauses of a voice. It needs no tool. Each seed gives a different utterance,
// which starts at once and lasts d, rounded down to whole frames.
func Babble(seed uint64, d time.Duration) []int16 {
	random := rand.New(rand.NewPCG(seed, 0))
	length := int(d.Milliseconds()) * perMillisecond / audio.FrameSamples * audio.FrameSamples
	pitch := 95 + 90*random.Float64()
	var pcm []int16
	for len(pcm) < length {
		for range 1 + random.IntN(4) {
			pcm = appendSound(pcm, vowel(random, pitch), 0.4+0.6*random.Float64())
			if random.IntN(2) == 0 {
				pcm = appendSound(pcm, hiss(random), 0.2)
			}
		}
		for range (40 + random.IntN(160)) * perMillisecond {
			pcm = append(pcm, int16(random.IntN(9)-4))
		}
	}
	return pcm[:length:length]
}

// vowel glides from one vowel and pitch to another.
func vowel(random *rand.Rand, pitch float64) []float64 {
	from, to := vowels[random.IntN(len(vowels))], vowels[random.IntN(len(vowels))]
	pitch *= 0.85 + 0.3*random.Float64()
	bend := 0.3 * (random.Float64() - 0.5)
	sound := make([]float64, (90+random.IntN(140))*perMillisecond)
	var tract [3]resonator
	var phase float64
	for i := range sound {
		progress := float64(i) / float64(len(sound))
		_, phase = math.Modf(phase + pitch*(1+bend*progress)/audio.SampleRate)
		excitation := math.Exp(-12*phase) - 1.0/12 + 0.01*random.NormFloat64()
		for f := range tract {
			sound[i] += tract[f].filter(excitation, from[f]+(to[f]-from[f])*progress, 80+40*float64(f))
		}
	}
	return sound
}

func hiss(random *rand.Rand) []float64 {
	sound := make([]float64, (40+random.IntN(60))*perMillisecond)
	centre := 2500 + 3000*random.Float64()
	var mouth resonator
	for i := range sound {
		sound[i] = mouth.filter(random.NormFloat64(), centre, 1200)
	}
	return sound
}

// appendSound gives a sound its level, and a soft start and end.
func appendSound(pcm []int16, sound []float64, level float64) []int16 {
	var peak float64
	for _, v := range sound {
		peak = max(peak, math.Abs(v))
	}
	for i, v := range sound {
		envelope := math.Sqrt(math.Sin(math.Pi * float64(i) / float64(len(sound))))
		pcm = append(pcm, int16(babblePeak*level*envelope*v/peak))
	}
	return pcm
}

// resonator is a two-pole filter.
type resonator struct{ last, before float64 }

func (r *resonator) filter(x, frequency, bandwidth float64) float64 {
	radius, angle := math.Exp(-math.Pi*bandwidth/audio.SampleRate), 2*math.Pi*frequency/audio.SampleRate
	y := x*math.Sin(angle) + 2*radius*math.Cos(angle)*r.last - radius*radius*r.before
	r.before, r.last = r.last, y
	return y
}
