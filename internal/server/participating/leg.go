package participating

import (
	"bytes"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
	"mcpttd/monp"
)

// Why a leg ended at the client's side.
const (
	reasonLeft        api.Reason = "left"
	reasonUnreachable api.Reason = "unreachable"
	reasonFailed      api.Reason = "failed"
)

// A leg is a client's SIP session with one call.
type leg struct {
	client  *client
	id      exchange.Leg
	session *ua.Session

	call exchange.Call // as it stands
	told exchange.Call // as the client knows it

	sockets legs.Sockets
	token   uint32
	sdp     offer.SDP // the server's latest
	remote  offer.SDP // the client's, as agreed
	offered offer.SDP // the client's, awaiting its answer

	inviting   bool         // the server's INVITE awaits its answer
	affiliates bool         // the client's does, and is to affiliate it
	change     *ua.Incoming // the client's re-INVITE does
	correction *body.Info   // for an INFO after the ACK
}

func (l *leg) events() ua.Events {
	return ua.Events{Progress: l.progressed, Answered: l.answered, Confirmed: l.confirmed, Admit: l.admit, Offered: l.reoffered, Ended: l.sessionEnded}
}

func (l *leg) admit(in *ua.Incoming) bool { return l.client.f.cfg.Registrar.Admit(in, l.client.User) }

func (l *leg) open(sockets legs.Sockets) {
	c := l.client
	l.sockets, l.token = sockets, c.f.cfg.Legs.Open(l.id, c.User, c.Address, sockets)
	c.legs, c.f.legs[l.id] = append(c.legs, l), l
}

// describe takes the client's SDP.
func (l *leg) describe(sdp offer.SDP) {
	l.client.f.cfg.Legs.Describe(l.id, l.remote, sdp)
	l.remote = sdp
}

// setSDP makes the server's SDP from the call's terms: an offer, or else the answer to one.
func (l *leg) setSDP(terms offer.SDP, answers *offer.SDP) {
	terms.Origin, terms.Address, terms.SessionID, terms.Version = l.sockets.Advertised, l.sockets.Advertised, uint64(l.id), l.sdp.Version
	terms.MediaPort, terms.ReportPort, terms.FloorPort = l.sockets.Voice.Port(), l.sockets.Voice.Port(), l.sockets.Floor.Port()
	if terms.FloorSSRC = l.token; answers != nil {
		terms = terms.Answering(*answers)
	}
	l.revise(terms)
	if l.session != nil {
		l.session.SDP = l.reoffer().Marshal()
	}
}

// revise raises the version if the SDP has changed (RFC 3264 8).
func (l *leg) revise(sdp offer.SDP) {
	if l.sdp.Version == 0 || !bytes.Equal(sdp.Marshal(), l.sdp.Marshal()) {
		sdp.Version = l.sdp.Version + 1
	}
	l.sdp = sdp
}

// reoffer returns the server's SDP without what only answers an implicit request.
func (l *leg) reoffer() offer.SDP {
	sdp := l.sdp
	if sdp.ImplicitRequest || sdp.TalkerSSRC != 0 {
		sdp.ImplicitRequest, sdp.Granted, sdp.TalkerSSRC = false, false, 0
		sdp.Version++
	}
	return sdp
}

// info describes the call to the client.
func (l *leg) info() body.Info {
	info := body.Info{SessionType: l.call.Type, RequestURI: string(l.client.User), CallingUser: l.call.Caller, CallingGroup: l.call.Group}
	switch l.call.State {
	case api.Emergency:
		info.Emergency, info.Alert = body.True, body.False
	case api.ImminentPeril:
		info.Peril = body.True
	default:
	}
	if l.call.Broadcast || l.told.Broadcast {
		info.Broadcast = body.Indicate(l.call.Broadcast)
	}
	return info
}

// follow moves the leg with its client. An invitation that went the old way is given up, and made again.
func (l *leg) follow() {
	c := l.client
	if l.inviting && !c.Proxied {
		l.session.End()
		l.sessionEnded(&ua.Message{Status: ua.RequestTimeout})
		return
	}
	l.session.Flow = c.Flow
	c.f.cfg.Legs.Move(l.id, c.Address)
}

func (l *leg) sessionEnded(cause *ua.Message) {
	c, reason := l.client, reasonFailed
	if cause.Status == 0 {
		reason = reasonLeft
	} else if unreachable(cause) {
		reason = reasonUnreachable
		c.miss(l.call.Group)
	}
	if l.inviting && cause.Status != 0 {
		l.forget()
		c.f.cfg.Send(exchange.Response{Leg: l.id, Status: cause.Status})
	} else {
		l.ended(reason)
	}
}

func (c *client) miss(group monp.GroupID) {
	if !slices.Contains(c.missed, group) {
		c.missed = append(c.missed, group)
	}
}

// ended tells the controlling function that the session is over.
func (l *leg) ended(reason api.Reason) {
	l.forget()
	l.client.f.cfg.Send(exchange.Release{Leg: l.id, Reason: reason})
}

func (l *leg) forget() {
	c := l.client
	if l.change != nil {
		l.change.Reply(ua.RequestTerminated)
	}
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	delete(c.f.legs, l.id)
	c.f.cfg.Legs.Close(l.id)
}
