package network

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file places private calls (11.1.1.2.1.1, 11.1.2.2, 11.1.6.2.1.1).

// callUser starts a call. Its INVITE waits for its key, if it is to have one.
func (s *Service) callUser(req core.Request) {
	p := s.newPrivate(calling, req.Type, req.User)
	p.place(req, s.cfg.Security.Private != config.PolicyOff)
	p.reportState()
}

func (p *privateCall) place(req core.Request, keyed bool) {
	s := p.service
	s.private, s.lastFailure = p, core.Failure{}
	p.placed, p.ambient, p.firstToAnswer = &req, req.Ambient, len(req.Others) > 0
	p.own.Formats, p.mayBeDuplex = s.setup.Formats(), req.Ambient == ""
	switch {
	case req.Duplex:
		p.own.FloorPort = 0
	case req.Ambient == api.AmbientListening:
		p.own.Direction = offer.RecvOnly
	case req.Ambient == api.AmbientListenedTo:
		p.own.Direction = offer.SendOnly
	}
	if keyed && !p.firstToAnswer { // there the callee makes it
		p.makeKey()
	} else {
		p.send()
	}
}

func (p *privateCall) send() {
	req := p.placed
	if asks := p.ambient != "" || p.service.host.Pressed(p.target); asks && !req.Duplex {
		p.own.ImplicitRequest, p.own.Granted = true, true
	}
	p.dial("", req.Type == api.Private && !req.Duplex, reasonNoAnswer)
	if s := p.service; s.host.HasOtherService() { // a server that is gone must not keep the call from direct mode for long
		s.timers.After(s.cfg.Network.FallbackAfter, func() {
			if s.private == p && p.state == calling && !p.rings && s.client != nil {
				s.client.check()
			}
		})
	}
}

var ambientTypes = map[api.AmbientRole]body.AmbientType{api.AmbientListening: body.RemoteInit, api.AmbientListenedTo: body.LocalInit}

func (p *privateCall) callees() []monp.UserID {
	return append([]monp.UserID{p.placed.User}, p.placed.Others...)
}

func (p *privateCall) invitation() *ua.Message {
	req, info := p.placed, body.Info{SessionType: body.Private}
	if p.callType == api.EmergencyPrivate {
		info = privateIndications(true)
	}
	if info.CalledAlias = p.alias; req.ToAlias {
		info.CallToAlias = body.True
	}
	if p.firstToAnswer {
		info.SessionType = body.FirstToAnswer
	} else if p.ambient != "" {
		info.SessionType, info.AmbientType = body.AmbientListening, ambientTypes[p.ambient]
	}
	var list body.List
	for _, callee := range p.callees() {
		list = append(list, string(callee))
	}
	m := p.request(p.callType, info, list.Part())
	switch {
	case p.firstToAnswer:
	case req.Force, p.ambient != "":
		m.Add("Priv-Answer-Mode", header.AnswerAuto)
	case req.Manual:
		m.Add("Answer-Mode", header.AnswerManual)
	default:
		m.Add("Answer-Mode", header.AnswerAuto)
	}
	return m
}

func (p *privateCall) progressed(response *ua.Message) {
	if p.state == calling && !p.rings && (response.Status == ua.Ringing || p.firstToAnswer) {
		p.rings = true
		p.report(api.Event{Kind: api.EventCallRinging})
	}
}

func (p *privateCall) answered(response *ua.Message) {
	parts := partsOf(response)
	if !p.takeAnswer(parts) {
		return
	}
	info, _ := parts.Info() // a response needs none
	if p.ambient == "" {
		p.callType = privateType(response, info, p.callType)
	}
	if !p.firstToAnswer {
		p.start()
		return
	}
	if info.CalledParty != "" && !p.redirect(info.CalledParty) {
		p.end(core.Failure{Reason: reasonSecurityFailure, Text: errRedirected})
		return
	}
	switch policy, keyed := p.service.cfg.Security.Private, len(p.server.KeyMessage) > 0; {
	case keyed && policy != config.PolicyOff:
		p.openKey()
	case keyed || policy == config.PolicyRequired:
		p.refuseWinnersKey()
	default:
		p.start()
	}
}

func (p *privateCall) start() {
	p.comeUp()
	p.channel.start(p.implicit())
}

const errRedirected = `the server names another user than the one called, which security.private = "required" allows only for a call to an alias`

