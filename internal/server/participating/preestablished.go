package participating

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
	"mcpttd/media"
)

// This file sets up, changes and ends a pre-established session (8.2.2, 8.3, 8.4).

// preState refines the states of TS 24.380 9.3.2.
type preState uint8

const (
	free          preState = iota // 'G: Pre-established session not in use'
	referred                      // the client's call awaits its answer
	ringing                       // the re-INVITE of a manual call does
	connecting                    // a Connect awaits its Acknowledge
	connected                     // a call is up
	disconnecting                 // 'G: Call releasing'
)

// A preSession is a pre-established session: it opens ports ahead of any call, and carries one call at a time.
type preSession struct {
	*session
	id       exchange.Leg // names its ports between calls
	identity string       // the token in its URI

	// What was offered and answered outside any call. Each has one format.
	agreed, terms offer.SDP

	state          preState
	leg            *leg
	repeat, giveUp *onnet.Timer // T55 and C55, or T56 and C56
}

var withoutPreSessions = exchange.NotAllowed("a server without pre-established sessions")

// preEstablished reports whether the client has a pre-established session.
func (c *client) preEstablished() bool { return c.pre != nil }

// establish answers the INVITE for a pre-established session (D141). It replaces any that the client had, and has probably forgotten.
func (c *client) establish(in *ua.Incoming, sdp offer.SDP) {
	f := c.f
	sockets, ok := f.cfg.Sockets(c.Flow)
	switch {
	case !f.roster.Server.PreEstablished:
		f.refuse(in, withoutPreSessions)
		return
	case !ok:
		f.refuse(in, exchange.Response{Status: ua.ServerError})
		return
	case !canCarryCalls(sdp):
		in.Reply(ua.NotAcceptableHere)
		return
	}
	p := &preSession{id: f.cfg.NewLeg(), identity: f.cfg.Agent.Token()}
	p.session = c.openSession(p.id, sockets)
	events := ua.Events{Progress: p.progressed, Confirmed: p.confirmed, Admit: p.admit, Offered: p.reoffered, Ended: p.ended}
	if p.Session = in.Session(f.focus(p.identity), events); p.Session == nil {
		f.cfg.Legs.Close(p.id)
		return
	}
	if old := c.pre; old != nil {
		old.End()
		old.ended(ua.Request(ua.Bye))
	}
	c.pre, p.Flow = p, c.Flow
	p.Respond(p.agree(sdp, p.Response(ua.OK)))
}

// canCarryCalls wants a floor port even of a session without floor control, since Connect goes there.
func canCarryCalls(sdp offer.SDP) bool { return hasSpeech(sdp) && sdp.FloorPort != 0 }

// agree takes an offer that is for the session itself, and completes the 200 to it.
func (p *preSession) agree(sdp offer.SDP, response *ua.Message) *ua.Message {
	sdp.Formats, sdp.KeyMessage, sdp.Direction = sdp.Formats[:1], nil, ""
	terms := offer.SDP{ZeroPriority: true, ImplicitRequest: true, NoFloorControl: true}
	terms.Formats, terms.Queueing, terms.Priority = sdp.Formats, true, p.client.profile().Priority
	p.describe(sdp)
	p.setSDP(terms, &sdp)
	p.agreed, p.terms = sdp, p.reoffer()
	return p.withSDP(p.client.f.asFocus(response))
}

// speaks reports whether an SDP has the session's format. A call cannot name another payload type, as it has no SDP of its own.
func (p *preSession) speaks(sdp offer.SDP) bool {
	own := p.agreed.Formats[0]
	return slices.ContainsFunc(sdp.Formats, func(f media.Format) bool {
		return f.Codec == own.Codec && f.OctetAlign == own.OctetAlign && f.PayloadType == own.PayloadType
	})
}

// reoffered takes a re-INVITE or UPDATE, which is for the call if there is one.
func (p *preSession) reoffered(in *ua.Incoming) {
	f := p.client.f
	if l := p.leg; l != nil {
		if l.inviting || p.state == referred { // the call is yet to be answered, so have it tried again
			f.refuse(in, exchange.Response{Status: ua.ServerError})
		} else {
			l.reoffered(in)
		}
		return
	}
	parts, _, ok := f.readBody(in)
	switch sdp := offerOf(parts); {
	case !ok:
	case hasPart(parts, body.TypeInfo): // an upgrade has crossed the Disconnect, and must not seem granted
		f.refuse(in, exchange.Refusal(ua.NotFound, warning.NoSuchCall))
	case !canCarryCalls(sdp):
		in.Reply(ua.NotAcceptableHere)
	default:
		p.Answer(in, p.agree(sdp, in.Response(ua.OK)))
	}
}

func (p *preSession) progressed(response *ua.Message) {
	if p.state == ringing {
		p.leg.progressed(response)
	}
}

func (p *preSession) confirmed() {
	if p.state == connected {
		p.leg.confirmed()
	}
}

// attach gives the session and its ports to a leg, whose client knows of no state but the normal one.
func (p *preSession) attach(l *leg, state preState) {
	p.stopRepeating()
	p.leg, p.state = l, state
	l.session, l.pre, l.told = p.session, p, exchange.Call{State: api.Basic}
	p.renamePorts(l.id)
}

// detach takes them back.
func (p *preSession) detach() {
	p.stopRepeating()
	p.CancelChange()
	p.leg, p.state = nil, free
	p.renamePorts(p.id)
	p.revise(p.terms)
}

func (p *preSession) renamePorts(id exchange.Leg) {
	p.client.f.cfg.Legs.Rename(p.ports, id)
	p.ports = id
}

// ended takes the end of the SIP session. A call that was being offered in it is offered on demand, if the client is there.
func (p *preSession) ended(cause *ua.Message) {
	switch l := p.leg; {
	case l == nil:
	case l.inviting && !unreachable(cause):
		p.detach()
		l.pre = nil
		l.inviteOnDemand()
	default:
		l.sessionEnded(cause)
	}
	p.forget()
}

func (p *preSession) forget() {
	p.stopRepeating()
	p.client.f.cfg.Legs.Close(p.ports)
	p.client.pre = nil
}
