package controlling

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file keeps a private call's emergency state, which ends with the call (11.1.1.4.3, 11.1.1.4.4).

func (c *privateCall) state() api.CallType {
	if len(c.declared) > 0 {
		return api.Emergency
	}
	return api.Basic
}

// checkPrivateDeclaration checks a request's indications, and the right to them. No private call is in imminent peril.
func (f *Function) checkPrivateDeclaration(user monp.UserID, info body.Info, state api.CallType) *exchange.Response {
	switch {
	case info.Peril == body.True, info.Alert == body.True && info.Emergency != body.True:
		return refuse(ua.Forbidden, warning.InvalidCombination)
	case info.Emergency == body.True && !f.roster.User(user).May(roster.EmergencyCall):
		return refuseState(state)
	}
	return nil
}

// refuseState returns the refusal that says how a call's emergency really stands.
func refuseState(state api.CallType) *exchange.Response {
	return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Emergency: body.Indicate(state == api.Emergency), Alert: body.False}}
}

func (c *privateCall) checkChange(p *participant, m exchange.Change) *exchange.Response {
	switch {
	case !c.answered:
		return refuse(ua.RequestPending, warning.None)
	case !c.speaks(m.Offer), !c.duplex && !hasFloor(m.Offer):
		return refuse(ua.NotAcceptableHere, warning.None)
	case m.Info.Emergency == body.True && c.isAmbient(), c.cancels(m.Info) && !c.mayCancel(p.user):
		return refuseState(c.state())
	}
	return c.f.checkPrivateDeclaration(p.user, m.Info, c.state())
}

func (c *privateCall) cancels(info body.Info) bool {
	return c.state() == api.Emergency && info.Emergency == body.False
}

// mayCancel is false without the right, and while the other party talks in an emergency of its own.
func (c *privateCall) mayCancel(user monp.UserID) bool {
	talker := c.userOf(c.floor.Talker())
	return c.f.roster.User(user).May(roster.CancelEmergency) && (talker == user || !slices.Contains(c.declared, talker))
}

// change answers a party's re-INVITE.
func (c *privateCall) change(p *participant, m exchange.Change) {
	if refusal := c.checkChange(p, m); refusal != nil {
		c.f.respond(p.leg, *refusal)
		return
	}
	before, declares := c.state(), m.Info.Emergency == body.True
	if p.sdp = m.Offer; c.cancels(m.Info) {
		c.declared = nil
	} else if declares && !slices.Contains(c.declared, p.user) {
		c.declared = append(c.declared, p.user)
	}
	if c.state() != before {
		shown := c.f.shown[p.user]
		c.stateBy, c.alias, c.position = p.user, shown.Alias, nil
		reason := reasonCancelled
		if declares {
			c.position, reason = cmp.Or(m.Position, shown.Position), ""
		}
		c.stateChanged(p, reason)
	}
	c.configureFloor()
	response := c.accept(p, m.Info)
	if declares && m.Offer.ImplicitRequest && !c.duplex {
		c.floor.ImplicitRequest(p.member())
		p.acceptRequest(&response.Answer, false) // a later answer cannot grant (TS 24.380 14.5)
	}
	c.f.respond(p.leg, response)
}

// accept returns the 200 to a party's INVITE or re-INVITE. An alert needs a group, so a private call raises none (D132).
// A reload may have taken the emergency from a call while it rang.
func (c *privateCall) accept(p *participant, info body.Info) exchange.Response {
	response := exchange.Response{Status: ua.OK, Call: c.describe(), Answer: c.terms(p)}
	if emergency := c.state() == api.Emergency; info.Alert == body.True || info.Emergency == body.True && !emergency {
		response.Info = &body.Info{Emergency: body.Indicate(emergency), Alert: body.False}
		response.Warn(warning.InfoPending)
	}
	return response
}

// reviewDeclarations drops those that a new roster forbids.
func (c *privateCall) reviewDeclarations() {
	before := c.state()
	c.declared = slices.DeleteFunc(c.declared, func(user monp.UserID) bool { return !c.f.roster.User(user).May(roster.EmergencyCall) })
	if c.state() != before {
		c.stateChanged(nil, reasonRemoved)
	}
}

// stateChanged tells everybody but the party who made the change, if one did.
func (c *privateCall) stateChanged(by *participant, reason api.Reason) {
	if c.answered {
		c.limitDuration()
	}
	c.report(api.Event{Kind: api.EventCallType, User: c.stateBy, CallType: c.callType(), Reason: reason})
	for _, p := range c.participants {
		if p != by && p.state != calling {
			c.f.cfg.Send(exchange.Changed{Leg: p.leg, Call: c.describe()})
		}
	}
}
