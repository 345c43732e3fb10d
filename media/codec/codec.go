// Package codec turns 16 kHz mono speech into RTP payloads and back: AMR-WB
// through the system's libraries, Opus and G.711 in pure Go. An Encoder or a
// Decoder is for use by one goroutine. Only the Opus encoder with FEC allocates
// for each frame, inside its library.
package codec

import (
	"errors"
	"fmt"
	"slices"

	"mcpttd/media"
)

// Limits on what is sent.
const (
	MaxFramesPerPacket = 6
	MaxRedundancy      = 3
	// MaxPayload leaves room for the headers in IPv6's least MTU of 1280.
	MaxPayload = 1180
)

// MaxFrameSamples is the length of the longest [Frame], an Opus packet of 120 ms.
const MaxFrameSamples = 6 * media.FrameSamples

// MaxDelay is the most samples by which an encoder and a decoder together delay
// speech. That much must follow a sound for all of it to be heard.
const MaxDelay = media.FrameSamples / 2

// maxReceivedFrames bounds the speech in a received payload to 640 ms.
const maxReceivedFrames = 32

// ErrPayload marks a payload that does not follow its format.
var ErrPayload = errors.New("malformed voice payload")

// Options are the sender's own choices within a format. The zero value sends
// each frame once, in a packet of its own, at the codec's usual rate.
type Options struct {
	// Bitrate is in bit/s. AMR-WB takes the nearest mode that the format allows.
	Bitrate int
	// FramesPerPacket is lowered to suit the format's MaxPacketTime, and to 3
	// for Opus with FEC.
	FramesPerPacket int
	// Redundancy is how many earlier packets each AMR-WB packet repeats. It is
	// lowered to suit MaxPayload and the format's MaxRedundancy and MaxPacketTime.
	Redundancy int
}

// Payload is the body of one RTP packet. The zero value is no packet.
type Payload struct {
	// Data is valid until the encoder's next call.
	Data []byte
	// Frames counts its 20 ms frames, repeated ones included.
	Frames int
}

// Encoder packs frames of speech into payloads.
type Encoder interface {
	// Encode takes media.FrameSamples samples, and returns a payload that ends
	// with them if they fill one.
	Encode(pcm []int16) (Payload, error)
	// Flush ends a talk burst, and returns its part-filled payload, if any. The
	// encoder then starts afresh, and drops what [MaxDelay] still held back.
	Flush() (Payload, error)
	// Close frees the encoder, which must not be used again.
	Close()
}

// Frame is the least part of a payload that can be decoded.
type Frame struct {
	Data []byte
	// Offset is the samples from the payload's timestamp to the frame's start.
	Offset  int
	Samples int
	// Backup marks a coarse copy, for use if the frame itself never comes.
	Backup bool
	// Pause says that the talker is silent, and may send nothing for a while.
	Pause bool
}

// Decoder unpacks payloads, and decodes their frames in the order of play.
type Decoder interface {
	// Split lists a payload's frames, oldest first. They are valid until the
	// next Split, and may share the payload's memory.
	Split(payload []byte) ([]Frame, error)
	// Decode fills pcm, whose length is f.Samples.
	Decode(pcm []int16, f Frame) error
	// Skip steps over a frame that is missing. If the codec can stand in for it,
	// with concealment or comfort noise, it fills the media.FrameSamples of pcm
	// and reports true.
	Skip(pcm []int16) bool
	// Close frees the decoder, which must not be used again.
	Close()
}

// Resetter is implemented by every [Decoder] of this package.
type Resetter interface {
	// Reset forgets all that has been decoded, ready for another talk burst.
	Reset()
}

// Available reports why this machine cannot speak the codec, or nil if it can.
func Available(c media.Codec) error {
	if c != media.AMRWB {
		return CheckBitrate(c, 0)
	}
	_, encoderErr := amrEncoderLibrary.load()
	_, decoderErr := amrDecoderLibrary.load()
	if encoderErr != nil && decoderErr != nil {
		return fmt.Errorf("%w; %w", encoderErr, decoderErr)
	}
	return errors.Join(encoderErr, decoderErr)
}

// CheckBitrate reports whether the codec has the bit rate. Zero stands for its
// usual rate. No library is loaded.
func CheckBitrate(c media.Codec, bitrate int) error {
	switch {
	case c.ClockRate() == 0:
		return fmt.Errorf("unknown codec %q: want amr-wb, opus, pcmu or pcma", c)
	case bitrate == 0:
	case c == media.AMRWB && !slices.Contains(amrBitrates[:], bitrate):
		return fmt.Errorf("amr-wb has no rate of %d bit/s: want one of %v", bitrate, amrBitrates)
	case c == media.Opus && (bitrate < opusMinBitrate || bitrate > opusMaxBitrate):
		return fmt.Errorf("opus has no rate of %d bit/s: want %d to %d", bitrate, opusMinBitrate, opusMaxBitrate)
	case (c == media.PCMU || c == media.PCMA) && bitrate != g711Bitrate:
		return fmt.Errorf("%s has no rate of %d bit/s: want %d", c, bitrate, g711Bitrate)
	}
	return nil
}

// NewEncoder returns an encoder for the format.
func NewEncoder(f media.Format, o Options) (Encoder, error) {
	if err := CheckBitrate(f.Codec, o.Bitrate); err != nil {
		return nil, err
	}
	if o.FramesPerPacket < 0 || o.FramesPerPacket > MaxFramesPerPacket {
		return nil, fmt.Errorf("%d frames per packet: want 1 to %d", o.FramesPerPacket, MaxFramesPerPacket)
	}
	if o.Redundancy < 0 || o.Redundancy > MaxRedundancy {
		return nil, fmt.Errorf("redundancy %d: want 0 to %d", o.Redundancy, MaxRedundancy)
	}
	o.FramesPerPacket = max(1, min(o.FramesPerPacket, frameLimit(f)))
	switch f.Codec {
	case media.AMRWB:
		return newAMREncoder(f, o)
	case media.Opus:
		return newOpusEncoder(f, o)
	default:
		return newG711Encoder(f.Codec, o), nil
	}
}

// NewDecoder returns a decoder for the format.
func NewDecoder(f media.Format) (Decoder, error) {
	switch f.Codec {
	case media.AMRWB:
		return newAMRDecoder(f)
	case media.Opus:
		return newOpusDecoder()
	case media.PCMU, media.PCMA:
		return newG711Decoder(f.Codec), nil
	}
	return nil, Available(f.Codec)
}

// frameLimit is the most frames that the format lets one packet hold.
func frameLimit(f media.Format) int {
	if f.MaxPacketTime == 0 {
		return maxReceivedFrames
	}
	return int(f.MaxPacketTime / media.FrameTime)
}

func checkFrame(pcm []int16) error {
	if len(pcm) != media.FrameSamples {
		return fmt.Errorf("frame of %d samples: want %d", len(pcm), media.FrameSamples)
	}
	return nil
}

func saturate(v float32) int16 {
	return int16(max(-32768, min(32767, v)))
}
