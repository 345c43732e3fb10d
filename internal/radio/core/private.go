package core

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// This file is the commands of a private call, and what the user agrees to by them.

// consent is what the user has allowed by placing or accepting a private call.
// Nothing that the peer sends can grant it (D60), but for what unasked.go allows.
type consent struct {
	call       CallNumber
	microphone bool // stays open: the call had no floor control when the user agreed to it
	ptt        bool // it gets presses even in distress: the user has not called for help since

	until time.Duration // the microphone is only lent, and closes then at the latest
	owed  bool          // to network.ambient_listeners, and not to a command
}

// privateCall returns the private call that is up or being set up, if any.
func (r *Radio) privateCall() (Target, Call) {
	for _, s := range r.services {
		if t := (Target{User: s.PrivatePeer()}); t.User != "" {
			return t, s.Call(t)
		}
	}
	return Target{}, Call{}
}

func (r *Radio) consentTo(call Call) consent {
	if call.Number != r.consent.call {
		return consent{}
	}
	return r.consent
}

func (r *Radio) giveConsent() {
	_, call := r.privateCall()
	if r.consent = (consent{call: call.Number, microphone: call.Duplex, ptt: true}); call.Ambient == api.AmbientListenedTo {
		r.lend(call, false)
	}
}

// getsPTT reports whether the next press goes to a private call. One that only rings leaves it to the group (D55).
func (r *Radio) getsPTT(call Call) bool {
	return call.Live && call.Ambient == "" && (r.consentTo(call).ptt || !r.inDistress())
}

// microphoneStaysOpen reports whether a call is sent the microphone with PTT up.
func (r *Radio) microphoneStaysOpen(call Call) bool {
	c := call.Channel
	return r.consentTo(call).microphone && c != nil && c.Started && (c.Duplex() || c.Ambient == api.AmbientListenedTo && c.maySend())
}

// maxCallees is how many users a first-to-answer call may ring.
const maxCallees = 16

var ambientRoles = map[api.Action]api.AmbientRole{api.AmbientListen: api.AmbientListening, api.AmbientSend: api.AmbientListenedTo}

func (r *Radio) callUser(c api.Command) error {
	req := Request{Kind: StartCall, Type: api.Private, Ambient: ambientRoles[c.Action]}
	if req.Ambient == "" {
		req.Manual, req.Force, req.Duplex, req.ToAlias = c.Manual, c.Force, c.NoFloor, c.ToAlias
		if c.Emergency {
			req.Type = api.EmergencyPrivate
		}
	}
	if err := cmp.Or(r.mayCall(req), r.nameCallees(&req, c)); err != nil {
		return err
	}
	if r.inDistress() && r.cfg.Permissions.PrivateEmergency && req.Ambient == "" {
		req.Type = api.EmergencyPrivate
	}
	if req.Ambient == api.AmbientListenedTo {
		if why := r.microphoneBusy(nil); why != "" {
			return api.Errorf(api.Conflict, "ambient listening cannot start: %s", why)
		}
	}
	if err := r.makeRoom(); err != nil {
		return err
	}
	if err := r.do(req); err != nil {
		return err
	}
	r.giveConsent()
	return nil
}

func (r *Radio) mayCall(req Request) error {
	may := r.cfg.Permissions
	return cmp.Or(permit(may.PrivateCall, "permissions.private_call"),
		permit(req.Manual || may.PrivateAutomatic, "permissions.private_automatic"),
		permit(!req.Manual || may.PrivateManual, "permissions.private_manual"),
		r.check(req),
		permit(req.Type != api.EmergencyPrivate || may.PrivateEmergency, "permissions.private_emergency"))
}

func (r *Radio) nameCallees(req *Request, c api.Command) error {
	var callees []monp.UserID
	if len(c.Users) >= maxCallees {
		return api.Errorf(api.Invalid, "a call can ring at most %d users", maxCallees)
	}
	for _, name := range append([]string{c.User}, c.Users...) {
		user, err := r.userNamed(name)
		if err != nil {
			return err
		}
		if !slices.Contains(callees, user) {
			callees = append(callees, user)
		}
	}
	switch req.User, req.Others = callees[0], callees[1:]; {
	case len(req.Others) > 0 && req.Ambient != "":
		return api.Errorf(api.Invalid, "ambient listening is with one user")
	case req.Force && (req.Manual || len(req.Others) > 0):
		return api.Errorf(api.Invalid, "a call that rings cannot have its answer forced")
	default:
		return nil
	}
}

// makeRoom ends ambient listening, and refuses a call while there is any other private one.
func (r *Radio) makeRoom() error {
	r.yieldUnasked("a call was placed")
	if current, _ := r.privateCall(); current.User != "" {
		return api.Errorf(api.Conflict, "there is a private call with %s already: hang up first", current.User)
	}
	return nil
}

