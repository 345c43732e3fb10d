package participating

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
)

// This file takes a call's INVITE and re-INVITE to a client (10.1.1.3.2, 11.1.1.3.2, 6.3.2.2).

func (f *Function) invite(m exchange.Invite) {
	c := f.clients[m.User]
	if refusal := f.checkInvitation(c, m.Call); refusal.Status != 0 {
		if c != nil {
			c.miss(m.Call.Group) // it may have left another call by the time it is next heard from
		}
		refusal.Leg = m.Leg
		f.cfg.Send(refusal)
		return
	}
	l := &leg{id: m.Leg, call: m.Call, offered: m.Offer, inviting: true}
	if isPrivate(m.Call.Type) {
		l.peer = m.Call.Caller
	}
	if c.addLeg(l); c.pre != nil && c.pre.suits(l) {
		c.pre.invite(l)
	} else {
		l.inviteOnDemand()
	}
}

// checkInvitation returns a refusal, or else a zero Response. No limit holds up an emergency.
func (f *Function) checkInvitation(c *client, call exchange.Call) exchange.Response {
	switch private := isPrivate(call.Type); {
	case c == nil:
		return exchange.Refusal(ua.Unavailable, warning.None)
	case call.State == api.Emergency:
	case len(f.legs) >= maxLegs:
		return exchange.Refusal(ua.ServerError, warning.None)
	case private && c.privateCalls(false) >= maxPrivateCalls:
		return exchange.Refusal(ua.BusyHere, warning.TooManyPrivateCalls)
	case !private && c.busy(call.Group, ""):
		return exchange.Refusal(ua.BusyHere, warning.TooManyGroupCalls)
	}
	return exchange.Response{}
}

// inviteOnDemand makes a session for the leg.
func (l *leg) inviteOnDemand() {
	c, f := l.client, l.client.f
	sockets, ok := f.cfg.Sockets(c.Flow)
	if !ok {
		c.miss(l.call.Group)
		l.forget()
		l.reply(exchange.Response{Status: ua.ServerError})
		return
	}
	s := c.openSession(l.id, sockets)
	l.session, l.told, s.duplex = s, l.call, l.call.Duplex
	s.setSDP(l.offered, nil)
	dialog := f.cfg.Agent.NewDialog(c.Flow, f.identity(), string(c.User), c.Target, f.focus(l.call.Session))
	dialog.Route = c.Path
	s.Session = dialog.Invite(l.invitation(), l.events(s))
	s.SDP = s.sdp.Marshal()
}

func (l *leg) invitation() *ua.Message {
	m := ua.Request(ua.Invite).
		Add("Accept-Contact", header.AcceptMCPTT).
		Add("Accept-Contact", header.AcceptICSI).
		Add("P-Asserted-Service", header.Service).
		Add(l.answerMode())
	if l.call.State != api.Basic {
		m.Add("Resource-Priority", header.PriorityOf(l.call.State).String())
	}
	l.addAmbientFields(m)
	return l.session.withSDP(l.client.f.asFocus(m), l.parts(indications(l.call.State))...)
}

// answerMode returns the field that tells the client how to answer (6.3.2.2.5, 6.3.2.2.6).
func (l *leg) answerMode() (name, value string) {
	switch {
	case l.call.Type == body.FirstToAnswer:
		return "Priv-Answer-Mode", header.AnswerManual
	case l.call.Answer == exchange.AnswerForced:
		return "Priv-Answer-Mode", header.AnswerAuto
	case l.rings():
		return "Answer-Mode", header.AnswerManual
	}
	return "Answer-Mode", header.AnswerAuto
}

// rings reports whether the caller, or failing that the client's settings, want a manual answer.
func (l *leg) rings() bool {
	return l.call.Answer == exchange.AnswerManual || l.call.Answer == exchange.AnswerAny && l.client.answersManually()
}

// reply answers the controlling function's invitation.
func (l *leg) reply(r exchange.Response) {
	r.Leg = l.id
	l.client.f.cfg.Send(r)
}

func (l *leg) progressed(response *ua.Message) {
	if l.inviting {
		l.reached = true
		l.reply(exchange.Response{Status: response.Status})
	}
}

func (l *leg) answered(response *ua.Message) {
	sdp, err := l.session.answerIn(response)
	if err != nil {
		l.inviting = false
		l.release("")
		l.reply(exchange.Response{Status: ua.NotAcceptableHere})
		return
	}
	l.session.describe(sdp)
	l.accepted(sdp)
}

func (l *leg) accepted(answer offer.SDP) {
	l.inviting = false
	l.reply(exchange.Response{Status: ua.OK, Answer: answer})
	l.tellState()
}

// tellState sends a re-INVITE if the client's idea of the call's state is out
// of date (6.3.3.1.6, 6.3.3.1.10). One is under way at a time, so they cannot pile up.
func (l *leg) tellState() {
	s := l.session
	if l.call.State == l.told.State || !s.Established() || l.telling || l.pre != nil && l.pre.state != connected {
		return
	}
	info, next := indications(l.call.State), l.call
	if l.told.State.Urgency() > next.State.Urgency() { // end the higher state first
		next.State, info = api.Basic, body.Info{Peril: body.False}
		if l.told.State == api.Emergency {
			info = body.Info{Emergency: body.False}
		}
	}
	l.telling, s.sdp = true, s.reoffer()
	m := ua.Request(ua.Invite).Add("Resource-Priority", header.PriorityOf(next.State).String())
	s.Change(s.withSDP(m, l.parts(info)...), func(response *ua.Message) {
		if sdp, err := s.answerIn(response); err == nil && response.Status.Success() {
			s.describe(sdp)
		}
		l.told, l.telling = next, false
		if l.client.f.legs[l.id] == l { // a pre-established session outlasts its leg
			l.tellState()
		}
	})
}
