package core

import (
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// This file is all that another user can make the radio do unasked. The microphone
// is lent only to those in network.ambient_listeners, only through the server,
// and only while its own user has no use for it (D123).

// MayListen says why a user may not hear the microphone unasked now, or returns nil.
func (h Host) MayListen(user monp.UserID) error {
	if why := h.r.notListener(h.s, user); why != "" {
		return errors.New(why)
	}
	if why := h.r.microphoneBusy(h.s.privateCall().Channel); why != "" {
		return errors.New(why)
	}
	return nil
}

// LendMicrophone opens the microphone into the service's private call, or says why its peer may not listen.
func (h Host) LendMicrophone() error {
	err := h.MayListen(h.s.PrivatePeer())
	if call := h.s.privateCall(); err == nil && !h.r.consentTo(call).ptt { // or else the user has accepted it
		h.r.lend(call, true)
	}
	return err
}

// CallUnasked places a private call that another user has asked for. Its peer is heard, and only a press talks in it.
func (h Host) CallUnasked(callee monp.UserID) error {
	r, req := h.r, Request{Kind: StartCall, Target: Target{User: callee}, Type: api.Private}
	switch err := r.mayCall(req); {
	case err != nil:
		return err
	case callee == "" || callee == r.cfg.User.ID || len(callee) > MaxID:
		return errors.New("it names no other user to call")
	case r.inDistress(), slices.ContainsFunc(r.groups, r.hasOwnEmergency):
		return errors.New("this user is calling for help")
	}
	if err := r.makeRoom(); err != nil {
		return err
	}
	return h.s.Do(req)
}

func (r *Radio) hasOwnEmergency(g *group) bool {
	call, _ := r.call(g.target())
	return call.Type == api.Emergency && !call.Theirs
}

func (r *Radio) notListener(s *service, user monp.UserID) string {
	if s.via != api.ViaNetwork || !slices.Contains(r.cfg.Network.AmbientListeners, user) {
		return "that user is not in network.ambient_listeners"
	}
	return ""
}

// microphoneBusy says why the microphone cannot be lent to a channel, or go on being lent. A nil channel is yet to open.
func (r *Radio) microphoneBusy(lent *Channel) string {
	switch p := r.press; {
	case !r.microphoneWorks:
		return "the microphone does not work"
	case p != nil && p.phase != microphoneOpen:
		return "PTT is pressed"
	case slices.ContainsFunc(r.channels, func(c *Channel) bool { return c != lent && (c.holder.Present || lent != nil && c.ID > lent.ID) }),
		slices.ContainsFunc(r.groups, func(g *group) bool { call, _ := r.call(g.target()); return call.Ringing != "" }):
		return "the radio has another call"
	default:
		return ""
	}
}

func (r *Radio) lend(call Call, owed bool) {
	r.consent = consent{call: call.Number, microphone: true, until: r.now.Mono + r.cfg.Network.AmbientLimit, owed: owed}
}

// reviewLoan takes a lent microphone back as soon as anything speaks against the loan.
func (r *Radio) reviewLoan() {
	if r.consent.until == 0 {
		return
	}
	target, call := r.privateCall()
	switch why := r.microphoneBusy(call.Channel); {
	case call.Number != r.consent.call:
		r.consent = consent{}
	case why != "":
		r.yieldUnasked(why)
	case !r.consent.microphone:
		r.yieldUnasked(pressFailures[reasonSendFailed])
	case r.now.Mono >= r.consent.until:
		r.yieldUnasked("network.ambient_limit was reached")
	case r.consent.owed && r.notListener(r.services[0], target.User) != "": // after a reload
		r.yieldUnasked("that user is no longer in network.ambient_listeners")
	}
}

// yieldUnasked ends ambient listening, whichever way it goes, and closes a microphone that a forced answer has opened.
func (r *Radio) yieldUnasked(why string) {
	target, call := r.privateCall()
	if r.consent.until != 0 {
		if r.consent = (consent{}); r.press != nil && r.press.phase == microphoneOpen {
			r.endPress(reasonReleased)
		}
		if call.Live && call.Ambient == "" {
			r.report(api.Event{
				Kind: api.EventRemoteControl, Request: api.RemoteForcedAnswer, User: target.User, Peer: r.cfg.User.ID,
				Reason: api.ReasonEnded, Text: "the microphone is closed: " + why,
			})
		}
	}
	if call.Ambient != "" {
		_ = r.do(Request{Kind: Leave, Target: target, Why: why}) // it is up or being set up, so it can end
	}
}
