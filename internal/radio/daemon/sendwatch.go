package daemon

import (
	"errors"
	"fmt"
	"sync"
	"time"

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
	d.sending.reset()
	d.sendSession = e.Session
	s := d.sessions[e.Session]
	if s == nil { // it has failed, and the core knows
		return
	}
	// ErrNotPressed means that there is nothing to send, and a Drained notice follows.
	if err := d.voice.TransmitTwice(s.stream(), voice.StreamID(e.Also)); !errors.Is(err, voice.ErrNotPressed) {
		d.sendFailed(err)
	}
}

// noteVoiceSent is called from the voice path, so it never waits.
func (d *daemon) noteVoiceSent(err error) {
	d.counters.send(err)
	if d.sending.note(err, time.Now()) {
		go d.post(func() { d.sendFailed(d.sending.failure(false)) })
	}
}

// sendFailed ends the talk burst and tells the user why. It does nothing for nil.
func (d *daemon) sendFailed(err error) {
	if err == nil {
		return
	}
	switch s := d.sessions[d.sendSession]; {
	case s != nil && s.listenedTo():
		s.warnBriefly(sendWarning, err)
	case s != nil && isFirewallRefusal(err):
		d.noteRefused(s.remote(voicePacket))
	default:
		d.warnBriefly(sendWarning, fmt.Errorf("your voice was not sent: %w", err))
	}
	d.core.SendFailed(d.now())
}

func (d *daemon) drained() {
	d.sendFailed(d.sending.failure(true))
	d.core.Drained(d.now())
}
