package codec

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/thesyncim/gopus"

	"mcpttd/media"
)

const (
	opusMinBitrate   = 6000
	opusUsualBitrate = 20000
	opusMaxBitrate   = 64000
	// opusFECBitrate is the usual rate with FEC. Below it speech turns narrowband.
	opusFECBitrate = 24000
	// opusFECFrames limits a packet with FEC. The library garbles longer ones.
	opusFECFrames = 3
	// opusComplexity, of 10, spares a small board's processor.
	opusComplexity = 5
	// opusExpectedLoss, in percent, decides how much of the rate goes to FEC.
	opusExpectedLoss = 15
	// opusPauseBytes is the most that a packet sent for DTX holds.
	opusPauseBytes = 2
	opusMaxBytes   = 1500
)

type opusEncoder struct {
	opus    *gopus.Encoder
	fec     bool
	bitrate int
	pcm     []int16 // its capacity is a full packet
	payload [MaxPayload]byte
}

func newOpusEncoder(f media.Format, o Options) (Encoder, error) {
	if f.FEC {
		o.Bitrate, o.FramesPerPacket = cmp.Or(o.Bitrate, opusFECBitrate), min(o.FramesPerPacket, opusFECFrames)
	}
	e := &opusEncoder{fec: f.FEC, bitrate: cmp.Or(o.Bitrate, opusUsualBitrate), pcm: make([]int16, 0, o.FramesPerPacket*media.FrameSamples)}
	if err := e.reset(); err != nil {
		return nil, err
	}
	return e, nil
}

// reset makes a new encoder, since the library's own Reset leaves some state behind.
func (e *opusEncoder) reset() error {
	opus, err := gopus.NewEncoder(gopus.EncoderConfig{SampleRate: media.SampleRate, Channels: 1, Application: gopus.ApplicationVoIP})
	if err != nil {
		return fmt.Errorf("opus: %w", err)
	}
	if e.opus = opus; e.fec {
		opus.SetFEC(true)
		err = opus.SetPacketLoss(opusExpectedLoss)
	}
	err = errors.Join(err, opus.SetBitrate(e.bitrate), opus.SetComplexity(opusComplexity), opus.SetSignal(gopus.SignalVoice))
	if err != nil {
		return fmt.Errorf("opus: %w", err)
	}
	return nil
}

func (e *opusEncoder) Encode(pcm []int16) (Payload, error) {
	if err := checkFrame(pcm); err != nil {
		return Payload{}, err
	}
	if e.pcm = append(e.pcm, pcm...); len(e.pcm) < cap(e.pcm) {
		return Payload{}, nil
	}
	return e.pack()
}

func (e *opusEncoder) Flush() (Payload, error) {
	p, err := e.pack()
	return p, errors.Join(err, e.reset())
}

func (e *opusEncoder) pack() (Payload, error) {
	pcm := e.pcm
	if len(pcm) == 0 {
		return Payload{}, nil
	}
	e.pcm = e.pcm[:0]
	if err := e.opus.SetFrameSize(len(pcm)); err != nil {
		return Payload{}, fmt.Errorf("opus: %w", err)
	}
	n, err := e.opus.EncodeInt16(pcm, e.payload[:])
	if err != nil {
		return Payload{}, fmt.Errorf("opus: %w", err)
	}
	return Payload{Data: e.payload[:n], Frames: len(pcm) / media.FrameSamples}, nil
}

func (*opusEncoder) Close() {}

type opusDecoder struct {
	opus   *gopus.Decoder
	frames [2]Frame
	float  [MaxFrameSamples]float32
}

func newOpusDecoder() (Decoder, error) {
	opus, err := gopus.NewDecoder(gopus.DecoderConfig{SampleRate: media.SampleRate, Channels: 1, MaxPacketBytes: opusMaxBytes})
	if err != nil {
		return nil, fmt.Errorf("opus: %w", err)
	}
	return &opusDecoder{opus: opus}, nil
}

// Split keeps a packet whole. One with FEC is also the backup of the frame before.
func (d *opusDecoder) Split(payload []byte) ([]Frame, error) {
	if len(payload) == 0 || len(payload) > opusMaxBytes {
		return nil, fmt.Errorf("%w: %d bytes of Opus", ErrPayload, len(payload))
	}
	toc := gopus.ParseTOC(payload[0])
	each := toc.FrameSize * media.SampleRate / media.Opus.ClockRate()
	count := [...]int{1, 2, 2, 0}[toc.FrameCode] // RFC 6716 3.2
	if count == 0 && len(payload) > 1 {
		count = int(payload[1] & 0x3f)
	}
	if count == 0 || count*each > MaxFrameSamples {
		return nil, fmt.Errorf("%w: %d Opus frames of %d samples", ErrPayload, count, each)
	}
	d.frames[0] = Frame{Data: payload, Offset: -each, Samples: each, Backup: true}
	d.frames[1] = Frame{Data: payload, Samples: count * each, Pause: len(payload) <= opusPauseBytes}
	if gopus.PacketHasLBRR(payload) {
		return d.frames[:], nil
	}
	return d.frames[1:], nil
}

func (d *opusDecoder) Decode(pcm []int16, f Frame) error {
	n, err := d.opus.DecodeWithFEC(f.Data, d.float[:len(pcm)], f.Backup)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrPayload, err)
	}
	clear(pcm[n:])
	for i, v := range d.float[:n] {
		pcm[i] = saturate(v * 32768)
	}
	return nil
}

func (d *opusDecoder) Skip(pcm []int16) bool {
	return d.Decode(pcm, Frame{}) == nil
}

func (d *opusDecoder) Reset() { d.opus.Reset() }

func (*opusDecoder) Close() {}
