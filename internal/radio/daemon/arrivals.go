package daemon

import (
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// voiceArrival tells the loop of a voice packet: one of a session, or a stray one on a group's port.
type voiceArrival struct {
	session    core.SessionID
	ssrc, csrc uint32
	stray      monp.GroupID
	at         core.Time
}

// arrivalBatch is how many arrivals that are not urgent may wait for the loop.
const arrivalBatch = 50

// queueArrival drops an arrival rather than wait, since the next packet says the same.
// One that is not urgent does not wake the loop, which takes it before its next input.
func (d *daemon) queueArrival(a voiceArrival, urgent bool) {
	a.at = d.now()
	select {
	case d.arrivals <- a:
	default:
	}
	if urgent || len(d.arrivals) >= arrivalBatch {
		select {
		case d.arrivalsReady <- struct{}{}:
		default:
		}
	}
}

// takeArrivals brings the core up to date with the voice that has come.
func (d *daemon) takeArrivals() {
	for range len(d.arrivals) {
		if a := <-d.arrivals; a.stray != "" {
			d.direct.ReceiveStray(a.at, a.stray)
		} else {
			d.core.ReceiveVoice(a.at, a.session, a.ssrc, a.csrc)
		}
		d.flush()
	}
}

// notePlaying records who is on the speaker. Their packets only extend timers, and so are not urgent.
func (d *daemon) notePlaying(talkers []core.Talker) {
	for _, s := range d.sessions {
		s.playing.Store(nil)
	}
	for _, t := range talkers {
		if s := d.sessions[t.Session]; s != nil && !t.Silent {
			s.playing.Store(&t.SSRC)
		}
		if s := d.sessions[t.Echo.Session]; s != nil && !t.Silent {
			s.playing.Store(&t.Echo.SSRC)
		}
	}
}
