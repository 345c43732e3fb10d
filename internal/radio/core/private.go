package core

import (
	"cmp"

	"mcpttd/internal/api"
)

// This file is the commands of a private call, and what the user agrees to by them.

// consent is what the user has allowed by placing or accepting a private call.
// Nothing that the peer sends can grant it (D60).
type consent struct {
	call       CallNumber
	microphone bool // stays open: the call had no floor control when the user agreed to it
	ptt        bool // it gets presses even in distress: the user has not called for help since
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

func (r *Radio) giveConsent(t Target) {
	call, _ := r.call(t)
	r.consent = consent{call: call.Number, microphone: call.Duplex, ptt: true}
}

// getsPTT reports whether the next press goes to a private call. One that only rings leaves it to the group (D55).
func (r *Radio) getsPTT(call Call) bool {
	return call.Live && (r.consentTo(call).ptt || !r.inDistress())
}

// microphoneStaysOpen reports whether a call is sent the microphone with PTT up.
func (r *Radio) microphoneStaysOpen(call Call) bool {
	c := call.Channel
	return r.consentTo(call).microphone && c != nil && c.Started && c.Duplex()
}

func (r *Radio) callUser(c api.Command) error {
	may := r.cfg.Permissions
	req := Request{Kind: StartCall, Type: api.Private, Manual: c.Manual, Duplex: c.NoFloor}
	if c.Emergency {
		req.Type = api.EmergencyPrivate
	}
	if err := cmp.Or(permit(may.PrivateCall, "permissions.private_call"),
		permit(c.Manual || may.PrivateAutomatic, "permissions.private_automatic"),
		permit(!c.Manual || may.PrivateManual, "permissions.private_manual"),
		r.check(req),
		permit(!c.Emergency || may.PrivateEmergency, "permissions.private_emergency")); err != nil {
		return err
	}
	var err error
	if req.User, err = r.userNamed(c.User); err != nil {
		return err
	}
	if current, _ := r.privateCall(); current.User != "" {
		return api.Errorf(api.Conflict, "there is a private call with %s already: hang up first", current.User)
	}
	if r.inDistress() && may.PrivateEmergency {
		req.Type = api.EmergencyPrivate
	}
	if err := r.do(req); err != nil {
		return err
	}
	r.giveConsent(req.Target)
	return nil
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
	if target.User == "" {
		return api.Errorf(api.Conflict, "there is no private call")
	}
	if kind != Accept || !r.awaitsConsent(call) {
		if err := r.do(req); err != nil {
			return inContext("private call with "+string(target.User), err)
		}
	}
	if kind == Accept {
		r.giveConsent(target)
	}
	return nil
}

// awaitsConsent reports whether a call was answered automatically, but has not had the microphone or PTT.
func (r *Radio) awaitsConsent(call Call) bool {
	given := r.consentTo(call)
	return call.Ringing == "" && call.Channel != nil && (call.Channel.Duplex() && !given.microphone || !given.ptt && r.inDistress())
}
