package controlling

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file takes a call from its caller's INVITE to the final response (10.1.1.4.2, 6.3.3.3).

type setUp struct {
	caller      *participant
	info        body.Info
	tng1        *onnet.Timer
	cut         bool      // the participant limit left members out
	refusal     ua.Status // by a required member
	raisedPeril bool      // which a call that fails takes back
}

func (g *group) startCall(m exchange.Join) {
	f, before := g.f, g.state
	g.declare(m.User, m.Info, true)
	c := &call{
		group: g, originator: m.User,
		broadcast: m.Info.Broadcast == body.True && g.Type == roster.Prearranged && g.state != api.Emergency,
	}
	c.init(f, c)
	c.format, g.call, f.sessions[c.session] = m.Offer.Formats[0], c, c
	c.setUp = setUp{caller: c.addJoiner(m, calling), info: m.Info, raisedPeril: g.state != before}
	c.setUp.tng1 = f.cfg.Timers.After(f.roster.Server.Timers.TNG1, c.review)
	if c.invites() {
		c.setUp.cut = c.inviteAll()
	}
	c.review()
}

func (c *call) reviewSetUp() {
	g, answered := c.group, c.count[connected]
	missing, awaited := c.missingRequired()
	switch {
	case c.count[calling] == 0:
		c.end(reasonCancelled)
	case g.Type == roster.Chat && g.state == api.Basic:
		c.start(nil)
	case g.Type == roster.Chat, c.needsHelp():
		// It waits only for its first listener, and is never refused for lack of one.
		if answered > 0 || c.count[invited] == 0 {
			c.start(missing)
		}
	case g.OnMissing == roster.Abandon && len(missing) > awaited:
		c.fail(exchange.Refusal(cmp.Or(c.setUp.refusal, ua.Unavailable), warning.Abandoned))
	case awaited > 0:
	case answered >= g.MinAnswers:
		c.start(missing)
	case answered+c.count[invited]+c.count[ringing] < g.MinAnswers:
		c.fail(exchange.Refusal(ua.Unavailable, warning.None))
	}
}

// missingRequired returns the required members who are not in the call, and how many of them TNG1 still waits for.
func (c *call) missingRequired() (missing []monp.UserID, awaited int) {
	for _, user := range c.group.Required {
		p := c.byUser[user]
		if p == nil || p.invited() {
			missing = append(missing, user)
		}
		if p != nil && p.invited() && c.setUp.tng1.Running() {
			awaited++
		}
	}
	return missing, awaited
}

func (c *call) fail(response exchange.Response) {
	c.f.respond(c.setUp.caller.leg, response)
	c.remove(c.setUp.caller, api.ReasonRefused)
	c.end(api.ReasonNoMembers)
}

// start answers the caller and opens the floor.
func (c *call) start(missing []monp.UserID) {
	s, p := c.setUp, c.setUp.caller
	s.tng1.Stop()
	c.connect(p)
	c.started, c.setUp = true, setUp{}
	c.startTNG3()
	c.f.cfg.Counters.Calls++
	c.report(api.Event{Kind: api.EventCallStarted, User: p.user, CallType: c.callType()})
	for _, user := range c.connectedUsers() {
		c.report(api.Event{Kind: api.EventJoined, User: user})
	}
	c.participantsChanged()

	// Joining a chat is no request for the floor, unless it is a call for help.
	requester := floorctl.Nobody
	if p.sdp.ImplicitRequest && (c.group.Type == roster.Prearranged || c.group.grants(s.info)) {
		requester = p.member()
	}
	p.joinFloor()
	response := c.accept(p, s.info, requester != floorctl.Nobody, c.floor.Start(requester))
	response.Unconfirmed = c.group.Type == roster.Prearranged && c.count[connected] == 1
	if s.cut {
		response.Warn(warning.TooManyParticipants)
	}
	if len(missing) > 0 && c.group.Type == roster.Prearranged {
		response.Warn(warning.Proceeded)
		response.Info = cmp.Or(response.Info, &body.Info{})
		response.Info.NonAcknowledged = missing
	}
	c.f.respond(p.leg, response)
}
