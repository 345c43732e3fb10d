package controlling

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file joins a call to its floor control server.

func (p *participant) member() floorctl.MemberID { return floorctl.MemberID(p.leg) }

func (c *baseCall) userOf(id floorctl.MemberID) monp.UserID {
	if p := c.f.participants[exchange.Leg(id)]; p != nil {
		return p.user
	}
	return ""
}

// listeners returns who is sent the call's voice, but for their own.
func (c *baseCall) listeners() []floorctl.MemberID {
	if c.duplex {
		return []floorctl.MemberID{c.participants[0].member(), c.participants[1].member()}
	}
	return c.floor.Listeners()
}

func (c *baseCall) baseFloorConfig(indicator floor.Indicator) floorctl.ServerConfig {
	t := c.f.roster.Server.Timers
	return floorctl.ServerConfig{
		Call: indicator, FloorSSRC: c.floorSSRC,
		T1: t.T1, T2: t.T2, T3: t.T3, T4: t.T4, T7: t.T7, T8: t.T8, T20: t.T20,
	}
}

// baseMemberConfig ranks a participant by what it has declared in this call, unless it is in distress (D144).
func (c *baseCall) baseMemberConfig(p *participant, declared api.Urgency) floorctl.MemberConfig {
	user, shown := c.f.roster.User(p.user), c.f.shown[p.user]
	cfg := floorctl.MemberConfig{
		Terms: floorctl.Terms{FloorSSRC: p.sdp.FloorSSRC, SSRC: p.ssrc, Priority: min(p.sdp.Priority, user.Priority)},
		User:  p.user, Urgency: declared, Alias: string(shown.Alias), ShowPosition: user.May(roster.ShowPosition),
	}
	if shown.Position != nil {
		cfg.Position = floorctl.CoordinatesOf(body.Coordinates(*shown.Position))
	}
	if c.f.inDistress(p.user) {
		cfg.Urgency = api.UrgencyDistress
	}
	return cfg
}

// acceptRequest marks an SDP answer as having taken the participant's implicit request.
func (p *participant) acceptRequest(answer *offer.SDP, granted bool) {
	answer.ImplicitRequest, answer.Granted, answer.TalkerSSRC = true, granted, p.ssrc
}

func (p *participant) joinFloor() { p.call.floor.Join(p.member(), p.call.rules.memberConfig(p)) }

func (p *participant) updateFloor() { p.call.floor.Update(p.member(), p.call.rules.memberConfig(p)) }

func (c *baseCall) configureFloor() {
	c.floor.Reconfigure(c.rules.floorConfig())
	for _, p := range c.participants {
		p.updateFloor()
	}
}

// distressChanged ranks a user anew in every call. It does nothing for one whom a reload is removing.
func (f *Function) distressChanged(user monp.UserID) {
	if f.roster.User(user) != nil {
		for _, p := range f.inCalls[user] {
			p.updateFloor()
		}
	}
}

// show keeps what a user's listeners are told, from the next talk burst on.
func (f *Function) show(m exchange.Shown) {
	if f.roster.User(m.User) == nil {
		return
	}
	last := f.shown[m.User]
	f.shown[m.User] = m
	for _, p := range f.inCalls[m.User] {
		p.updateFloor()
		if c, isGroup := p.call.rules.(*call); isGroup && p.state == connected && m.Alias != last.Alias {
			c.participantsChanged()
		}
	}
}

// ReceiveFloor handles a leg's floor control message, and says why if it is dropped.
func (f *Function) ReceiveFloor(leg exchange.Leg, message floorctl.Message) error {
	p := f.participants[leg]
	if p == nil {
		return floorctl.ErrNoMember
	}
	return p.call.floor.Receive(p.member(), message)
}

// FloorLearnt repeats the floor's state to a leg whose port has just been proved.
func (f *Function) FloorLearnt(leg exchange.Leg) {
	if p := f.participants[leg]; p != nil {
		p.call.floor.Tell(p.member())
	}
}

// floorOwner is a call as its floor control server sees it.
type floorOwner struct{ *baseCall }

func (c floorOwner) Send(to floorctl.MemberID, datagram []byte) {
	c.f.cfg.Media.SendFloor(exchange.Leg(to), datagram)
}

func (c floorOwner) Forward(talker floorctl.MemberID) {
	if c.closeRoutes(); talker == floorctl.Nobody {
		c.rules.burstEnded()
	} else {
		c.openRoute(c.f.participants[exchange.Leg(talker)])
	}
}

func (c floorOwner) ListenersChanged() {
	for _, r := range c.routes {
		r.listenersChanged()
	}
}

func (c floorOwner) FloorChanged(talker floorctl.MemberID) {
	if talker == floorctl.Nobody {
		c.rules.report(api.Event{Kind: api.EventFloorIdle})
		return
	}
	p := c.f.participants[exchange.Leg(talker)]
	user := c.floor.TalkerUser()
	shown := c.f.shown[user]
	c.f.cfg.Counters.TalkBursts++
	c.rules.report(api.Event{Kind: api.EventFloorTaken, User: user, Alias: shown.Alias, Location: shown.Position})
	c.rules.granted(p)
}

func (c floorOwner) Inactive() { c.rules.hangTimeOver() }

func (c floorOwner) KeepsSending(id floorctl.MemberID) {
	release := exchange.Release{Leg: exchange.Leg(id), Reason: reasonKeepsSending}
	c.f.cfg.Send(release)
	c.rules.left(c.f.participants[release.Leg], release)
}