// redirect makes the peer whom the server names: an alias's holder, or the first to answer. A key is no
// safeguard if the server may choose for whom it is made, so the strictest policy wants the user's word (D124).
func (p *privateCall) redirect(peer monp.UserID) bool {
	s, named := p.service, slices.Contains(p.callees(), peer)
	if len(peer) > core.MaxID || peer == s.cfg.User.ID || !named && !p.placed.ToAlias && s.cfg.Security.Private == config.PolicyRequired {
		return false
	}
	if peer != p.target.User {
		s.host.Report(api.Event{Kind: api.EventCallState, Peer: p.target.User, Via: api.ViaNetwork, State: api.PrivateIdle})
		s.host.PeerFound(p.target.User, peer)
		p.target.User, p.reported = peer, ""
	}
	return true
}

// refuseWinnersKey calls the one who has answered first again, with a key of this radio's making or by its policy none (D125).
func (p *privateCall) refuseWinnersKey() {
	p.hangUp(body.KeyFailed)
	req := *p.placed
	req.User, req.Others, req.ToAlias, req.Manual = p.target.User, nil, false, false
	p.again(req, p.service.cfg.Security.Private != config.PolicyOff)
}

// again replaces a call that has failed by another attempt, which the user knows as the same call.
func (p *privateCall) again(req core.Request, keyed bool) {
	p.forget()
	next := p.service.newPrivate(calling, req.Type, req.User)
	next.number, next.id, next.alias, next.requester, next.reported = p.number, p.id, p.alias, p.requester, p.reported
	next.place(req, keyed)
	next.reportState()
}

// refused handles the refusal of the INVITE. Where the radio can mend the cause, it tries again.
func (p *privateCall) refused(response *ua.Message, info body.Info) {
	s, req, code := p.service, *p.placed, warning.First(response.All("Warning")...)
	policy := s.cfg.Security.Private
	switch f := privateFailureOf(response); {
	case code == warning.UserUnknown:
		s.forgotten()
	case response.Status == ua.MultipleChoices && info.RequestURI != "" && p.alias == "" && !p.firstToAnswer:
		if !p.redirect(monp.UserID(info.RequestURI)) {
			p.finish(core.Failure{Reason: reasonSecurityFailure, Text: errRedirected})
			return
		}
		p.alias, req.User, req.ToAlias = api.AliasID(req.User), p.target.User, false
		p.again(req, policy != config.PolicyOff)
	case code == warning.KeyMessageFailed && p.protected && policy == config.PolicyPreferred: // D61
		p.again(req, false)
	case req.Type == api.EmergencyPrivate && response.Status == ua.Forbidden && info.Emergency == body.False:
		p.reportRefusal(req.Type, response)
		req.Type = api.Private // the user must be heard all the same
		p.again(req, p.protected || p.firstToAnswer)
	case p.rings && f.Reason == api.ReasonUnreachable:
		p.finish(core.Failure{Reason: reasonNoAnswer, Text: "nobody answered (" + describe(response) + ")"})
	default:
		p.fail(f)
	}
}

// fail ends a call that has not come up, unless direct mode takes it over (D126).
func (p *privateCall) fail(f core.Failure) {
	s := p.service
	if p.placed != nil && p.state == calling && (f.Reason == api.ReasonUnreachable || f.Reason == api.ReasonNoServer) {
		if s.private = nil; s.host.Unreachable(p.number, *p.placed) {
			p.forget()
			return
		}
		s.private = p
	}
	p.finish(f)
}

var privateReasons = map[ua.Status]api.Reason{
	ua.BusyHere: reasonBusy, ua.NotAcceptableHere: reasonMediaFailure,
	ua.NotFound: api.ReasonUnreachable, ua.Unavailable: api.ReasonUnreachable, ua.RequestTimeout: api.ReasonUnreachable,
}

func privateFailureOf(response *ua.Message) core.Failure {
	reason, text := refusalOf(response, warning.PrivateReason)
	switch code := warning.First(response.All("Warning")...); {
	case response.Unanswered:
	case code == warning.Declined:
		reason = reasonRejected
	case code == warning.KeyMessageFailed:
		reason = reasonSecurityFailure
	default:
		reason = cmp.Or(privateReasons[response.Status], reason)
	}
	return core.Failure{Reason: reason, Text: text}
}
