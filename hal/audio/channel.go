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
)

// channelPicker follows the channel of a file that has the sound. An average
// would halve a microphone on one side, and cancel two sides in opposite phase.
// It decides as it goes, since the file may be a pipe, or have a talker on each side.
type channelPicker struct {
	format
	power []float64 // of each channel, lately
	peak  float64
	live  int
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
		p.power[channel] += weight * (squares/float64(count) - mean*mean - p.power[channel])
	}
	loudest := slices.Max(p.power)
	if p.peak = max(p.peak, loudest); loudest > takeOverRatio*p.power[p.live] && loudest > p.peak/hissRatio {
		p.live = slices.Index(p.power, loudest)
	}
	for i := range count {
		copy(native[i*size:][:size], native[i*block+p.live*size:])
	}
	return native[:count*size]
}
