package audio

import (
	"math"
	"slices"
)

const (
	// powerMemory is the time constant of a channel's power, in seconds.
	powerMemory = 0.1
	// A channel takes over when it is 3 dB louder than the one in use. One that
	// is 30 dB below the loudest sound so far is only hiss in a pause.
	takeOverRatio = 2
	hissRatio     = 1000
	// minSound is how long a sound must last to count as the loudest, in seconds. A pop does not.
	minSound = 0.15
)

// channelPicker follows the channel of a file that has the sound. An average
// would halve a microphone on one side, and cancel two sides in opposite phase.
// It decides as it goes, since the file may be a pipe, or have a talker on each side.
type channelPicker struct {
	format
	power []float64 // of each channel, lately
	peak  float64
	live  int
	run   int // samples for which the live channel has sounded
}

// pick moves the live channel's samples to the front of native, and returns them.
func (p *channelPicker) pick(native []byte) []byte {
	size, block := p.encoding.size(), p.blockSize()
	count := len(native) / block
	if p.channels == 1 || count == 0 {
		return native[:count*size]
	}
	weight := 1 - math.Exp(-float64(count)/float64(p.rate)/powerMemory)
	for channel := range p.power {
		var sum, squares float64
		for i := range count {
			v := float64(p.encoding.decode(native[i*block+channel*size:]))
			sum, squares = sum+v, squares+v*v
		}
		mean := sum / float64(count) // an unused input's offset is no sound
		power := squares/float64(count) - mean*mean
		p.power[channel] += weight * (power - p.power[channel])
		if channel == p.live {
			if p.run += count; power <= p.power[channel]/10 {
				p.run = 0
			}
		}
	}
	if float64(p.run) >= minSound*float64(p.rate) {
		p.peak = max(p.peak, p.power[p.live])
	}
	if loudest := slices.Max(p.power); loudest > takeOverRatio*p.power[p.live] && loudest > p.peak/hissRatio {
		p.live, p.run = slices.Index(p.power, loudest), 0
	}
	for i := range count {
		copy(native[i*size:][:size], native[i*block+p.live*size:])
	}
	return native[:count*size]
}
