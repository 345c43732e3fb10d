package network

import (
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file answers private calls (11.1.1.2.1.2, 11.1.6.2.1.2).

func isPrivate(info body.Info) bool {
	return info.SessionType == body.Private || info.SessionType == body.FirstToAnswer || info.SessionType == body.AmbientListening
}

func (s *Service) invitedPrivately(in *ua.Incoming, parts body.Parts, info body.Info) {
	caller := callerOf(in.Message, info)
	p := s.newPrivate(keying, privateType(in.Message, info, api.Private), caller)
	p.firstToAnswer, p.theirs, p.position, p.mayBeDuplex = info.SessionType == body.FirstToAnswer, true, parts.Position(), true
	if len(info.Alias) <= core.MaxID {
		p.alias = info.Alias
	}
	switch {
	case info.SessionType == body.AmbientListening:
		p.callType, p.mayBeDuplex, p.ambient, p.remote = api.Private, false, api.AmbientListenedTo, api.RemoteAmbientListen
		if info.AmbientType == body.LocalInit {
			p.ambient, p.remote = api.AmbientListening, api.RemoteAmbientSend
		}
	case asks(in.Message, "Priv-Answer-Mode", header.AnswerAuto) && !p.firstToAnswer: // there no key shows who calls
		p.remote = api.RemoteForcedAnswer
	default:
		p.rings = p.firstToAnswer || s.cfg.Private.Answer == config.AnswerManual || s.asksToRing(in.Message)
	}
	if status, why := p.checkSource(in); status != 0 {
		in.Reply(status)
		p.finish(core.Failure{Reason: api.ReasonRefused, Text: why})
	} else if err := p.take(in, parts); err != nil {
		p.finish(core.Failure{Reason: reasonMediaFailure, Text: err.Error()})
	} else if p.session == nil {
		p.logRemote(api.ReasonRefused, core.Failure{Text: "its session interval is too short"})
	} else {
		p.consider()
	}
}

// checkSource returns the refusal of an INVITE that cannot be looked at, or else zero.
func (p *privateCall) checkSource(in *ua.Incoming) (ua.Status, string) {
	switch s := p.service; {
	case !s.isPeer(p.target.User):
		return ua.BadRequest, "it names no other user as its caller"
	case !s.takesCalls():
		return ua.Unavailable, "the radio is not registered"
	case p.remote != "" && in.Flow != s.client.flow: // only that is known to be the server's
		return ua.Forbidden, notFromServer
	default:
		return 0, ""
	}
}

func (s *Service) isPeer(user monp.UserID) bool { return user != "" && user != s.cfg.User.ID }

// ringsPrivately reports whether an ordinary automatic call would ring.
func (s *Service) ringsPrivately() bool {
	return s.cfg.Private.Answer == config.AnswerManual || s.host.InDistress()
}

// consider decides on a new call, or starts opening its key. Until that is open it displaces nothing.
func (p *privateCall) consider() {
	s := p.service
	switch policy, keyed := s.cfg.Security.Private, len(p.server.KeyMessage) > 0; {
	case !p.admissible():
	case p.firstToAnswer:
		p.answer()
	case keyed && policy == config.PolicyOff, !keyed && policy == config.PolicyRequired:
		p.refuse(ua.NotAcceptableHere, warning.KeyMessageFailed, core.Failure{Reason: reasonSecurityFailure})
	case !keyed:
		p.answer()
	case s.candidate != nil && s.candidate.rank() >= p.rank():
		p.refuseAsBusy()
	default:
		if s.candidate != nil {
			s.candidate.refuseAsBusy()
		}
		s.candidate = p
		p.openKey()
	}
}

func (p *privateCall) rank() api.Urgency { return p.view().Rank() }

// admissible refuses a call that the radio cannot take now. Only a more urgent one displaces another (D54).
func (p *privateCall) admissible() bool {
	s := p.service
	current, view := s.private, p.view()
	view.Protected = len(p.server.KeyMessage) > 0 // or it is refused when that fails to open
	if current != nil && p.rank() <= current.rank() && !p.supersedes(current) || s.host.BusyElsewhere(p.target.User, view) ||
		p.ambient == api.AmbientListening && s.host.InDistress() {
		p.refuseAsBusy()
		return false
	}
	if p.ambient == api.AmbientListenedTo {
		if err := s.host.MayListen(p.target.User); err != nil {
			p.refuse(ua.Forbidden, warning.MayNotListen, core.Failure{Reason: api.ReasonRefused, Text: err.Error()})
			return false
		}
	}
	return true
}

// supersedes reports whether a call takes the place of another with the same peer: one that the peer
// has forgotten, or this user's own if the two have crossed. There the lower ID's call stands (D127).
func (p *privateCall) supersedes(old *privateCall) bool {
	switch {
	case old.target != p.target || p.ambient != "" || old.firstToAnswer && old.state == calling:
		return false
	case old.state == calling:
		return p.rank() == old.rank() && p.target.User < p.service.cfg.User.ID
	default:
		return true
	}
}

func (p *privateCall) refuseAsBusy() {
	p.refuse(ua.BusyHere, warning.None, core.Failure{Reason: reasonBusy, Text: "the radio has another call"})
}

func (p *privateCall) refuse(status ua.Status, code warning.Code, f core.Failure) {
	if p.service.cfg.Private.HideReason && code != warning.KeyMessageFailed {
		status, code = ua.Unavailable, warning.None
	}
	p.respond(status, code)
	p.finish(f)
}

// answer makes the call the radio's own, and accepts it or lets it ring.
func (p *privateCall) answer() {
	s := p.service
	if p.rings = p.rings || p.rank() == api.UrgencyPrivate && s.host.InDistress(); s.candidate == p { // D56
		s.candidate = nil
	}
	switch old := s.private; {
	case old == nil:
	case old.state == calling && old.target == p.target && old.ambient == "" && p.ambient == "": // the user wants this very call
		old.hangUp("")
		old.forget()
		p.number, p.requester, p.rings = old.number, old.requester, p.rings && old.requester != ""
	default:
		old.end(core.Failure{Reason: reasonReplaced})
	}
	if s.private, s.lastFailure = p, (core.Failure{}); !p.rings {
		p.accept()
		return
	}
	p.state = ringing
	p.ring(s.cfg.Timers.Private.T2, func() { p.refuse(ua.Unavailable, warning.None, core.Failure{Reason: reasonNoAnswer}) })
	if p.state == ringing {
		s.heard(p.target.User, nil)
		p.reportState()
		p.report(api.Event{Kind: api.EventCallIncoming, User: p.target.User})
	}
}

func (p *privateCall) accept() {
	if p.firstToAnswer && !p.protected && p.service.cfg.Security.Private != config.PolicyOff {
		p.state = keying
		p.makeKey()
		return
	}
	p.comeUp()
	p.respond(ua.OK, warning.None)
	p.server.Granted, p.server.ImplicitRequest = false, false // in an offer they grant nothing
	p.channel.start(p.implicit())
	if p.remote != "" && !p.awaitsAck() {
		p.logRemote(api.ReasonAllowed, core.Failure{Text: "only the speaker is connected"})
	}
}
