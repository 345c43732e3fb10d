package controlling

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file holds a private call, and how it ends (11.1.4). privatesetup.go takes it to its
// answer, privatestate.go keeps its emergency, and ambient.go has what is special to ambient listening.

// A privateCall is a call between two users. Until one has answered, a first-to-answer call has several callees.
type privateCall struct {
	baseCall
	request exchange.Join
	caller  *participant
	callee  *participant // nil until one of several has answered
	timer   *onnet.Timer // limits the ringing, and then the call's duration

	progress ua.Status         // the last that the caller was sent
	refusal  exchange.Response // sums up the callees'
	answered bool
	ended    bool

	declared []monp.UserID // who have made it an emergency call
	// The user who started the call or last changed its state, and what the other is told of that user.
	stateBy  monp.UserID
	alias    api.AliasID
	position *api.Position
}

func (c *privateCall) calleeID() monp.UserID {
	if c.callee == nil {
		return ""
	}
	return c.callee.user
}

func (c *privateCall) callType() api.CallType {
	if c.state() == api.Emergency {
		return api.EmergencyPrivate
	}
	return api.Private
}

func (c *privateCall) describe() exchange.Call {
	return exchange.Call{
		Session: c.session, Type: c.request.Info.SessionType, State: c.state(), Duplex: c.duplex,
		Caller: c.stateBy, Alias: c.alias, Position: c.position,
		Callee: c.calleeID(), CalledAlias: c.request.Info.CalledAlias, Answer: c.request.Answer, Ambient: c.request.Info.AmbientType,
	}
}

// terms returns the call's side of a participant's SDP.
func (c *privateCall) terms(p *participant) offer.SDP {
	sdp := offer.SDP{Description: media.Description{Formats: []media.Format{c.format}}}
	switch {
	case c.isListener(p):
		sdp.Direction = offer.SendOnly
		return sdp
	case c.isAmbient():
		sdp.Direction = offer.RecvOnly
	case p != c.caller:
		sdp.Direction = c.caller.sdp.Direction
	}
	if sdp.NoFloorControl = c.duplex; !c.duplex {
		sdp.Priority, sdp.ZeroPriority = c.f.roster.User(p.user).Priority, true
	}
	return sdp
}

// report names both parties in an event. Its User is the caller, unless it has one.
func (c *privateCall) report(e api.Event) {
	if e.User, e.Peer = cmp.Or(e.User, c.caller.user), c.calleeID(); e.User == e.Peer {
		e.Peer = c.caller.user
	}
	e.Ambient = c.roleOf(e.User)
	c.f.cfg.Report(e)
}

func (c *privateCall) floorConfig() floorctl.ServerConfig {
	cfg := c.baseFloorConfig(floorctl.CallIndicator(c.callType()))
	if c.isAmbient() { // it outlasts a gap in coverage, since the floor would not be asked for again
		cfg.Ambient, cfg.T1 = true, c.f.roster.Server.Timers.Ambient
	}
	return cfg
}

func (c *privateCall) memberConfig(p *participant) floorctl.MemberConfig {
	urgency := api.UrgencyRoutine
	if slices.Contains(c.declared, p.user) {
		urgency = api.UrgencyEmergency
	}
	cfg := c.baseMemberConfig(p, urgency)
	cfg.ReceiveOnly = c.isListener(p)
	return cfg
}

func (*privateCall) granted(*participant) {}

// needsHelp reports whether the call is an emergency, or has a party in distress. No timer ends such a call (D130).
func (c *privateCall) needsHelp() bool {
	return c.state() == api.Emergency || c.f.inDistress(c.caller.user) || c.f.inDistress(c.calleeID())
}

func (c *privateCall) hangTimeOver() {
	if !c.needsHelp() {
		c.end(reasonInactive, "")
	}
}

// limitDuration gives the call its full time from now.
func (c *privateCall) limitDuration() {
	limit := c.f.roster.Server.Timers.PrivateCall
	if c.isAmbient() {
		limit = c.f.roster.Server.Timers.Ambient
	}
	c.timer.Stop()
	c.timer = c.f.cfg.Timers.After(limit, func() {
		if c.needsHelp() && !c.isAmbient() {
			c.limitDuration()
		} else {
			c.end(reasonTimeLimit, body.CallExpired)
		}
	})
}

func (c *privateCall) left(p *participant, m exchange.Release) {
	if p.invited() {
		c.refused(p, exchange.Response{Status: ua.Unavailable})
		return
	}
	if m.Why != body.KeyFailed { // the other reasons are the server's to give
		m.Why = ""
	}
	c.forget(p) // its floor ends with the call, and need not fall idle first
	c.participants = without(c.participants, p)
	c.end(m.Reason, m.Why)
}

// end releases both parties. A caller who is still waiting is refused.
func (c *privateCall) end(reason api.Reason, why body.ReleaseReason) {
	if !c.answered {
		c.fail(exchange.Refusal(ua.Unavailable, warning.None), reason)
	} else if c.close(why) {
		c.report(api.Event{Kind: api.EventCallEnded, Reason: reason})
		c.f.reportRemote(c.request, api.ReasonEnded, cmp.Or(string(why), string(reason)))
	}
}

// close forgets the call, and reports whether it was still there.
func (c *privateCall) close(why body.ReleaseReason) bool {
	if c.ended {
		return false
	}
	c.ended, c.f.private = true, without(c.f.private, c)
	if c.isAmbient() {
		delete(c.f.listenedTo, c.listenedTo().user)
	}
	c.timer.Stop()
	c.releaseAll(why)
	return true
}

// reload takes another roster. It drops each callee whom the caller may no longer have this call with.
func (c *privateCall) reload() {
	for _, p := range slices.Clone(c.participants) {
		switch {
		case p == c.caller, c.permits(p.user):
		case c.answered:
			c.end(reasonRemoved, body.ByAdministrator)
		default:
			c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: reasonRemoved})
			c.refused(p, exchange.NotAllowed("a change of the roster"))
		}
	}
	if !c.ended {
		c.reviewDeclarations()
		c.configureFloor()
	}
}

// permits reports whether the roster lets the caller have this call with a user.
func (c *privateCall) permits(id monp.UserID) bool {
	caller, callee := c.f.roster.User(c.caller.user), c.f.roster.User(id)
	if caller == nil || callee == nil {
		return false
	}
	right := roster.PrivateCall
	switch {
	case c.isAmbient():
		right = roster.AmbientListening
	case c.request.Info.SessionType == body.FirstToAnswer:
		right = roster.FirstToAnswer
	case c.request.Answer == exchange.AnswerForced:
		right = roster.ForceAnswer
	}
	return caller.May(roster.PrivateCall) && caller.May(right) && caller.Calls(id) &&
		callee.May(roster.TakePrivateCall) && callee.TakesCallsFrom(caller.ID)
}

// PrivateStatus describes every private call, the oldest first.
func (f *Function) PrivateStatus() []api.ServerPrivate {
	list := make([]api.ServerPrivate, 0, len(f.private))
	for _, c := range f.private {
		list = append(list, api.ServerPrivate{
			Caller: c.caller.user, Callee: c.calleeID(), CallType: c.callType(),
			Ambient: c.isAmbient(), Duplex: c.duplex, InCall: c.answered, Talker: c.userOf(c.floor.Talker()),
		})
	}
	return list
}
