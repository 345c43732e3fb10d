package dsp

import (
	"slices"

	"mcpttd/media"
)

// Settings choose the stages of a [Conditioner], which run in this order. The
// zero value leaves every sample as it is.
type Settings struct {
	Gain     float64 // dB
	HighPass bool    // removes hum, wind and handling noise below 100 Hz
	AGC      bool    // brings speech to -22 dBFS
	Limiter  bool    // holds peaks under -1 dBFS without clipping them
}

// microphoneCeiling is -1 dBFS, which leaves room for a codec's overshoot.
const microphoneCeiling = 0.891 * fullScale

// Conditioner prepares a microphone's sound for the codec. It adds no delay.
type Conditioner struct {
	settings Settings
	gain     float32
	highPass highPass
	agc      agc
	limiter  limiter
	work     [media.FrameSamples]float32
}

// NewConditioner returns a Conditioner that has heard nothing yet.
func NewConditioner(s Settings) *Conditioner {
	return &Conditioner{settings: s, gain: factor(s.Gain), highPass: newHighPass()}
}

// Hold keeps the automatic gain as it is, while the sound is not the talker's.
func (c *Conditioner) Hold(on bool) { c.agc.held = on }

// Restart forgets the sound so far, but keeps the automatic gain that it learnt.
func (c *Conditioner) Restart() { c.highPass.restart, c.limiter = true, limiter{} }

// Process conditions pcm in place. It returns the last frame's level ahead of
// the automatic gain, which is the level that a meter or a [VOX] should judge.
func (c *Conditioner) Process(pcm []int16) (dBFS float64) {
	dBFS = Silence
	for frame := range slices.Chunk(pcm, len(c.work)) {
		work := c.work[:len(frame)]
		for i, v := range frame {
			work[i] = float32(v) * c.gain
		}
		if c.settings.HighPass {
			c.highPass.process(work)
		}
		dBFS = level(work)
		if c.settings.AGC {
			c.agc.process(work, dBFS)
		}
		if c.settings.Limiter {
			c.limiter.process(work, microphoneCeiling)
		}
		quantizeAll(frame, work)
	}
	return dBFS
}
