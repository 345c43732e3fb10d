package participating

import (
	"bytes"
	"cmp"
	"errors"
	"strconv"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
)

// This file puts calls into a pre-established session and takes them out, by Connect and Disconnect (TS 24.380 9.3.2).

const (
	// c55 and c56 are how many times T55 and T56 run before the server gives up.
	c55, c56 = 3, 3
	// firstRepeat is the wait before a message is repeated. It doubles, as far as T55 or T56 (D137).
	firstRepeat = 250 * time.Millisecond
)

// Reasons for dropping a message of a pre-established session.
var (
	ErrNoPreSession   = errors.New("MCPC: its sender has no pre-established session on that port")
	ErrNotAcknowledge = errors.New("MCPC: a client may send only Acknowledge")
)

// suits reports whether the session is free, and can tell the client all that it must know of a call (D138).
func (p *preSession) suits(l *leg) bool {
	call := l.call
	_, reachable := p.client.f.cfg.Legs.Floor(p.ports)
	ordinary := call.State == api.Basic && !call.Broadcast && !call.Duplex && call.Answer != exchange.AnswerForced
	return p.state == free && reachable && !p.Changing() && !p.agreed.NoFloorControl && p.speaks(l.offered) &&
		ordinary && (call.Type == body.Private || call.Type == body.Prearranged && !l.rings())
}

// invite offers a call that suits the session.
func (p *preSession) invite(l *leg) {
	if !l.rings() {
		p.attach(l, connecting)
		m := p.connectMessage()
		m.KeyMessage = l.offered.KeyMessage
		p.connect(m)
		return
	}
	p.attach(l, ringing)
	sdp := p.terms
	sdp.KeyMessage = l.offered.KeyMessage
	p.revise(sdp)
	p.Change(p.withSDP(ua.Request(ua.Invite), l.parts(body.Info{})...), func(response *ua.Message) { p.rung(l, response) })
}

// rung takes the final response to a manual call's re-INVITE (6.3.2.2.6.3).
func (p *preSession) rung(l *leg, response *ua.Message) {
	switch accepted := response.Status.Success(); {
	case p.leg == l && accepted:
		p.state = connecting
		if l.answered(response); p.leg == l {
			p.connect(p.connectMessage())
		}
	case p.leg == l:
		l.sessionEnded(response)
	case accepted && p.state == free: // it has crossed the CANCEL
		p.disconnect(l.call, "")
	}
}

// respond passes on the controlling function's response to a REFER.
func (p *preSession) respond(r exchange.Response) {
	switch l := p.leg; {
	case !r.Status.Final():
	case !r.Status.Success():
		l.forget()
		p.disconnect(l.call, outcomeText(r))
	case !p.speaks(r.Answer):
		l.affiliates = false
		l.ended(exchange.Release{Reason: reasonFailed})
		p.disconnect(l.call, outcomeText(exchange.Response{Status: ua.NotAcceptableHere}))
	default:
		m := p.connectMessage()
		m.Unconfirmed, m.KeyMessage, l.correction = r.Unconfirmed, r.Answer.KeyMessage, r.Info
		if len(r.Warnings) > 0 {
			m.Warning = r.Warnings[0].String()
		}
		p.connect(m)
	}
}

// outcomeText gives a refusal's status and then any warning, since a Disconnect has no field for the first (D140).
func outcomeText(r exchange.Response) string {
	text := strconv.Itoa(int(r.Status))
	if len(r.Warnings) > 0 {
		text += " " + r.Warnings[0].String()
	}
	return text
}

func (p *preSession) connectMessage() floorctl.Control {
	l, m := p.leg, p.controlMessage(floorctl.Connect, p.leg.call)
	m.Group = string(l.call.Group)
	if l.originated {
		m.Invited = string(l.call.Callee)
	} else {
		m.Inviting = string(l.call.Caller)
	}
	if m.AudioLine, m.FloorLine = p.lines(); l.call.Duplex {
		m.FloorLine = 0
	}
	return m
}

// controlMessage starts a Connect or Disconnect. A call that has no identity yet goes by the session's.
func (p *preSession) controlMessage(t floorctl.ControlType, call exchange.Call) floorctl.Control {
	m := floorctl.Control{Type: t, AckWanted: true, Session: p.client.f.sessionURI(cmp.Or(call.Session, p.identity))}
	switch {
	case isPrivate(call.Type):
		m.SessionKind = floorctl.PrivateKind
	case call.Type == body.Prearranged:
		m.SessionKind = floorctl.PrearrangedKind
	case call.Type == body.Chat:
		m.SessionKind = floorctl.ChatKind
	}
	return m
}

// lines returns the numbers of the two m= lines that the server's SDP has not refused.
func (p *preSession) lines() (audio, floor uint8) {
	for i, line := range bytes.Split(p.terms.Marshal(), []byte("\nm="))[1:] {
		if words := bytes.Fields(line); string(words[1]) == "0" {
			continue
		} else if string(words[0]) == "audio" {
			audio = uint8(i + 1)
		} else {
			floor = uint8(i + 1)
		}
	}
	return audio, floor
}

