package controlling

import (
	"maps"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file keeps a group's emergency and imminent peril states (6.3.3.1.13, 10.1.1.4.7, 10.1.1.4.8).

// declared returns the state that a request asks for.
func declared(info body.Info) api.CallType {
	switch {
	case info.Emergency == body.True:
		return api.Emergency
	case info.Peril == body.True:
		return api.ImminentPeril
	}
	return api.Basic
}

// grants reports whether a request declares the state that the group is in.
func (g *group) grants(info body.Info) bool { return g.state != api.Basic && declared(info) == g.state }

// cancels reports whether a re-INVITE asks to end the group's state.
func (g *group) cancels(info body.Info) bool {
	return g.state == api.Emergency && info.Emergency == body.False || g.state == api.ImminentPeril && info.Peril == body.False
}

// checkDeclaration checks a request's indications (6.3.3.1.17), and the right to them (6.3.3.1.14).
func (g *group) checkDeclaration(id monp.UserID, info body.Info) *exchange.Response {
	state := declared(info)
	mixed := info.Peril != body.Absent && (info.Emergency != body.Absent || info.Alert != body.Absent)
	switch {
	case mixed && state != api.Basic, info.Alert == body.True && state != api.Emergency:
		return refuse(ua.Forbidden, warning.InvalidCombination)
	case state == api.Emergency && !g.mayDeclare(id, state.Urgency()):
		return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Emergency: body.Indicate(g.state == state), Alert: body.False}}
	case state == api.ImminentPeril && !g.mayDeclare(id, state.Urgency()):
		return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Peril: body.Indicate(g.state == state)}}
	}
	return nil
}

// checkCancel refuses a user without the right, and anybody while another user in emergency is talking.
func (g *group) checkCancel(user monp.UserID) *exchange.Response {
	var talker monp.UserID
	if c := g.call; c != nil {
		talker = c.userOf(c.floor.Talker())
	}
	if g.f.roster.User(user).May(roster.CancelEmergency) && (talker == user || g.declared[talker] != api.UrgencyEmergency && !g.f.inDistress(talker)) {
		return nil
	}
	if g.state == api.Emergency {
		return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Emergency: body.True}}
	}
	return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Peril: body.True}}
}

// partlyGranted returns the true indications if a request has got less than it asked for (6.3.3.1.18).
func (g *group) partlyGranted(user monp.UserID, info body.Info) *body.Info {
	switch {
	case info.Alert == body.True && !g.mayAlert(user):
		return &body.Info{Emergency: body.Indicate(g.state == api.Emergency), Alert: body.False}
	case endsAlert(info) && !g.mayCancelAlert(user, info):
		return &body.Info{Emergency: body.Indicate(g.state == api.Emergency), Alert: body.Indicate(g.alerts[info.OriginatedBy] != nil)}
	case info.Peril == body.True && g.state == api.Emergency:
		return &body.Info{Emergency: body.True, Peril: body.False}
	}
	return nil
}

// endsAlert reports whether a re-INVITE cancels an alert. Beside an emergency that it declares, false only says that it raises none.
func endsAlert(info body.Info) bool { return info.Emergency == body.False && info.Alert == body.False }

// declare acts on a request that checkDeclaration has passed. Whoever declares a
// state, first or not, outranks the others on the floor for as long as it lasts.
// A re-INVITE that only repeats a declaration, as a session refresh may, is not news.
func (g *group) declare(user monp.UserID, info body.Info, newLeg bool) {
	state := declared(info)
	if state == api.Basic || state.Urgency() < g.state.Urgency() {
		return
	}
	news := newLeg || g.declared[user] != state.Urgency()
	g.declared[user] = state.Urgency()
	c := g.call
	if c != nil && state == api.Emergency {
		c.broadcast = false // or the call for help could not be spoken (D118)
	}
	switch {
	case state != g.state:
		g.setState(state, user, "")
	case news: // it gets its full time, and those who have left must hear this user too (D121)
		g.stateBy = user
		g.saveState()
		if g.startTNG2(); c != nil {
			c.configureFloor()
			c.inviteAll()
		}
	}
}

