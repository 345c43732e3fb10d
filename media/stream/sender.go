// Package stream carries speech over RTP: a Sender makes packets, and a
// Receiver for each talker turns them back into an even flow of frames.
//
// Time is passed in, as a duration on any one monotonic clock. No value here is
// safe for concurrent use.
package stream

import (
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtp"

	"mcpttd/media"
	"mcpttd/media/codec"
)

const (
	rtpVersion = 2
	// maxPacketSize holds the header, the largest payload and an SRTP trailer.
	maxPacketSize = 1280
	// maxSkip of sequence numbers leaves an SRTP receiver in no doubt of the index (RFC 3711 3.3.1).
	maxSkip  = 1 << 14
	farApart = 1 << 30
)

// SenderConfig describes an outgoing stream.
type SenderConfig struct {
	Format  media.Format
	Options codec.Options
	SSRC    uint32
	// Sequence and Timestamp number the first packet, and should be random.
	Sequence  uint16
	Timestamp uint32
}

// Sender turns frames of speech into RTP packets. SRTP derives its nonces from
// the sequence number, so keep one Sender for as long as its SSRC is in use.
type Sender struct {
	encoder codec.Encoder
	format  media.Format
	header  rtp.Header // of the next packet
	packet  [maxPacketSize]byte

	talking   bool
	holding   bool          // the last frame ended in sound
	frames    int64         // in this burst
	timestamp uint32        // of the next frame
	lastFrame time.Duration // when the one before it was given

	packets, octets uint32
}

// NewSender returns a sender, which must be closed.
func NewSender(c SenderConfig) (*Sender, error) {
	s := &Sender{
		header:    rtp.Header{Version: rtpVersion, SSRC: c.SSRC, SequenceNumber: c.Sequence},
		timestamp: c.Timestamp,
	}
	if err := s.SetFormat(c.Format, c.Options); err != nil {
		return nil, err
	}
	return s, nil
}

// SetFormat changes the coding, as when calls merge, and keeps the numbering.
// Frames of a part-filled packet are dropped. After an error nothing has changed.
func (s *Sender) SetFormat(f media.Format, o codec.Options) error {
	encoder, err := codec.NewEncoder(f, o)
	if err != nil {
		return err
	}
	if s.encoder != nil {
		s.encoder.Close()
	}
	s.encoder, s.format, s.talking, s.holding = encoder, f, false, false
	s.header.PayloadType = f.PayloadType
	return nil
}

// Send takes a frame of media.FrameSamples, and returns a packet if the frame
// fills one, else nil. The packet is valid until the next Send or Flush.
func (s *Sender) Send(frame []int16, now time.Duration) ([]byte, error) {
	payload, err := s.encoder.Encode(frame)
	if err != nil {
		return nil, err
	}
	s.begin(now)
	s.timestamp += s.ticks(media.FrameTime)
	s.lastFrame = now
	s.holding = slices.ContainsFunc(frame[len(frame)-codec.MaxDelay:], func(v int16) bool { return v != 0 })
	s.frames++
	return s.wrap(payload)
}

// begin starts a talk spurt, unless one is under way.
func (s *Sender) begin(now time.Duration) {
	if s.talking {
		return
	}
	if s.packets > 0 {
		// The clock ran on through the pause. Whole frames keep AMR-WB's grid.
		s.timestamp += s.ticks(max(0, now-s.lastFrame-media.FrameTime).Round(media.FrameTime))
	}
	s.talking, s.frames = true, 0
}

// Align has two senders of the same speech number their packets alike, so that
// one Receiver can take both. Call it between packets, just before both are given a
// frame. Sequence numbers never go back, and skip only a little and between talk
// spurts. Where that rules it out, it sets their timestamps far apart instead.
func Align(a, b *Sender, now time.Duration) {
	if b.packets > 0 && (a.packets == 0 || !b.canFollow(a)) {
		a, b = b, a
	}
	switch {
	case a.format.Codec != b.format.Codec:
	case b.canFollow(a):
		a.begin(now)
		b.begin(now)
		b.header.SequenceNumber, b.timestamp = a.header.SequenceNumber, a.timestamp
	case !b.talking:
		b.timestamp = a.timestamp + farApart
	case !a.talking:
		a.timestamp = b.timestamp + farApart
	}
}

func (s *Sender) canFollow(other *Sender) bool {
	return !s.talking && (s.packets == 0 || other.NextSequence()-s.NextSequence() < maxSkip)
}

// Holding reports whether the codec's delay holds back the end of the speech.
// One more frame, of silence, brings it out.
func (s *Sender) Holding() bool { return s.holding }

// Flush ends the talk burst, and returns its part-filled packet, if any. Nothing
// of it reaches the next burst, so any speech that the codec is [Sender.Holding] is dropped.
func (s *Sender) Flush() ([]byte, error) {
	s.talking, s.holding = false, false
	payload, err := s.encoder.Flush()
	if err != nil {
		return nil, err
	}
	return s.wrap(payload)
}

// NextSequence returns the number that the next packet will have.
func (s *Sender) NextSequence() uint16 { return s.header.SequenceNumber }

// Close frees the encoder.
func (s *Sender) Close() { s.encoder.Close() }

func (s *Sender) wrap(p codec.Payload) ([]byte, error) {
	if len(p.Data) == 0 {
		return nil, nil
	}
	s.header.Timestamp = s.timestamp - uint32(p.Frames)*s.ticks(media.FrameTime)
	// Every packet that holds the burst's first frame is marked (RFC 4867 4.1).
	s.header.Marker = int64(p.Frames) == s.frames
	return s.marshal(p.Data)
}

func (s *Sender) marshal(payload []byte) ([]byte, error) {
	n, err := s.header.MarshalTo(s.packet[:])
	if err != nil {
		return nil, fmt.Errorf("RTP header: %w", err)
	}
	s.header.SequenceNumber++
	s.packets++
	s.octets += uint32(len(payload))
	return append(s.packet[:n], payload...), nil
}

func (s *Sender) ticks(d time.Duration) uint32 { return uint32(ticks(d, s.format.Codec)) }

// ticks converts d to the codec's RTP clock, without overflow however long d is.
func ticks(d time.Duration, c media.Codec) int64 {
	return d.Microseconds() * int64(c.ClockRate()/1000) / 1000
}
