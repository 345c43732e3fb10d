package codec

import (
	"fmt"
	"math"
	"math/bits"

	"mcpttd/media"
)

const (
	g711Bitrate    = 64000
	g711FrameBytes = media.FrameSamples / 2
	muLawBias      = 0x84
)

// law is one of the two companding rules of ITU-T G.711.
type law struct {
	compress func(int16) byte
	expand   func(byte) int16
}

func lawOf(c media.Codec) law {
	if c == media.PCMA {
		return law{compressALaw, expandALaw}
	}
	return law{compressMuLaw, expandMuLaw}
}

func compressMuLaw(sample int16) byte {
	v, mask := int(sample), byte(0xff)
	if v < 0 {
		v, mask = ^v, 0x7f
	}
	v = min(v+muLawBias, math.MaxInt16)
	segment := bits.Len(uint(v)) - 8
	return byte(segment<<4|v>>(segment+3)&15) ^ mask
}

func expandMuLaw(code byte) int16 {
	code = ^code
	v := (int16(code&15)<<3+muLawBias)<<(code>>4&7) - muLawBias
	if code&0x80 != 0 {
		return -v
	}
	return v
}

func compressALaw(sample int16) byte {
	v, mask := int(sample), byte(0xd5)
	if v < 0 {
		v, mask = ^v, 0x55
	}
	segment := max(0, bits.Len(uint(v))-8)
	return byte(segment<<4|v>>(max(1, segment)+3)&15) ^ mask
}

func expandALaw(code byte) int16 {
	code ^= 0x55
	v := int16(code&15)<<4 + 8
	if segment := code >> 4 & 7; segment > 0 {
		v = (v + 0x100) << (segment - 1)
	}
	if code&0x80 == 0 {
		return -v
	}
	return v
}

// The low-pass between 16 and 8 kHz is flat to 3.4 kHz and over 50 dB down from
// 4.3 kHz. Each pass through it takes 2 ms.
const (
	lowPassTaps   = 65
	lowPassCutoff = 3850.0 / media.SampleRate
)

// lowPass is a Hamming-windowed sinc filter, run a frame at a time.
type lowPass struct {
	taps   [lowPassTaps]float32
	signal [lowPassTaps - 1 + media.FrameSamples]float32
}

func newLowPass() (f lowPass) {
	for i := range f.taps {
		t := float64(i - lowPassTaps/2)
		ideal := 2 * lowPassCutoff
		if t != 0 {
			ideal = math.Sin(2*math.Pi*lowPassCutoff*t) / (math.Pi * t)
		}
		f.taps[i] = float32(ideal * (0.54 + 0.46*math.Cos(2*math.Pi*t/(lowPassTaps-1))))
	}
	return f
}

// input is where the next samples go.
func (f *lowPass) input() []float32 { return f.signal[lowPassTaps-1:] }

// output filters input sample i, using every step'th tap from first on.
func (f *lowPass) output(i, first, step int) (sum float32) {
	window := (*[lowPassTaps]float32)(f.signal[i:])
	for tap := first; tap < lowPassTaps; tap += step {
		sum += f.taps[tap] * window[tap]
	}
	return sum
}

// advance makes history of n input samples.
func (f *lowPass) advance(n int) { copy(f.signal[:lowPassTaps-1], f.signal[n:]) }

type g711Encoder struct {
	law
	filter  lowPass
	payload []byte // its capacity is a full packet
}

func newG711Encoder(c media.Codec, o Options) *g711Encoder {
	return &g711Encoder{lawOf(c), newLowPass(), make([]byte, 0, o.FramesPerPacket*g711FrameBytes)}
}

func (e *g711Encoder) Encode(pcm []int16) (Payload, error) {
	if err := checkFrame(pcm); err != nil {
		return Payload{}, err
	}
	for i, v := range pcm {
		e.filter.input()[i] = float32(v)
	}
	for i := 0; i < len(pcm); i += 2 {
		e.payload = append(e.payload, e.compress(saturate(e.filter.output(i, 0, 1))))
	}
	e.filter.advance(len(pcm))
	if len(e.payload) < cap(e.payload) {
		return Payload{}, nil
	}
	return e.pack(), nil
}

func (e *g711Encoder) Flush() (Payload, error) {
	clear(e.filter.signal[:])
	return e.pack(), nil
}

func (e *g711Encoder) pack() Payload {
	if len(e.payload) == 0 {
		return Payload{}
	}
	p := Payload{Data: e.payload, Frames: len(e.payload) / g711FrameBytes}
	e.payload = e.payload[:0]
	return p
}

func (*g711Encoder) Close() {}

type g711Decoder struct {
	law
	filter lowPass
	frames []Frame
}

func newG711Decoder(c media.Codec) *g711Decoder {
	return &g711Decoder{law: lawOf(c), filter: newLowPass()}
}

func (d *g711Decoder) Split(payload []byte) ([]Frame, error) {
	if len(payload) == 0 || len(payload) > maxReceivedFrames*g711FrameBytes {
		return nil, fmt.Errorf("%w: %d bytes of G.711", ErrPayload, len(payload))
	}
	d.frames = d.frames[:0]
	for at := 0; at < len(payload); at += g711FrameBytes {
		data := payload[at:min(len(payload), at+g711FrameBytes)]
		d.frames = append(d.frames, Frame{Data: data, Offset: 2 * at, Samples: 2 * len(data)})
	}
	return d.frames, nil
}

func (d *g711Decoder) Decode(pcm []int16, f Frame) error {
	// The odd inputs stay zero, so their taps are passed over.
	for i, code := range f.Data {
		d.filter.input()[2*i] = 2 * float32(d.expand(code))
	}
	for i := range pcm {
		pcm[i] = saturate(d.filter.output(i, i%2, 2))
	}
	d.filter.advance(len(pcm))
	return nil
}

func (d *g711Decoder) Reset() { clear(d.filter.signal[:]) }

func (*g711Decoder) Skip([]int16) bool { return false }
func (*g711Decoder) Close()            {}
