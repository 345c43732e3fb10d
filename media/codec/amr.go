package codec

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/media"
)

const amrUsualBitrate = 12650

type amrEncoder struct {
	*amrState
	octetAlign bool
	mode       int
	// A full packet has perPacket new frames after up to repeat old ones.
	perPacket, repeat int

	frames  []amrFrame
	fresh   int // how many of frames have yet to be sent
	payload []byte
}

func newAMREncoder(f media.Format, o Options) (Encoder, error) {
	state, err := amrEncoderLibrary.newState()
	if err != nil {
		return nil, err
	}
	e := &amrEncoder{amrState: state, octetAlign: f.OctetAlign, perPacket: o.FramesPerPacket}
	e.mode = amrMode(cmp.Or(o.Bitrate, amrUsualBitrate), f.ModeSet)

	maxFrames := min(frameLimit(f), (MaxPayload-1)/(1+(amrBits[e.mode]+7)/8))
	packetTime := time.Duration(e.perPacket) * media.FrameTime
	e.repeat = e.perPacket * max(0, min(o.Redundancy, int(f.MaxRedundancy/packetTime), maxFrames/e.perPacket-1))
	return e, nil
}

// amrMode returns the allowed mode whose rate is nearest to bitrate.
func amrMode(bitrate int, allowed uint16) int {
	distance := func(mode int) int { return max(bitrate-amrBitrates[mode], amrBitrates[mode]-bitrate) }
	best := -1
	for mode := range amrBitrates {
		if allowed&(1<<mode) != 0 && (best < 0 || distance(mode) < distance(best)) {
			best = mode
		}
	}
	if best < 0 {
		return slices.Index(amrBitrates[:], bitrate)
	}
	return best
}

func (e *amrEncoder) Encode(pcm []int16) (Payload, error) {
	if err := checkFrame(pcm); err != nil {
		return Payload{}, err
	}
	copy(e.pcm[:], pcm)
	e.encode(e.mode)
	e.frames = append(e.frames, e.frame)
	if e.fresh++; e.fresh < e.perPacket {
		return Payload{}, nil
	}
	return e.pack(e.repeat), nil
}

func (e *amrEncoder) Flush() (Payload, error) {
	e.reset()
	if e.fresh == 0 {
		e.frames = e.frames[:0]
		return Payload{}, nil
	}
	return e.pack(0), nil
}

// pack makes a payload of the frames, and keeps the last few to repeat.
func (e *amrEncoder) pack(keep int) Payload {
	e.payload = appendAMR(e.payload[:0], e.frames, e.octetAlign)
	p := Payload{Data: e.payload, Frames: len(e.frames)}
	e.frames = slices.Delete(e.frames, 0, max(0, len(e.frames)-keep))
	e.fresh = 0
	return p
}

type amrDecoder struct {
	*amrState
	octetAlign bool
	parsed     []amrFrame
	frames     []Frame
	last       amrFrame
	skipped    int // frames since last
}

func newAMRDecoder(f media.Format) (Decoder, error) {
	state, err := amrDecoderLibrary.newState()
	if err != nil {
		return nil, err
	}
	return &amrDecoder{amrState: state, octetAlign: f.OctetAlign, last: amrFrame{amrHeader(amrNoData)}}, nil
}

func (d *amrDecoder) Split(payload []byte) ([]Frame, error) {
	parsed, err := parseAMR(d.parsed[:0], payload, d.octetAlign)
	if err != nil {
		return nil, err
	}
	d.parsed, d.frames = parsed, d.frames[:0]
	for i := range parsed {
		// A frame without speech bits only keeps a place, which another packet
		// may fill. The library would decode a damaged frame as if it were good.
		if f := &parsed[i]; f.kind() <= amrSID && !f.damaged() {
			d.frames = append(d.frames, Frame{
				Data: f.bytes(), Offset: i * media.FrameSamples, Samples: media.FrameSamples, Pause: f.kind() == amrSID,
			})
		}
	}
	return d.frames, nil
}

func (d *amrDecoder) Decode(pcm []int16, f Frame) error {
	d.last, d.skipped = amrFrame{}, 0
	copy(d.last[:], f.Data)
	d.frame = d.last
	d.decode()
	copy(pcm, d.pcm[:])
	return nil
}

func (d *amrDecoder) Reset() {
	d.reset()
	d.last, d.skipped = amrFrame{amrHeader(amrNoData)}, 0
}

// amrRepeats is how often a frame is decoded again in place of lost ones.
const amrRepeats = 2

// Skip leaves concealment to the caller, since the library's is nearly a mute.
// Told of a loss, the library also stays quiet for some frames after it, so for
// a short loss it is given the last frame again.
func (d *amrDecoder) Skip(pcm []int16) bool {
	d.skipped++
	switch {
	case d.last.kind() >= amrSID:
		d.frame = amrFrame{amrHeader(amrNoData)}
	case d.skipped <= amrRepeats:
		d.frame = d.last
	default:
		d.frame = amrFrame{amrHeader(amrLost)}
	}
	d.decode()
	copy(pcm, d.pcm[:])
	return d.last.kind() == amrSID
}
