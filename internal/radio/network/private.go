package network

import (
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is a private call however it began (TS 24.379 11.1): its type, and its end.

// Why a private call ends, besides the reasons of a group call.
const (
	reasonBusy            api.Reason = "busy"
	reasonSecurityFailure api.Reason = "security-failure"
	reasonTimeLimit       api.Reason = "time-limit"
)

// privateCall is the radio's leg of a private call.
type privateCall struct {
	leg
	number        core.CallNumber
	placed        *core.Request // if this radio is the caller
	firstToAnswer bool
	rings         bool
	protected     bool // its key is ready
	acknowledged  bool // its 200 has had an ACK
	theirs        bool // the peer has made it an emergency

	alias    api.AliasID   // the peer's
	position *api.Position // the peer's, in an emergency

	remote    api.RemoteRequest // what the caller asks of this radio besides a call
	requester monp.UserID       // who has asked this radio to place it, and awaits the outcome
	reported  api.CallState
}

func (s *Service) newPrivate(state callState, t api.CallType, peer monp.UserID) *privateCall {
	p := &privateCall{number: s.host.NewCall()}
	p.leg = s.newLeg(p, core.Target{User: peer}, s.ports.Private, state, t)
	p.own.Queueing, p.events.Progress, p.events.Confirmed = false, p.progressed, p.confirmed
	return p
}

// PrivatePeer implements core.Service. While a first-to-answer call rings, it is the first of the callees.
func (s *Service) PrivatePeer() monp.UserID {
	if s.private == nil {
		return ""
	}
	return s.private.target.User
}

func (p *privateCall) view() core.Call {
	view := core.Call{
		Type: p.callType, Joined: p.state == inCall, Theirs: p.theirs, Live: p.state != ringing,
		Number: p.number, Duplex: p.own.FloorPort == 0, Protected: p.protected, Ambient: p.ambient, Channel: p.talkChannel(),
	}
	if p.state == ringing {
		view.Ringing = p.callType
	}
	return view
}

func (p *privateCall) do(req core.Request) error {
	switch {
	case req.Kind == core.Leave && p.state != ringing:
		p.end(core.Failure{Reason: reasonLeft, Text: req.Why})
	case req.Kind == core.Abandon:
		p.end(core.Failure{Reason: reasonMediaFailure})
	case req.Kind == core.Upgrade || req.Kind == core.Downgrade:
		return p.changeType(req.Kind == core.Upgrade)
	case p.state != ringing:
		return errNotRinging
	case req.Kind == core.Accept:
		p.accept()
	default:
		p.refuse(ua.Unavailable, warning.Declined, core.Failure{Reason: reasonRejected})
	}
	return nil
}

// comeUp opens the media, before the server is told that it may send any.
func (p *privateCall) comeUp() {
	s, caller := p.service, p.target.User
	if p.placed != nil {
		caller = s.cfg.User.ID
	}
	p.state = inCall
	p.probeLater()
	p.openChannel()
	p.reportState()
	p.report(api.Event{Kind: api.EventCallStarted, User: caller})
	p.answerRequester(body.Success)
	if s.heard(p.target.User, nil); p.placed == nil && p.remote == "" && s.callsBack == p.target.User { // no MESSAGE tells of that (11.1.7.2.2)
		s.reportOutcome(p.target.User, api.ReasonAllowed, "")
	}
}

// probeLater asks whether the server still has the call. If its BYE has been lost, the call would keep PTT from the group (D129).
func (p *privateCall) probeLater() {
	if p.timer.Stop(); p.standing != nil { // that session outlasts its calls
		return
	}
	p.timer = p.service.timers.After(p.service.cfg.Timers.Network.KeepAlive, func() {
		p.session.Send(ua.Request(ua.Options), func(response *ua.Message) {
			switch {
			case p.state != inCall:
			case response.Status == ua.DoesNotExist:
				p.drop()
				p.finish(core.Failure{Reason: reasonReleased})
			default:
				p.probeLater()
			}
		})
	})
}

func privateType(m *ua.Message, info body.Info, present api.CallType) api.CallType {
	if present == api.EmergencyPrivate {
		present = api.Emergency
	}
	if typeIn(m, info, present) == api.Emergency {
		return api.EmergencyPrivate
	}
	return api.Private
}

func privateIndications(emergency bool) body.Info {
	info := indications(api.Emergency, body.Indicate(emergency))
	info.SessionType = body.Private
	return info
}

// changeType makes the call an emergency, or ends that (11.1.1.2.1.4, 11.1.1.2.1.5).
func (p *privateCall) changeType(emergency bool) error {
	t := api.Private
	if emergency {
		t = api.EmergencyPrivate
	}
	switch {
	case p.state != inCall:
		return errors.New("the call is not up yet")
	case t == p.callType && !p.upgrading:
		return errors.New("the call is of that type already")
	}
	if emergency {
		p.startUpgrade()
	}
	p.change(p.request(t, privateIndications(emergency)), func(response *ua.Message) {
		p.upgrading = false
		p.reportRefusal(t, response)
	}, func(response *ua.Message, info body.Info) { p.setType(privateType(response, info, t), false) })
	return nil
}

func (p *privateCall) offered(in *ua.Incoming) {
	if info, ok := p.answerChange(in); ok && p.ambient == "" {
		if position := partsOf(in.Message).Position(); position != nil {
			p.position = position
		}
		p.setType(privateType(in.Message, info, p.callType), true)
	}
}

func (p *privateCall) setType(t api.CallType, theirs bool) {
	if t == p.callType {
		return
	}
	by := p.service.cfg.User.ID
	if p.callType, p.theirs = t, theirs; theirs {
		by = p.target.User
	}
	p.reconfigureChannel()
	p.report(api.Event{Kind: api.EventCallType, User: by})
}

func (p *privateCall) awaitsListeners() bool { return false }

func (p *privateCall) floorUnanswered() {
	p.end(core.Failure{Reason: api.ReasonNoServer})
	p.service.client.check()
}

var releaseReasons = map[body.ReleaseReason]core.Failure{
	body.NotSelected:       {Reason: reasonCancelled, Text: "another user answered first"},
	body.KeyFailed:         {Reason: reasonSecurityFailure, Text: "the caller could not use the call's key"},
	body.CallExpired:       {Reason: reasonTimeLimit, Text: "the server's time limit was reached"},
	body.ByAdministrator:   {Reason: reasonReleased, Text: "the server's operator ended it"},
	body.CallForListenedTo: {Reason: reasonReplaced, Text: "the radio that was listened to has another call"},
	body.CallByListenedTo:  {Reason: reasonReplaced, Text: "the radio that was listened to has made another call"},
}

// ended handles the end of the session by the server, or by its silence.
func (p *privateCall) ended(cause *ua.Message) {
	info, _ := partsOf(cause).Info() // a BYE needs none
	switch f, known := releaseReasons[info.ReleaseReason]; {
	case p.state == calling:
		p.refused(cause, info)
	case cause.Status != 0:
		p.finish(core.Failure{Reason: api.ReasonNoServer})
		p.service.client.check()
	case known:
		p.finish(f)
	case p.state == inCall:
		p.finish(core.Failure{Reason: reasonReleased})
	default:
		p.finish(core.Failure{Reason: reasonCancelled})
	}
}

// end cancels, refuses or leaves the call.
func (p *privateCall) end(f core.Failure) {
	if p.placed == nil && p.state != inCall {
		p.refuse(ua.Unavailable, warning.None, f)
		return
	}
	p.hangUp("")
	p.finish(f)
}

// finish forgets a call whose session is over, and tells the user.
func (p *privateCall) finish(f core.Failure) {
	s, wasUp := p.service, p.state == inCall
	shown := s.private == p
	p.forget()
	if wasUp {
		p.logRemote(api.ReasonEnded, f)
	} else {
		p.logRemote(api.ReasonRefused, f)
	}
	p.answerRequester(body.Fail)
	if shown {
		s.lastFailure = f
		p.reportState()
		p.report(api.Event{Kind: api.EventCallEnded, Reason: f.Reason, Text: f.Text})
	} else if p.ambient == "" {
		s.host.Report(api.Event{Kind: api.EventCallRefused, Peer: p.target.User, User: p.target.User, Via: api.ViaNetwork, Reason: f.Reason})
	}
}

func (p *privateCall) forget() {
	s := p.service
	if s.private == p {
		s.private = nil
	} else if s.candidate == p {
		s.candidate = nil
	}
	if p.close(core.Successor{}); p.key != 0 {
		s.host.Emit(core.DropKey{Key: p.key})
	}
}

// privateCalls returns the radio's call, and any that is waiting to be looked at.
func (s *Service) privateCalls() (calls []*privateCall) {
	for _, p := range [...]*privateCall{s.private, s.candidate} {
		if p != nil {
			calls = append(calls, p)
		}
	}
	return calls
}

func (p *privateCall) callState() api.CallState {
	switch {
	case p.state == inCall:
		return api.PrivateInCall
	case p.state == over:
		return api.PrivateIdle
	case p.placed != nil:
		return api.PrivateCalling
	default:
		return api.PrivatePending
	}
}

func (p *privateCall) reportState() {
	if state := p.callState(); state != p.reported {
		p.reported = state
		p.service.host.Report(api.Event{Kind: api.EventCallState, Peer: p.target.User, Via: api.ViaNetwork, State: state, Ambient: p.ambient})
	}
}

func (p *privateCall) report(e api.Event) {
	e.Peer, e.Via, e.CallID, e.CallType, e.Ambient, e.Alias = p.target.User, api.ViaNetwork, &p.id, p.callType, p.ambient, p.alias
	if p.callType == api.EmergencyPrivate {
		e.Location = p.position
	}
	p.service.host.Report(e)
}

func (p *privateCall) reportRefusal(t api.CallType, response *ua.Message) {
	if f := privateFailureOf(response); !response.Status.Success() {
		p.service.host.Report(api.Event{Kind: api.EventCallRefused, Peer: p.target.User, Via: api.ViaNetwork, CallType: t, Reason: f.Reason, Text: f.Text})
	}
}
