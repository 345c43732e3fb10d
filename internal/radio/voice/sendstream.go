package voice

import (
	"math/rand/v2"
	"slices"
	"time"

	"mcpttd/internal/config"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/secure"
	"mcpttd/media/stream"
)

// reportTimer spaces RTCP reports as RFC 3550 6.3.1 does for a small session.
// It is consulted only while voice flows.
type reportTimer struct {
	next time.Time
}

const reportInterval = 5 * time.Second

// beginBurst keeps the radios of a group from all reporting at its first packet.
func (r *reportTimer) beginBurst(now time.Time) {
	r.next = later(r.next, now.Add(reportInterval/4+rand.N(reportInterval/4)))
}

func (r *reportTimer) due(now time.Time) bool {
	if now.Before(r.next) {
		return false
	}
	r.next = now.Add(reportInterval/2 + rand.N(reportInterval))
	return true
}

// sendReport drops a report that cannot be made: voice does not depend on them.
func (s *Stream) sendReport(report stream.Report) {
	report.SSRC, report.CNAME = s.SSRC, s.CNAME
	if packet, err := report.Marshal(); err == nil && s.SendRTCP != nil {
		s.SendRTCP(slices.Grow(packet, secure.Overhead))
	}
}

// packetiser is a [stream.Sender]. Tests have one that fails.
type packetiser interface {
	SetFormat(media.Format, codec.Options) error
	Send(frame []int16, now time.Duration) ([]byte, error)
	Holding() bool
	Flush() ([]byte, error)
	Sent(now time.Duration, wall time.Time) *stream.Sent
	Close()
}

// sendStream is the sending half of a stream.
type sendStream struct {
	Stream
	epoch   epoch
	sender  packetiser // nil until it is needed, since most calls are only listened to
	options codec.Options
	reports reportTimer
	partial bool // the encoder holds frames of the next packet

	also    *sendStream // is sent the same speech, from the start of a packet
	aligned bool        // that has begun

	forwarder     *stream.Forwarder // has the sender while a bridge uses the stream
	forwardFailed bool
}

// codecOptions applies audio.bitrate only to the codec that it was set for.
func codecOptions(audio config.Audio, s Stream) codec.Options {
	options := codec.Options{FramesPerPacket: audio.FramesPerPacket, Redundancy: audio.Redundancy}
	if s.Format.Codec == audio.Codec {
		options.Bitrate = audio.Bitrate
	}
	return options
}

// prepare readies the encoder to send s. After an error nothing has changed.
func (out *sendStream) prepare(s Stream, options codec.Options) error {
	if out.forwarder != nil {
		out.endForwarding(func([]byte) {})
	}
	if out.sender == nil || s.SSRC != out.SSRC {
		sender, err := stream.NewSender(stream.SenderConfig{
			Format: s.Format, Options: options, SSRC: s.SSRC,
			// RFC 3711 3.3.1: a listener who missed a wrap cannot work out the index.
			Sequence: rand.N[uint16](1 << 15), Timestamp: rand.Uint32(),
		})
		if err != nil {
			return err
		}
		out.close()
		out.sender = sender
	} else if s.Format != out.Format || options != out.options {
		if err := out.sender.SetFormat(s.Format, options); err != nil {
			return err
		}
	}
	out.Stream, out.options = s, options
	return nil
}

// send codes a frame, and reports whether that completed a packet.
func (out *sendStream) send(f *frame, now time.Time) (sent bool, err error) {
	if out.also != nil && !out.aligned && !out.partial {
		out.align(now)
	}
	if out.aligned {
		_, _ = out.also.send(f, now) // an encoder that failed to open has been reported, and one frame is concealed
	}
	sent, err = out.emit(out.sender.Send(f[:], out.epoch.since(now)))
	out.partial = !sent && err == nil
	if out.reports.due(now) {
		out.sendReport(stream.Report{Sent: out.sender.Sent(out.epoch.since(now), now)})
	}
	return sent, err
}

// flush sends a part-filled packet, and makes the next one start a talk spurt.
func (out *sendStream) flush() (sent bool, err error) {
	if out.partial = false; out.aligned {
		_, _ = out.also.flush()
	}
	return out.emit(out.sender.Flush())
}

// discard is flush without the sending.
func (out *sendStream) discard() {
	out.setAlso(nil)
	out.partial = false
	_, _ = out.sender.Flush()
}

// setAlso changes the stream that is sent the same speech, to none for nil.
func (out *sendStream) setAlso(also *sendStream) {
	if old := out.also; old != also {
		out.also, out.aligned = also, false
		if old != nil {
			old.discard()
		}
	}
}

func (out *sendStream) align(now time.Time) {
	a, isSender := out.sender.(*stream.Sender)
	if b, both := out.also.sender.(*stream.Sender); isSender && both {
		stream.Align(a, b, out.epoch.since(now))
	}
	out.aligned = true
}

func (out *sendStream) emit(packet []byte, err error) (bool, error) {
	if err != nil || packet == nil {
		return false, err
	}
	out.sendRTP(packet)
	return true, nil
}

func (out *sendStream) sendRTP(packet []byte) { out.SendRTP(slices.Grow(packet, secure.Overhead)) }

func (out *sendStream) close() {
	if out.endForwarding(func([]byte) {}); out.sender != nil {
		out.sender.Close()
	}
}
