package participating

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// Why a leg ended at the client's side.
const (
	reasonLeft   api.Reason = "left"
	reasonFailed api.Reason = "failed"
)

// clientCalls is what a client has of calls.
type clientCalls struct {
	legs   []*leg
	missed []monp.GroupID // whose calls could not reach it
	pre    *preSession
}

// A leg is a client's share of one call.
type leg struct {
	client  *client
	id      exchange.Leg
	session *session
	pre     *preSession // if that is what the session is
	peer    monp.UserID // for the log, in a call between two users

	call    exchange.Call // as it stands
	told    exchange.Call // as the client knows it
	offered offer.SDP     // by the client or the call, awaiting its answer

	originated bool         // the client has asked for it
	inviting   bool         // the server's invitation awaits its answer
	reached    bool         // that invitation has had a provisional response
	telling    bool         // the server's re-INVITE awaits its answer
	affiliates bool         // the client's request is to affiliate it, if it succeeds
	change     *ua.Incoming // the client's re-INVITE, while it awaits its answer
	correction *body.Info   // for an INFO after the ACK
}

func (c *client) addLeg(l *leg) {
	l.client = c
	c.legs, c.f.legs[l.id] = append(c.legs, l), l
}

// events are those of a session made on demand.
func (l *leg) events(s *session) ua.Events {
	return ua.Events{Progress: l.progressed, Answered: l.answered, Confirmed: l.confirmed, Admit: s.admit, Offered: l.reoffered, Ended: l.sessionEnded}
}

// receiveForLeg handles a message from the controlling function, and reports whether it was for a leg.
func (f *Function) receiveForLeg(message exchange.Message) (taken bool) {
	var l *leg
	switch m := message.(type) {
	case exchange.Invite:
		f.invite(m)
		return true
	case exchange.Response:
		if l = f.legs[m.Leg]; l != nil {
			l.respond(m)
		}
	case exchange.Changed:
		if l = f.legs[m.Leg]; l != nil {
			l.call = m.Call
			l.tellState()
		}
	case exchange.Release:
		if l = f.legs[m.Leg]; l != nil {
			l.release(m.Why)
		}
	}
	return l != nil
}

// parts describes the call to the client, given the indications of its state.
func (l *leg) parts(info body.Info) []body.Part {
	call := l.call
	info.SessionType, info.RequestURI, info.CallingUser, info.CallingGroup = call.Type, string(l.client.User), call.Caller, call.Group
	info.AmbientType, info.Alias, info.CalledAlias = call.Ambient, call.Alias, call.CalledAlias
	if l.originated {
		info.CalledParty = call.Callee
	}
	if call.Broadcast || l.told.Broadcast {
		info.Broadcast = body.Indicate(call.Broadcast)
	}
	if call.Position == nil || call.Caller == l.client.User {
		return []body.Part{info.Part()}
	}
	return []body.Part{info.Part(), body.PositionPart(call.Position, call.State == api.Emergency)}
}

// indications returns those that declare a state.
func indications(state api.CallType) body.Info {
	switch state {
	case api.Emergency:
		return body.Info{Emergency: body.True, Alert: body.False}
	case api.ImminentPeril:
		return body.Info{Peril: body.True}
	default:
		return body.Info{}
	}
}

// followCalls moves the sessions with their client. An invitation that went the old way is given up, and
// made again. A private one that has rung is not, since the client would take its PCK for a replay.
func (c *client) followCalls() {
	if c.pre != nil {
		c.pre.follow()
	}
	for _, l := range slices.Clone(c.legs) {
		switch {
		case l.pre != nil:
		case !l.inviting || c.Proxied:
			l.session.follow()
		case isPrivate(l.call.Type) && !l.reached:
			l.session.End()
			c.f.cfg.Legs.Close(l.id)
			l.inviteOnDemand()
		default:
			l.session.End()
			l.sessionEnded(&ua.Message{Status: ua.RequestTimeout})
		}
	}
}

// endCalls ends every session of a client. One that is deaf is not told.
func (c *client) endCalls(reason api.Reason, deaf bool) {
	for _, l := range slices.Clone(c.legs) {
		l.session.hangUp(deaf)
		l.ended(exchange.Release{Reason: reason})
	}
	if p := c.pre; p != nil {
		p.hangUp(deaf)
		p.forget()
	}
}

// sessionEnded takes a BYE or CANCEL, or the response that has ended a session or refused an invitation.
func (l *leg) sessionEnded(cause *ua.Message) {
	release := exchange.Release{Reason: reasonFailed}
	if cause.Status == 0 {
		release = exchange.Release{Reason: reasonLeft, Why: releaseReasonOf(cause)}
	} else if unreachable(cause) {
		release.Reason = api.ReasonUnreachable
		l.client.miss(l.call.Group)
	}
	if l.inviting && cause.Status != 0 {
		l.forget()
		l.reply(refusalOf(cause))
	} else {
		l.ended(release)
	}
}

// miss notes a group whose call the client is to be invited to again. A private call has no late entry.
func (c *client) miss(group monp.GroupID) {
	if group != "" && !slices.Contains(c.missed, group) {
		c.missed = append(c.missed, group)
	}
}

// release puts the client out of the call.
func (l *leg) release(why body.ReleaseReason) {
	switch {
	case l.pre != nil:
		l.pre.release()
		return
	case why != "":
		l.session.EndWith(body.Join(body.Info{ReleaseReason: why}.Part()))
	default:
		l.session.End()
	}
	l.forget()
}

// ended tells the controlling function that the leg is over.
func (l *leg) ended(m exchange.Release) {
	l.forget()
	m.Leg = l.id
	l.client.f.cfg.Send(m)
}

func (l *leg) forget() {
	c := l.client
	if l.change != nil {
		l.change.Reply(ua.RequestTerminated)
	}
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	delete(c.f.legs, l.id)
	if l.pre != nil {
		l.pre.detach()
	} else {
		c.f.cfg.Legs.Close(l.id)
	}
}
