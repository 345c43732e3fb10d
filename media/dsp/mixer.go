package dsp

import "mcpttd/media"

// Mixer sums frames of sound. A sum too loud for 16 bits is limited, not
// clipped, and one input at a gain of 1 passes unchanged. The zero value is
// ready for use.
type Mixer struct {
	sum     [media.FrameSamples]float32
	limiter limiter
}

// Add mixes in at most one frame, multiplied by gain.
func (m *Mixer) Add(pcm []int16, gain float32) {
	for i, v := range pcm {
		m.sum[i] += float32(v) * gain
	}
}

// Take stores the sum, one frame, in pcm and begins the next.
func (m *Mixer) Take(pcm []int16) {
	m.limiter.process(m.sum[:], fullScale)
	quantizeAll(pcm, m.sum[:])
	clear(m.sum[:])
}
