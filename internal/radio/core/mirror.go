package core

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
)

// This file is a bridge's part in all but voice: it stays in both services' calls,
// and passes on emergencies and imminent perils, their ends, and alerts (D167).

const (
	// staleAfter is how long a declaration that a bridge has made outlasts the one that it stands for.
	staleAfter = 3 * time.Second
	// calmFor follows an end. It outlasts the re-INVITEs that have crossed, which several bridges would otherwise pass back and forth.
	calmFor = 5 * time.Second
	// The wait before a declaration or an end that has not worked is tried again doubles, between these.
	firstRetry, longestRetry = 2 * time.Second, time.Minute
)

// mirror keeps the two calls of a group equally urgent.
type mirror struct {
	usersOwn bool     // the bridge's own user has asked for the urgency
	source   *service // in which the urgency began. The other's may be only a second bridge's copy
	ending   *service // has yet to be told that the other's has ended

	calmUntil   time.Duration
	unlikeSince time.Duration // the two urgencies; zero while they are alike
	retryAt     time.Duration
	retryWait   time.Duration
	rejoinAt    time.Duration
}

// pass gives a service a request that another user has made in the other.
func (b *bridge) pass(to *service, req Request) {
	if b.isOn() && (to.via == api.ViaNetwork || to.Check(req) == nil) { // the network service keeps it until the server returns
		_ = to.Do(req) // that user's own service repeats it, or tells the user
	}
}

// do asks something of the group's call. The caller sees whether it has worked, and tries again later.
func (b *bridge) do(s *service, kind RequestKind, t api.CallType) {
	if req := (Request{Kind: kind, Target: b.group.target(), Type: t}); s.Check(req) == nil {
		_ = s.Do(req)
	}
}

// noteEvent follows what a service reports, and says whether the user is to be told.
func (b *bridge) noteEvent(from *service, e api.Event) (tell bool) {
	if !b.isOn() {
		return true
	}
	r, to := b.radio, b.radio.otherThan(from)
	switch {
	case e.Kind == api.EventAlertEnded && e.Reason == reasonCancelled && from.via == api.ViaNetwork && e.User != r.cfg.User.ID:
		b.pass(to, Request{Kind: RelayCancel, Target: b.group.target(), Alert: api.Alert{User: e.User}})
	case e.Kind == api.EventCallEnded && e.CallType == api.Basic && b.carry != nil && b.carry.called && b.carry.to == from:
		return r.press != nil // the user has not asked for that call
	case e.Kind != api.EventCallType || e.CallType.Urgency() >= api.UrgencyPeril:
	case !b.group.anyAlert || !to.Call(b.group.target()).Theirs: // a lapse must not end the emergency of a user in distress
		b.ending, b.source, b.calmUntil, b.usersOwn = to, nil, r.now.Mono+calmFor, false
	}
	return true
}

// stayInCalls answers the group's calls, and returns to one that the radio left before it was a bridge.
func (b *bridge) stayInCalls() {
	now, isNew := b.radio.now.Mono, b.rejoinAt == 0
	for _, s := range b.radio.services {
		switch call := s.Call(b.group.target()); {
		case call.Ringing != "":
			b.do(s, Accept, "")
		case !call.Joined && (isNew || now >= b.rejoinAt && call.Type != "" && s.via == api.ViaDirect):
			b.rejoinAt = now + callRest
			b.do(s, Rejoin, "")
		}
	}
}

// mirrorUrgency declares in one service what another user has declared in the other, and ends a
// declaration of its own that stands for none. It returns when it must be called again, or zero.
func (b *bridge) mirrorUrgency() (due time.Duration) {
	r, target, now := b.radio, b.group.target(), b.radio.now.Mono
	if s := b.ending; s != nil {
		b.ending = nil
		b.do(s, Downgrade, "")
	}
	high, low := r.services[0], r.services[1]
	if !b.reaches(high) || !b.reaches(low) {
		b.unlikeSince = 0
		return 0
	}
	if low.Call(target).Type.Urgency() > high.Call(target).Type.Urgency() {
		high, low = low, high
	}
	call := high.Call(target)
	if call.Type.Urgency() == low.Call(target).Type.Urgency() {
		if b.unlikeSince, b.retryAt, b.retryWait = 0, 0, 0; call.Type.Urgency() < api.UrgencyPeril {
			b.source = nil
		}
		return 0
	}
	switch b.unlikeSince, b.source = cmp.Or(b.unlikeSince, now), cmp.Or(b.source, high); {
	case call.Theirs && call.Joined && (b.source == high || low.Call(target).Type == api.ImminentPeril):
		due = max(b.retryAt, b.calmUntil)
	case !call.Theirs && !b.usersOwn && !b.group.anyAlert:
		due = max(b.retryAt, b.unlikeSince+staleAfter)
	default:
		return 0
	}
	if now < due {
		return due
	}
	b.retryWait = min(max(2*b.retryWait, firstRetry), longestRetry)
	if b.retryAt = now + b.retryWait; call.Theirs {
		b.do(low, StartCall, call.Type)
	} else {
		b.do(high, Downgrade, "")
	}
	return b.retryAt
}