// mayDeclare reports whether the roster lets a user put the group in a state of that urgency.
func (g *group) mayDeclare(user monp.UserID, urgency api.Urgency) bool {
	right := roster.PerilCall
	if urgency == api.UrgencyEmergency {
		right = roster.EmergencyCall
	}
	return g.AllowEmergency && g.HasMember(user) && g.f.roster.User(user).May(right)
}

// reviewDeclarations drops the alerts and declarations that a new roster forbids, and with the last declaration the state.
func (g *group) reviewDeclarations() {
	g.reviewAlerts()
	before := len(g.declared)
	maps.DeleteFunc(g.declared, func(user monp.UserID, urgency api.Urgency) bool { return !g.mayDeclare(user, urgency) })
	if !slices.Contains(slices.Collect(maps.Values(g.declared)), g.state.Urgency()) {
		g.setState(api.Basic, "", reasonRemoved)
	} else if len(g.declared) < before {
		g.saveState()
	}
}

// setState changes the group's state. TNG2 ends an imminent peril too, which would otherwise outlast everybody's interest (D119).
func (g *group) setState(state api.CallType, by monp.UserID, reason api.Reason) {
	if state == g.state {
		return
	}
	g.announceState(g.state)
	g.state, g.stateBy = state, by
	if g.startTNG2(); state == api.Basic {
		clear(g.declared)
	}
	g.saveState()
	g.f.cfg.Report(api.Event{Kind: api.EventCallType, Group: g.ID, User: by, CallType: state, Reason: reason})
	if c := g.call; c != nil {
		c.stateChanged(by)
		if c.startTNG3(); state != api.Basic {
			c.inviteAll()
		}
	}
}

func (g *group) startTNG2() {
	if g.tng2.Stop(); g.state != api.Basic {
		g.tng2 = g.f.cfg.Timers.After(g.f.roster.Server.Timers.TNG2, g.expiredTNG2)
	}
}

// expiredTNG2 ends the state (6.3.3.1.16), but not the emergency of a user who is still in distress (D149).
func (g *group) expiredTNG2() {
	for user, urgency := range g.declared {
		if urgency == api.UrgencyEmergency && g.f.inDistress(user) {
			g.startTNG2()
			return
		}
	}
	if g.setState(api.Basic, "", reasonTimeLimit); g.call != nil {
		g.call.review()
	}
}

// stateChanged tells the floor, and everybody but the user who made the change.
func (c *call) stateChanged(by monp.UserID) {
	c.configureFloor()
	description := c.describe()
	description.Caller = by
	for _, p := range c.participants {
		if p.user != by && p.state != calling {
			c.f.cfg.Send(exchange.Changed{Leg: p.leg, Call: description})
		}
	}
}

// needsHelp reports whether a user who has declared an emergency is in the call, or is starting it.
func (c *call) needsHelp() bool {
	for user, urgency := range c.group.declared {
		if p := c.byUser[user]; urgency == api.UrgencyEmergency && p != nil && !p.invited() {
			return true
		}
	}
	return false
}

// change answers a participant's re-INVITE.
func (c *call) change(p *participant, m exchange.Change) {
	g := c.group
	refusal := g.checkDeclaration(p.user, m.Info)
	if refusal == nil && g.cancels(m.Info) {
		refusal = g.checkCancel(p.user)
	}
	if refusal == nil && !c.speaks(m.Offer) {
		refusal = refuse(ua.NotAcceptableHere, warning.None)
	}
	if refusal != nil {
		c.f.respond(p.leg, *refusal)
		return
	}
	p.sdp = m.Offer
	c.floor.Update(p.member(), c.memberConfig(p))
	if g.cancels(m.Info) {
		g.setState(api.Basic, p.user, reasonCancelled)
	}
	if endsAlert(m.Info) && g.mayCancelAlert(p.user, m.Info) {
		g.cancelAlert(p.user, m.Info)
	}
	g.noteRequest(p.user, m.Info, m.Position)
	g.declare(p.user, m.Info, false)
	if !c.started {
		c.review()
	}
	requests := c.started && m.Offer.ImplicitRequest && g.grants(m.Info)
	if requests {
		c.floor.ImplicitRequest(p.member())
	}
	c.f.respond(p.leg, c.accept(p, m.Info, requests, false)) // a later answer cannot grant (TS 24.380 14.5)
	c.review()
}
