package core

import (
	"time"

	"mcpttd/internal/api"
)

// This file is a bridge's part in all but voice: it takes both services' calls,
// and passes on emergencies and imminent perils, their ends, and alerts (D167).

const (
	// endWait is how long a service has to follow the other.
	endWait = 2 * time.Second
	// calmFor follows an end. It outlasts the re-INVITEs that have crossed, which several bridges would otherwise pass back and forth.
	calmFor = 5 * time.Second
)

// mirror keeps the two calls of a group equally urgent.
type mirror struct {
	ending    *service      // has yet to follow the other's end of an urgency
	endTo     api.Urgency   // which is now this
	endAsked  time.Duration // of it
	missed    bool          // it was out of reach then
	raiseAt   time.Duration // the earliest that it asks for an urgent call again
	calmUntil time.Duration
}

// pass gives a service a request that another user has made in the other.
func (b *bridge) pass(to *service, req Request) {
	if b.isOn() && (to.via == api.ViaNetwork || to.Check(req) == nil) { // the network service keeps it until the server returns
		_ = to.Do(req) // that user's own service repeats it, or tells the user
	}
}

func (b *bridge) call(s *service, t api.CallType) {
	if req := (Request{Kind: StartCall, Target: b.group.target(), Type: t}); s.Check(req) == nil {
		_ = s.Do(req) // the caller sees that there is no such call, and tries again later
	}
}

// noteEvent follows what a service reports, and says whether the user is to be told.
func (b *bridge) noteEvent(from *service, e api.Event) (tell bool) {
	if !b.isOn() {
		return true
	}
	r, to := b.radio, b.radio.otherThan(from)
	switch other := to.Call(b.group.target()); {
	case e.Kind == api.EventAlertEnded && e.Reason == reasonCancelled && from.via == api.ViaNetwork && e.User != r.cfg.User.ID:
		b.pass(to, Request{Kind: RelayCancel, Target: b.group.target(), Alert: api.Alert{User: e.User}})
	case e.Kind == api.EventCallEnded && e.CallType == api.Basic && b.carry != nil && b.carry.called && b.carry.to == from:
		return r.press != nil // the user has not asked for that call
	case e.Kind != api.EventCallType:
	case e.CallType.Urgency() >= api.UrgencyPeril:
		b.ending = nil
	case other.Theirs && b.group.anyAlert: // a lapse must not end the emergency of a user in distress
	default:
		b.calmUntil = r.now.Mono + calmFor
		b.ending, b.endTo, b.endAsked, b.missed = to, e.CallType.Urgency(), 0, !b.reaches(to)
	}
	return true
}

// mirrorCalls answers the group's calls, and makes each as urgent as another user has made the other.
func (b *bridge) mirrorCalls() {
	r, target := b.radio, b.group.target()
	for _, s := range r.services {
		if s.Call(target).Ringing != "" {
			_ = s.Do(Request{Kind: Accept, Target: target}) // it rings, so it can be accepted
		}
	}
	if b.mirrorEnd(); b.ending != nil || r.now.Mono < max(b.raiseAt, b.calmUntil) {
		return
	}
	for _, from := range r.services {
		to, call := r.otherThan(from), from.Call(target)
		if other := to.Call(target); call.Joined && call.Theirs && call.Type.Urgency() >= api.UrgencyPeril && call.Type.Urgency() > other.Type.Urgency() && b.reaches(to) {
			b.raiseAt = r.now.Mono + endWait
			b.call(to, call.Type)
			return
		}
	}
}

// mirrorEnd ends an urgency in the service that still has it. After an outage it ends only the bridge's own, since another may be new.
func (b *bridge) mirrorEnd() {
	s, target, now := b.ending, b.group.target(), b.radio.now.Mono
	if s == nil {
		return
	}
	call := s.Call(target)
	if b.endAsked == 0 || b.missed && call.Type != "" && !call.Theirs {
		b.endAsked, b.missed = now, b.missed && call.Type == ""
		_ = s.Do(Request{Kind: Downgrade, Target: target}) // it may have ended already
		return
	}
	switch {
	case b.missed && call.Type == "":
	case b.missed, call.Type.Urgency() <= b.endTo, now-b.endAsked >= endWait:
		b.ending = nil
	}
}
