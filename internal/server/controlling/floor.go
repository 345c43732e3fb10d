package controlling

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/server/exchange"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file joins a call to its floor control server, and to whatever copies its voice.

const (
	// smallCall is the most participants for whom each change is passed on singly.
	smallCall = 32
	// routePause gathers the changes to a larger call's route.
	routePause = 20 * time.Millisecond
)

// RouteID names the route of one talk burst.
type RouteID uint64

// Media carries out what the function decides about packets.
type Media interface {
	SendFloor(to onnet.Flow, datagram []byte)
	// SetRoute creates or replaces a route. The receiver may keep to.
	SetRoute(id RouteID, from onnet.Flow, to []onnet.Flow)
	DeleteRoute(id RouteID)
	Forward(id RouteID, packet []byte)
}

type route struct {
	id      RouteID // zero between talk bursts
	talker  exchange.Leg
	set     bool // it is not until the talker's port is known
	changes onnet.Batch
}

func (p *participant) member() floorctl.MemberID { return floorctl.MemberID(p.leg) }

func (c *call) userOf(id floorctl.MemberID) monp.UserID {
	if p := c.f.participants[exchange.Leg(id)]; p != nil {
		return p.user
	}
	return ""
}

func (c *call) floorConfig() floorctl.ServerConfig {
	t, indicator := c.f.roster.Server.Timers, floorctl.CallIndicator(c.callType())
	if c.broadcast {
		indicator |= floor.BroadcastCall
	}
	return floorctl.ServerConfig{
		Call: indicator, Queueing: c.group.Queueing, FloorSSRC: c.floorSSRC,
		T1: t.T1, T2: t.T2, T3: t.T3, T4: t.T4, T7: t.T7, T8: t.T8, T20: t.T20,
	}
}

func (c *call) memberConfig(p *participant) floorctl.MemberConfig {
	return floorctl.MemberConfig{
		Terms: floorctl.Terms{
			FloorSSRC: p.sdp.FloorSSRC, SSRC: p.ssrc, Queueing: p.sdp.Queueing && c.group.Queueing,
			Priority: min(p.sdp.Priority, c.f.roster.User(p.user).Priority),
		},
		User: p.user, Urgency: c.group.declared[p.user],
		Originator: p.user == c.originator, ReceiveOnly: c.group.onlyListens(p.user),
	}
}

func (c *call) configureFloor() {
	c.floor.Reconfigure(c.floorConfig())
	for _, p := range c.participants {
		c.floor.Update(p.member(), c.memberConfig(p))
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

// VoiceMoved follows a change of a leg's voice port.
func (f *Function) VoiceMoved(leg exchange.Leg) {
	switch p := f.participants[leg]; {
	case p == nil || p.state != connected:
	case p.call.route.talker == leg:
		p.call.setRoute()
	default:
		floorOwner{p.call}.ListenersChanged()
	}
}

// ReceiveVoice handles RTP that no route has taken, and reports whether it is forwarded after all.
func (f *Function) ReceiveVoice(leg exchange.Leg, packet []byte) bool {
	p := f.participants[leg]
	if p == nil {
		return false
	}
	if r := &p.call.route; r.talker == leg && r.set {
		f.cfg.Media.Forward(r.id, packet)
		f.NoteVoice(r.id)
		return true
	}
	p.call.floor.Voice(p.member())
	return false
}

// NoteVoice says that a route is carrying RTP.
func (f *Function) NoteVoice(id RouteID) {
	if c := f.routes[id]; c != nil {
		f.cfg.Legs.Heard(c.route.talker)
		c.floor.Voice(floorctl.MemberID(c.route.talker))
	}
}

func (c *call) setRoute() {
	table := c.f.cfg.Legs
	from, known := table.Voice(c.route.talker)
	if !known {
		c.deleteRoute()
		return
	}
	listeners := c.floor.Listeners()
	to := make([]onnet.Flow, 0, len(listeners))
	for _, id := range listeners {
		if flow, known := table.Voice(exchange.Leg(id)); known && flow != from {
			to = append(to, flow)
		}
	}
	c.route.set = true
	c.f.cfg.Media.SetRoute(c.route.id, from, to)
}

func (c *call) deleteRoute() {
	if c.route.set {
		c.route.set = false
		c.f.cfg.Media.DeleteRoute(c.route.id)
	}
}

// pause returns how long to gather changes before work that grows with the call.
func (c *call) pause(ifLarge time.Duration) time.Duration {
	if len(c.participants) <= smallCall {
		return 0
	}
	return ifLarge
}

// floorOwner is a call as its floor control server sees it.
type floorOwner struct{ *call }

func (c floorOwner) Send(to floorctl.MemberID, datagram []byte) {
	if flow, known := c.f.cfg.Legs.Floor(exchange.Leg(to)); known {
		c.f.cfg.Media.SendFloor(flow, datagram)
	}
}

func (c floorOwner) Forward(talker floorctl.MemberID) {
	f := c.f
	c.deleteRoute()
	c.route.changes.Stop()
	f.cfg.Legs.Silent(c.route.talker)
	delete(f.routes, c.route.id)
	if c.route.id, c.route.talker = 0, exchange.Leg(talker); talker != floorctl.Nobody {
		f.lastRoute++
		c.route.id, f.routes[f.lastRoute] = f.lastRoute, c.call
		f.cfg.Legs.Talking(c.route.talker, f.participants[c.route.talker].ssrc)
		c.setRoute()
	} else if c.broadcast && c.group.call == c.call {
		f.cfg.Timers.After(0, func() { // the floor takes no input from here
			if c.broadcast {
				c.end(reasonFinished)
			}
		})
	}
}

func (c floorOwner) ListenersChanged() {
	if c.route.id != 0 {
		c.route.changes.Do(c.f.cfg.Timers, c.pause(routePause), c.setRoute)
	}
}

func (c floorOwner) FloorChanged(talker floorctl.MemberID) {
	if talker == floorctl.Nobody {
		c.report(api.Event{Kind: api.EventFloorIdle})
		return
	}
	c.f.cfg.Counters.TalkBursts++
	c.report(api.Event{Kind: api.EventFloorTaken, User: c.userOf(talker)})
}

// Inactive ends a prearranged call after its hang time. One with a user who needs help stays open for late entry (D117).
func (c floorOwner) Inactive() {
	if c.group.Type == api.Prearranged && !c.needsHelp() {
		c.end(reasonInactive)
	}
}

func (c floorOwner) KeepsSending(id floorctl.MemberID) {
	c.release(c.f.participants[exchange.Leg(id)], reasonKeepsSending)
	c.review()
}