func (r *Radio) askToCall(c api.Command) (err error) {
	req := Request{Kind: AskToCall, To: r.cfg.User.ID}
	if req.User, err = r.userNamed(c.User); err == nil && c.To != "" {
		req.To, err = r.lookUpUser(c.To)
	}
	if err == nil && req.To == req.User {
		err = api.Errorf(api.Invalid, "%s cannot be asked to call itself", req.User)
	}
	if err != nil {
		return err
	}
	return r.request(req, permit(r.cfg.Permissions.PrivateCall, "permissions.private_call"))
}

// Rank orders private calls. Ambient listening gives way to any other.
func (c Call) Rank() api.Urgency {
	if c.Ambient != "" {
		return api.UrgencyRoutine
	}
	return c.Type.Urgency()
}

func (s *service) privateCall() Call { return s.Call(Target{User: s.PrivatePeer()}) }

// BusyElsewhere reports whether the other service has a private call that a new one does not displace. A more urgent call
// does (D54). So does one from the same peer, who has lost the old call, unless only that is protected (D127).
func (h Host) BusyElsewhere(peer monp.UserID, next Call) bool {
	other := h.other()
	old := other.privateCall()
	replaces := other.PrivatePeer() == peer && next.Ambient == "" && (next.Protected || !old.Protected)
	return other.PrivatePeer() != "" && old.Rank() >= next.Rank() && !replaces
}

// keepOnePrivateCall ends the private call that one by the other service has displaced.
func (r *Radio) keepOnePrivateCall() {
	loser, other := r.services[0], r.services[1]
	if loser.PrivatePeer() == "" || other.PrivatePeer() == "" {
		return
	}
	a, b := loser.privateCall(), other.privateCall()
	if samePeer := loser.PrivatePeer() == other.PrivatePeer(); samePeer && b.Number < a.Number || !samePeer && b.Rank() <= a.Rank() {
		loser = other
	}
	_ = loser.Do(Request{Kind: Leave, Target: Target{User: loser.PrivatePeer()}}) // it is up or being set up, so it can end
}

// PeerFound tells who is behind the alias that a private call named, or has answered it first. A press for the call follows.
func (h Host) PeerFound(named, peer monp.UserID) {
	for _, p := range [...]*press{h.r.press, h.r.nextPress} {
		if p != nil && p.target.User == named {
			p.target.User = peer
		}
	}
}

// Unreachable hands a private call that the user has placed to the other service, and reports whether that has
// taken it. The call must have ended at this one.
func (h Host) Unreachable(number CallNumber, req Request) bool {
	r, other := h.r, h.other()
	if r.consent.call != number || req.NeedsServer() != "" || !other.on || other.Check(req) != nil || other.Do(req) != nil {
		return false
	}
	if r.consent.call = other.privateCall().Number; r.press != nil && r.press.target == req.Target {
		r.press.service, r.press.linkUntil = other, 0
	}
	return true
}

var privateRequests = map[api.Action]RequestKind{
	api.PrivateAccept:    Accept,
	api.PrivateReject:    Reject,
	api.PrivateHangUp:    Leave,
	api.PrivateEmergency: Upgrade,
	api.PrivateNormal:    Downgrade,
}

func (r *Radio) doInPrivate(action api.Action) error {
	kind, known := privateRequests[action]
	if !known {
		return unknownAction(action)
	}
	target, call := r.privateCall()
	req, may := Request{Kind: kind, Target: target}, r.cfg.Permissions
	endsTheirs := kind == Downgrade && call.Type == api.EmergencyPrivate && call.Theirs
	if err := cmp.Or(r.check(req),
		permit(kind != Upgrade || may.PrivateEmergency, "permissions.private_emergency"),
		permit(!endsTheirs || may.PrivateEmergencyCancel, "permissions.private_emergency_cancel")); err != nil {
		return err
	}
	if target.User == "" || call.Ambient != "" && kind != Leave {
		return api.Errorf(api.Conflict, "there is no private call")
	}
	if kind != Accept || !r.awaitsConsent(call) {
		if err := r.do(req); err != nil {
			return inContext("private call with "+string(target.User), err)
		}
	}
	if kind == Accept {
		r.giveConsent()
	}
	return nil
}

// awaitsConsent reports whether a call was answered automatically, but has not had the microphone or PTT.
func (r *Radio) awaitsConsent(call Call) bool {
	given := r.consentTo(call)
	return call.Ringing == "" && call.Channel != nil && (call.Channel.Duplex() && (!given.microphone || given.owed) || !given.ptt && r.inDistress())
}
