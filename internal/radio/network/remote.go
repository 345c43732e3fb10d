package network

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is what one user asks of another's radio: to place a call (11.1.7), or to open its microphone. The core decides.

// awaitsAck reports whether the caller wants the microphone, and that is yet to be decided.
func (p *privateCall) awaitsAck() bool {
	return !p.acknowledged && (p.remote == api.RemoteAmbientListen || p.remote == api.RemoteForcedAnswer && p.own.FloorPort == 0)
}

// confirmed follows the ACK, which only one who has seen the radio's 200 can send. So a forged INVITE opens no microphone.
func (p *privateCall) confirmed() {
	if p.state != inCall || !p.awaitsAck() {
		return
	}
	p.acknowledged = true
	switch err := p.service.host.LendMicrophone(); {
	case err == nil:
		p.logRemote(api.ReasonAllowed, core.Failure{Text: "the microphone is open"})
	case p.ambient != "":
		p.end(core.Failure{Reason: api.ReasonRefused, Text: err.Error()})
	default:
		p.logRemote(api.ReasonAllowed, core.Failure{Text: "only the speaker is connected: " + err.Error()})
	}
}

// logRemote records what has become of the caller's request, if it made one.
func (p *privateCall) logRemote(outcome api.Reason, f core.Failure) {
	if p.remote != "" {
		p.service.logRemote(p.remote, p.target.User, outcome, cmp.Or(f.Text, string(f.Reason)))
	}
}

func (s *Service) logRemote(request api.RemoteRequest, by monp.UserID, outcome api.Reason, text string) {
	s.host.Report(api.Event{Kind: api.EventRemoteControl, Via: api.ViaNetwork, Request: request, User: by, Peer: s.cfg.User.ID, Reason: outcome, Text: text})
}

func (s *Service) askToCall(req core.Request) {
	if req.To == s.cfg.User.ID {
		s.callsBack = req.User
	}
	info := body.Info{RequestType: body.RemoteCallRequest, CalledParty: req.To, NotifyRemoteUser: body.True}
	s.client.sendMessage(s.client.message(info.Part(), body.List{string(req.User)}.Part()), func(response *ua.Message) {
		if !response.Status.Success() {
			s.reportOutcome(req.User, api.ReasonRefused, privateFailureOf(response).Text)
		}
	})
}

func (s *Service) reportOutcome(asked monp.UserID, outcome api.Reason, text string) {
	if s.callsBack == asked {
		s.callsBack = ""
	}
	s.host.Report(api.Event{Kind: api.EventRequestAnswered, Via: api.ViaNetwork, Peer: asked, Reason: outcome, Text: text})
}

// remoteMessage handles a request for a call, or the outcome of one. The user is always told of the call, since it gets the next press (D128).
func (s *Service) remoteMessage(in *ua.Incoming, info body.Info) {
	from := callerOf(in.Message, info)
	if from == "" {
		in.Reply(ua.BadRequest)
		return
	}
	switch in.Reply(ua.OK); {
	case info.RequestType == body.RemoteCallRequest:
		s.callFor(from, info.CalledParty, in.Flow == s.client.flow)
	case info.Outcome == body.Success:
		s.reportOutcome(from, api.ReasonAllowed, "")
	default:
		s.reportOutcome(from, api.ReasonRefused, "that radio has refused, or its call has failed")
	}
}

func (s *Service) callFor(requester, callee monp.UserID, fromServer bool) {
	if !fromServer {
		s.logRemote(api.RemoteCall, requester, api.ReasonRefused, notFromServer)
		return
	}
	if err := s.host.CallUnasked(callee); err != nil {
		s.logRemote(api.RemoteCall, requester, api.ReasonRefused, err.Error())
		s.sendOutcome(requester, callee, body.Fail)
		return
	}
	s.private.requester = requester
	s.logRemote(api.RemoteCall, requester, api.ReasonAllowed, "calling "+string(callee)+" with only the speaker connected")
}

const notFromServer = "it did not come by the connection on which this radio has logged in"

// answerRequester tells whoever has asked for the call how it went, unless the call itself does (11.1.7.2.2).
func (p *privateCall) answerRequester(outcome body.Outcome) {
	if p.requester != "" && (outcome != body.Success || p.requester != p.target.User) {
		p.service.sendOutcome(p.requester, p.target.User, outcome)
	}
	p.requester = ""
}

func (s *Service) sendOutcome(requester, callee monp.UserID, outcome body.Outcome) {
	if c := s.client; c != nil {
		info := body.Info{ResponseType: body.RemoteCallResponse, CalledParty: callee, Outcome: outcome}
		c.sendMessage(c.message(info.Part(), body.List{string(requester)}.Part()), func(*ua.Message) {})
	}
}
