package dsp

// Levels are in dBFS, gains in dB and rates in dB a second.
const (
	agcTarget  = -18.0 // of the loudest frames; speech as a whole is about 4 dB lower
	agcMaxGain = 20.0
	agcMinGain = -15.0
	agcRise    = 15.0
	agcFall    = 150.0

	// Speech is what stands speechMargin above the background.
	speechMargin   = 10.0
	quietestSpeech = -55.0
	backgroundRise = 6.0
	// peakDecay is how fast the memory of a loud syllable fades during speech.
	peakDecay = 10.0
)

// agc steers the gain by the level of speech alone, so that it neither pumps
// up the background in a pause nor forgets the talker between talk bursts.
type agc struct {
	background float64 // starts at full scale, so the first frame sets it
	peak       float64 // above Silence
	gain       float64
	held       bool
}

func (a *agc) process(samples []float32, dBFS float64) {
	elapsed := span(len(samples)).Seconds()
	from := factor(a.gain)

	a.background = min(dBFS, a.background+backgroundRise*elapsed)
	if !a.held && dBFS > max(quietestSpeech, a.background+speechMargin) {
		a.peak = max(dBFS-Silence, a.peak-peakDecay*elapsed)
		want := min(agcMaxGain, max(agcMinGain, agcTarget-(a.peak+Silence)))
		a.gain += min(agcRise*elapsed, max(-agcFall*elapsed, want-a.gain))
	}

	step := (factor(a.gain) - from) / float32(len(samples))
	for i := range samples {
		samples[i] *= from + step*float32(i+1)
	}
}