func (p *preSession) connect(m floorctl.Control) {
	timers := p.client.f.roster.Server.Timers
	limit := c55 * timers.T55
	// The INVITE that follows must be in time for the call (D138). But a small board may take seconds to open a PCK, and opens it only once.
	if p.leg.inviting && len(m.KeyMessage) == 0 {
		limit = min(limit, timers.TNG1/2)
	}
	p.state = connecting
	p.startRepeating(m, timers.T55, limit, p.connectUnanswered)
}

func (p *preSession) connectUnanswered() {
	if l := p.leg; l.inviting {
		p.inviteOnDemand()
	} else {
		l.sessionEnded(&ua.Message{Status: ua.RequestTimeout})
		p.disconnect(l.call, "")
	}
}

// inviteOnDemand offers the call again by INVITE, which lets a client ring, or be reached by SIP alone (D138).
func (p *preSession) inviteOnDemand() {
	l := p.leg
	p.detach()
	p.disconnect(l.call, "")
	l.pre = nil
	l.inviteOnDemand()
}

// release ends the session's call at the controlling function's word.
func (p *preSession) release() {
	l, state := p.leg, p.state
	switch l.forget(); state {
	case ringing: // its CANCEL says all
	case referred:
		p.disconnect(l.call, outcomeText(exchange.Response{Status: ua.Unavailable}))
	default:
		p.disconnect(l.call, "")
	}
}

func (p *preSession) disconnect(call exchange.Call, why string) {
	m, t56 := p.controlMessage(floorctl.Disconnect, call), p.client.f.roster.Server.Timers.T56
	m.Warning, p.state = why, disconnecting
	p.startRepeating(m, t56, c56*t56, func() { p.state = free })
}

// startRepeating sends a message until it is acknowledged or the time limit has come.
func (p *preSession) startRepeating(m floorctl.Control, longest, limit time.Duration, giveUp func()) {
	p.stopRepeating()
	p.giveUp = p.client.f.cfg.Timers.After(limit, func() {
		p.stopRepeating()
		giveUp()
	})
	p.sendControl(m, min(firstRepeat, longest), longest)
}

func (p *preSession) sendControl(m floorctl.Control, wait, longest time.Duration) {
	cfg := p.client.f.cfg
	m.HeaderSSRC = cmp.Or(p.remote.FloorSSRC, p.token)
	cfg.SendFloor(p.ports, m.Marshal())
	if l := p.leg; l != nil && !l.inviting {
		cfg.TellFloor(l.id) // a client may drop what has come before its Connect
	}
	p.repeat = cfg.Timers.After(wait, func() { p.sendControl(m, min(2*wait, longest), longest) })
}

func (p *preSession) stopRepeating() {
	p.repeat.Stop()
	p.giveUp.Stop()
}

// ReceiveControl handles a message of a pre-established session that has come on a leg's floor port, and says why if it is dropped.
func (f *Function) ReceiveControl(id exchange.Leg, m floorctl.Control) error {
	c := f.clients[f.cfg.Legs.UserOf(id)]
	switch {
	case c == nil || c.pre == nil || c.pre.ports != id:
		return ErrNoPreSession
	case m.Type != floorctl.Acknowledge:
		return ErrNotAcknowledge
	}
	c.pre.acknowledged(m.Reason)
	return nil
}

// acknowledged takes an Acknowledge. It names no message, so the state says what it answers.
func (p *preSession) acknowledged(reason floorctl.ReasonCode) {
	switch {
	case p.state == disconnecting:
		p.stopRepeating()
		p.state = free
	case p.state == connecting && reason == floorctl.Accepted:
		p.connectAccepted()
	case p.state == connecting, p.state == connected && reason != floorctl.Accepted: // a late Acknowledge was taken for this one
		p.connectRefused(reason)
	}
}

func (p *preSession) connectAccepted() {
	p.stopRepeating()
	p.state = connected
	if l := p.leg; l.inviting {
		l.accepted(p.offerIn(nil))
	} else {
		l.confirmed()
		l.tellState()
	}
}

func (p *preSession) connectRefused(reason floorctl.ReasonCode) {
	l := p.leg
	switch {
	case !l.inviting && reason == floorctl.KeyFailed:
		l.ended(exchange.Release{Reason: reasonFailed, Why: body.KeyFailed})
	case !l.inviting:
		l.ended(exchange.Release{Reason: reasonLeft})
	case reason == floorctl.Busy:
		l.forget()
		l.reply(exchange.Refusal(ua.BusyHere, warning.None))
	case reason == floorctl.KeyFailed:
		l.forget()
		l.reply(exchange.Refusal(ua.NotAcceptableHere, warning.KeyMessageFailed))
	default:
		p.inviteOnDemand()
		return
	}
	p.disconnect(l.call, "")
}
