package audio

import (
	"encoding/binary"
	"math"
)

// encoding is how a file or a card stores one sample. All are little-endian.
type encoding uint8

const (
	unsigned8 encoding = iota
	signed16
	signed24     // in three bytes
	signed24In32 // in the low three bytes of four
	signed32
	float32Bits
	float64Bits
	aLaw
	muLaw
)

func (e encoding) size() int {
	switch e {
	case signed16:
		return 2
	case signed24:
		return 3
	case signed24In32, signed32, float32Bits:
		return 4
	case float64Bits:
		return 8
	default:
		return 1
	}
}

// fullScale is the magnitude of the loudest sample. Floating-point samples in
// this package keep the scale of int16.
const fullScale = 1 << 15

// decode reads the sample at the start of b.
func (e encoding) decode(b []byte) float32 {
	le := binary.LittleEndian
	switch e {
	case unsigned8:
		return float32(int(b[0])-128) * 256
	case signed16:
		return float32(int16(le.Uint16(b)))
	case signed24, signed24In32:
		return float32(int32(int8(b[2]))<<16|int32(le.Uint16(b))) / (1 << 8)
	case signed32:
		return float32(int32(le.Uint32(b))) / (1 << 16)
	case float32Bits:
		return scaleFloat(float64(math.Float32frombits(le.Uint32(b))))
	case float64Bits:
		return scaleFloat(math.Float64frombits(le.Uint64(b)))
	case aLaw:
		return expandALaw(b[0])
	default:
		return expandMuLaw(b[0])
	}
}

// appendSample writes v in one of the encodings that sound cards play.
func (e encoding) appendSample(b []byte, v int16) []byte {
	le := binary.LittleEndian
	switch e {
	case unsigned8:
		return append(b, byte(v>>8)+128)
	case signed24:
		return le.AppendUint16(append(b, 0), uint16(v))
	case signed24In32:
		return le.AppendUint32(b, uint32(int32(v)<<8))
	case signed32:
		return le.AppendUint32(b, uint32(int32(v)<<16))
	case float32Bits:
		return le.AppendUint32(b, math.Float32bits(float32(v)/fullScale))
	default:
		return le.AppendUint16(b, uint16(v))
	}
}

// scaleFloat keeps NaN and infinities out of the resampler's history.
func scaleFloat(v float64) float32 {
	if math.IsNaN(v) {
		return 0
	}
	return float32(max(-1, min(1, v)) * fullScale)
}

// expandALaw follows ITU-T G.711 table 1.
func expandALaw(code byte) float32 {
	code ^= 0x55
	v := int(code&0x0f)<<4 + 8
	if segment := code >> 4 & 7; segment > 0 {
		v = (v + 0x100) << (segment - 1)
	}
	if code&0x80 == 0 {
		v = -v
	}
	return float32(v)
}

// expandMuLaw follows ITU-T G.711 table 2.
func expandMuLaw(code byte) float32 {
	const bias = 0x84
	code = ^code
	v := (int(code&0x0f)<<3+bias)<<(code>>4&7) - bias
	if code&0x80 != 0 {
		v = -v
	}
	return float32(v)
}

func quantize(v float32) int16 {
	if v < 0 {
		return int16(max(v-0.5, math.MinInt16))
	}
	return int16(min(v+0.5, math.MaxInt16))
}

func appendS16LE(b []byte, pcm []int16) []byte {
	for _, v := range pcm {
		b = binary.LittleEndian.AppendUint16(b, uint16(v))
	}
	return b
}

// format is the native format of a file or a card, with channels interleaved.
type format struct {
	encoding encoding
	channels int
	rate     int
}

// blockSize is the number of bytes that hold one sample of every channel.
func (f format) blockSize() int { return f.encoding.size() * f.channels }

// importer converts a stream from a native format to 16 kHz mono.
type importer struct {
	format
	resampler *resampler
	mono      []float32
}

func newImporter(f format) *importer {
	return &importer{format: f, resampler: newResampler(f.rate, SampleRate)}
}

// convert appends the whole blocks of native to pcm.
func (c *importer) convert(pcm []int16, native []byte) []int16 {
	size, block := c.encoding.size(), c.blockSize()
	c.mono = c.mono[:0]
	for ; len(native) >= block; native = native[block:] {
		var sum float32
		for at := 0; at < block; at += size {
			sum += c.encoding.decode(native[at:])
		}
		c.mono = append(c.mono, sum/float32(c.channels))
	}
	return c.resampler.process(pcm, c.mono)
}

// exporter converts a stream from 16 kHz mono to a native format.
type exporter struct {
	format
	resampler *resampler
	mono      []float32
	resampled []int16
}

func newExporter(f format) *exporter {
	return &exporter{format: f, resampler: newResampler(SampleRate, f.rate)}
}

// convert appends pcm to native, the same on every channel.
func (c *exporter) convert(native []byte, pcm []int16) []byte {
	c.mono = c.mono[:0]
	for _, v := range pcm {
		c.mono = append(c.mono, float32(v))
	}
	c.resampled = c.resampler.process(c.resampled[:0], c.mono)
	for _, v := range c.resampled {
		for range c.channels {
			native = c.encoding.appendSample(native, v)
		}
	}
	return native
}
