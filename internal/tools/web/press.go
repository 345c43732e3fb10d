package web

import (
	"context"
	"errors"
	"time"
)

const (
	// pttLease is four of the page's reminders, so that a short gap in Wi-Fi does not cut a talker off.
	pttLease = time.Second
	// staleLeases is the age at which a press is refused. The age includes the time since the page's last update.
	staleLeases = 3
)

var (
	errSilent    = errors.New("PTT came up: the connection went silent")
	errLatePress = errors.New("the press took too long to reach the radio; press again")
)

// A press lasts only while the page goes on saying that the button is held. A
// phone that goes out of range closes no connection, so silence must end it.
type press struct {
	lease  time.Duration
	cancel context.CancelCauseFunc // nil before the first press
	lapse  *time.Timer
}

// begin returns a context that ends when PTT is to come up.
func (p *press) begin(ctx context.Context) context.Context {
	p.end()
	ctx, cancel := context.WithCancelCause(ctx)
	p.cancel, p.lapse = cancel, time.AfterFunc(p.lease, func() { cancel(errSilent) })
	return ctx
}

// renew never revives a press: a reminder that arrives late must not open the microphone.
func (p *press) renew() {
	if p.cancel != nil && p.lapse.Stop() {
		p.lapse.Reset(p.lease)
	}
}

func (p *press) end() {
	if p.cancel != nil {
		p.lapse.Stop()
		p.cancel(nil)
	}
}
