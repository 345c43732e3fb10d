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

// outlet is the sending half of a stream.
type outlet struct {
	Stream
	epoch   epoch
	sender  packetiser // nil until it is needed, since most calls are only listened to
	options codec.Options
	reports reportTimer
}

// codecOptions leaves a bit rate to the codec that it was set for.
func codecOptions(audio config.Audio, s Stream) codec.Options {
	options := codec.Options{FramesPerPacket: audio.FramesPerPacket, Redundancy: audio.Redundancy}
	if s.Format.Codec == audio.Codec {
		options.Bitrate = audio.Bitrate
	}
	return options
}

// prepare readies the outlet to send s. After an error nothing has changed.
func (o *outlet) prepare(s Stream, options codec.Options) error {
	if o.sender == nil || s.SSRC != o.SSRC {
		sender, err := stream.NewSender(stream.SenderConfig{
			Format: s.Format, Options: options, SSRC: s.SSRC,
			// RFC 3711 3.3.1: a listener who missed a wrap cannot work out the index.
			Sequence: rand.N[uint16](1 << 15), Timestamp: rand.Uint32(),
		})
		if err != nil {
			return err
		}
		o.close()
		o.sender = sender
	} else if s.Format != o.Format || options != o.options {
		if err := o.sender.SetFormat(s.Format, options); err != nil {
			return err
		}
	}
	o.Stream, o.options = s, options
	return nil
}

// send codes a frame, and reports whether that completed a packet.
func (o *outlet) send(f *frame, now time.Time) (sent bool, err error) {
	sent, err = o.emit(o.sender.Send(f[:], o.epoch.since(now)))
	if o.reports.due(now) {
		o.sendReport(stream.Report{Sent: o.sender.Sent(o.epoch.since(now), now)})
	}
	return sent, err
}

// flush sends a part-filled packet, and makes the next one start a talk spurt.
func (o *outlet) flush() (sent bool, err error) { return o.emit(o.sender.Flush()) }

// abandon is flush without the sending.
func (o *outlet) abandon() { _, _ = o.sender.Flush() }

func (o *outlet) emit(packet []byte, err error) (bool, error) {
	if err != nil || packet == nil {
		return false, err
	}
	o.SendRTP(slices.Grow(packet, secure.Overhead))
	return true, nil
}

func (o *outlet) close() {
	if o.sender != nil {
		o.sender.Close()
	}
}

// tap copies a burst to the recorder, from its first frame.
type tap struct {
	began time.Time // zero for the time of the first frame
	begun bool
	burst Burst
}

func (t *tap) write(recorder Recorder, label Label, f *frame) {
	if !t.begun && recorder != nil {
		t.begun, t.burst = true, recorder.Begin(label, t.began)
	}
	if t.burst != nil {
		t.burst.Write(f[:])
	}
}

func (t *tap) end() {
	if t.burst != nil {
		t.burst.End()
	}
	*t = tap{}
}
