package voice

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/media"
	"mcpttd/media/stream"
)

// trailTime is how long a burst's last packets may follow the Floor Release,
// beyond the jitter buffer's depth.
const trailTime = 200 * time.Millisecond

// receiveStream is the receiving half of a stream.
type receiveStream struct {
	Stream
	id      StreamID
	formats []media.Format // that are taken besides the stream's own
	closed  bool
	retired bool // its owner has closed it, but it still plays what an echo brings
	latest  latestPacket
	backlog backlog
	reports reportTimer
}

func (in *receiveStream) formatOf(payloadType uint8) (media.Format, bool) {
	if payloadType != in.Format.PayloadType {
		for _, f := range in.formats {
			if f.PayloadType == payloadType {
				return f, true
			}
		}
	}
	return in.Format, payloadType == in.Format.PayloadType
}

type talkerState uint8

const (
	idle     talkerState = iota // remembered for its statistics and its jitter estimate
	speaking                    // in hearList
	trailing                    // out of the list, and playing to its end
)

// talker is one sender on one stream.
type talker struct {
	stream   *receiveStream
	ssrc     uint32
	entry    Talker
	receiver *stream.Receiver // an idle talker may have none
	format   media.Format     // of the receiver

	state      talkerState
	trailUntil time.Time // packets are taken until then
	playing    bool      // it gave the last frame

	// These describe the burst, from its first packet on.
	stored *storedBurst
	before stream.Stats

	latest api.TalkerStats // of the last burst that ended
}

func (t *talker) takesPackets(now time.Time) bool {
	return t.state == speaking || t.state == trailing && now.Before(t.trailUntil)
}

// due is when the talker next has a frame, or zero.
func (t *talker) due(e epoch) time.Time {
	if t.state != idle {
		if due, busy := t.receiver.Due(); busy {
			return e.at(due)
		}
	}
	return time.Time{}
}

// release lets the burst play to its end.
func (t *talker) release(now time.Time, e epoch) {
	if t.state == speaking {
		t.state, t.trailUntil = trailing, now.Add(trailTime+t.receiver.Stats().Buffer)
		t.receiver.End(e.since(now))
	}
}

func (t *talker) closeReceiver() {
	if t.receiver != nil {
		t.receiver.Close()
		t.receiver = nil
	}
}

// stats describes the burst in progress, or else the last.
func (t *talker) stats() api.TalkerStats {
	if t.stored == nil {
		return t.latest
	}
	now, before := t.receiver.Stats(), t.before
	return api.TalkerStats{
		User: t.entry.Label.Talker, Group: t.entry.Label.Group, SSRC: t.ssrc,
		Reception: api.Reception{
			Received: now.Received - before.Received, Lost: max(now.Lost, before.Lost) - before.Lost,
			Late: now.Late - before.Late, Duplicate: now.Duplicate - before.Duplicate,
			Concealed: now.Concealed - before.Concealed, Played: now.Played - before.Played,
			JitterMS: milliseconds(now.Jitter), BufferMS: milliseconds(now.Buffer),
		},
	}
}

func milliseconds(d time.Duration) float64 { return float64(d.Round(100*time.Microsecond)) / 1e6 }
