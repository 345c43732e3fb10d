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

// This file takes a call's INVITE and re-INVITE to a client (10.1.1.3.2, 6.3.2.2).

func (f *Function) invite(m exchange.Invite) {
	refuse := func(status ua.Status, code warning.Code) {
		refusal := exchange.Refusal(status, code)
		refusal.Leg = m.Leg
		f.cfg.Send(refusal)
	}
	c := f.clients[m.User]
	if c == nil {
		refuse(ua.Unavailable, warning.None)
		return
	}
	emergency := m.Call.State == api.Emergency
	switch sockets, ok := f.cfg.Sockets(c.Flow); {
	case !ok || len(f.legs) >= maxLegs && !emergency:
		c.miss(m.Call.Group)
		refuse(ua.ServerError, warning.None)
	case c.busy(m.Call.Group, "") && !emergency:
		c.miss(m.Call.Group) // it may have left another call by the time it is next heard from
		refuse(ua.BusyHere, warning.TooManyGroupCalls)
	default:
		l := &leg{client: c, id: m.Leg, call: m.Call, told: m.Call, inviting: true}
		l.open(sockets)
		l.setSDP(m.Offer, nil)
		dialog := f.cfg.Agent.NewDialog(c.Flow, f.identity(), string(c.User), c.Target, f.focus(m.Call.Session))
		dialog.Route = c.Path
		l.session = dialog.Invite(l.invitation(), l.events())
		l.session.SDP = l.sdp.Marshal()
	}
}

func (l *leg) invitation() *ua.Message {
	mode := header.AnswerAuto
	if l.client.answersManually() {
		mode = header.AnswerManual
	}
	m := ua.Request(ua.Invite).
		Add("Accept-Contact", header.AcceptMCPTT).
		Add("Accept-Contact", header.AcceptICSI).
		Add("P-Asserted-Identity", "<"+l.client.f.identity()+">").
		Add("P-Asserted-Service", header.Service).
		Add("Answer-Mode", mode).
		Add("Supported", "tdialog, norefersub")
	if l.call.State != api.Basic {
		m.Add("Resource-Priority", header.PriorityOf(l.call.State).String())
	}
	return m.SetBody(body.Join(body.SDP(l.sdp.Marshal()), l.info().Part()))
}

func (l *leg) progressed(response *ua.Message) {
	l.client.f.cfg.Send(exchange.Response{Leg: l.id, Status: response.Status})
}

func (l *leg) answered(response *ua.Message) {
	l.inviting = false
	sdp, err := l.answerIn(response)
	if err != nil {
		l.session.End()
		l.forget()
		l.client.f.cfg.Send(exchange.Response{Leg: l.id, Status: ua.NotAcceptableHere})
		return
	}
	l.describe(sdp)
	l.client.f.cfg.Send(exchange.Response{Leg: l.id, Status: ua.OK, Answer: sdp})
	l.tellState()
}

func (l *leg) answerIn(response *ua.Message) (offer.SDP, error) {
	parts, err := body.Split(response.Get("Content-Type"), response.Body)
	if err != nil {
		return offer.SDP{}, err
	}
	text, _ := parts.Find(body.TypeSDP)
	return offer.ParseAnswer(text, l.sdp)
}

// tellState sends a re-INVITE if the client's idea of the group's state is out
// of date (6.3.3.1.6, 6.3.3.1.10). One is under way at a time, so they cannot pile up.
func (l *leg) tellState() {
	if l.call.State == l.told.State || !l.session.Established() || l.session.Changing() {
		return
	}
	info, next := l.info(), l.call
	if l.told.State.Urgency() > next.State.Urgency() { // end the higher state first
		next.State, info.Emergency, info.Alert, info.Peril = api.Basic, body.Absent, body.Absent, body.False
		if l.told.State == api.Emergency {
			info.Emergency, info.Peril = body.False, body.Absent
		}
	}
	l.sdp = l.reoffer()
	m := ua.Request(ua.Invite).Add("Resource-Priority", header.PriorityOf(next.State).String())
	l.session.Change(m.SetBody(body.Join(body.SDP(l.sdp.Marshal()), info.Part())), func(response *ua.Message) {
		if sdp, err := l.answerIn(response); err == nil && response.Status.Success() {
			l.describe(sdp)
		}
		l.told = next
		l.tellState()
	})
}
