package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
)

// maxSendFailure is how long sends may fail before the talk burst is ended. Listeners conceal a shorter gap.
const maxSendFailure = 300 * time.Millisecond

// sendWatch follows whether a talk burst's packets can be sent. It is for any goroutine.
type sendWatch struct {
	mu sync.Mutex
	sendResults
}

type sendResults struct {
	anySent, reported bool
	failingSince      time.Time
	err               error // the latest
}

func (w *sendWatch) reset() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sendResults = sendResults{}
}

// note takes the result of one packet, and reports once that too many have failed.
func (w *sendWatch) note(err error, now time.Time) (failed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch w.err = err; {
	case err == nil:
		w.anySent, w.failingSince = true, time.Time{}
	case w.failingSince.IsZero():
		w.failingSince = now
	case !w.reported && now.Sub(w.failingSince) >= maxSendFailure:
		w.reported = true
		return true
	}
	return false
}

// failure returns why the burst is not getting out, if that is known by now.
func (w *sendWatch) failure(ended bool) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.reported || ended && !w.anySent {
		return w.err
	}
	return nil
}

func (d *daemon) transmit(e core.Transmit) {
	d.sendingIn = e
	for _, s := range d.sendSessions() {
		s.sending.reset()
	}
	s := d.sessions[e.Session]
	if s == nil { // it has failed, and the core knows
		return
	}
	// ErrNotPressed means that there is nothing to send, and a Drained notice follows.
	if err := d.voice.TransmitTwice(s.stream(), voice.StreamID(e.Also)); !errors.Is(err, voice.ErrNotPressed) {
		d.sendFailed(nil, err)
	}
}

// sendSessions returns those in which the latest talk burst is sent.
func (d *daemon) sendSessions() []*session {
	return slices.DeleteFunc([]*session{d.sessions[d.sendingIn.Session], d.sessions[d.sendingIn.Also]}, func(s *session) bool { return s == nil })
}

// noteVoiceSent is called from the voice path, so it never waits.
func (s *session) noteVoiceSent(err error) {
	d := s.daemon
	if d.counters.send(err); s.sending.note(err, time.Now()) {
		go d.post(func() {
			if slices.Contains(d.sendSessions(), s) {
				d.sendFailed(s, s.sending.failure(false))
			} else if err := s.sending.failure(false); err != nil && slices.Contains(d.settings.cfg.BridgedGroups(), s.Group) {
				d.warnBriefly(warningID{api.WarnBridge, string(s.Group)}, fmt.Errorf("a talker in %s was not carried across: %w", s.name, err))
			}
		})
	}
}

// sendFailed ends the talk burst in one session, or for nil in all, and tells the user why. It does nothing without an error.
func (d *daemon) sendFailed(in *session, err error) {
	if err == nil {
		return
	}
	var id core.SessionID
	if in != nil {
		id = in.ID
	}
	switch s := cmp.Or(in, d.sessions[d.sendingIn.Session]); {
	case s != nil && s.listenedTo():
		s.warnBriefly(sendWarning, err)
	case s != nil && isFirewallRefusal(err):
		d.noteRefused(s.remote(voicePacket))
	case in != nil && d.sendingIn.Also != 0:
		d.warnBriefly(sendWarning, fmt.Errorf("your voice was not sent by the %s service: %w", in.Via, err))
	default:
		d.warnBriefly(sendWarning, fmt.Errorf("your voice was not sent: %w", err))
	}
	d.core.SendFailed(d.now(), id)
}

func (d *daemon) drained() {
	for _, s := range d.sendSessions() {
		d.sendFailed(s, s.sending.failure(true))
	}
	d.core.Drained(d.now())
}
