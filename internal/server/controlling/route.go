package controlling

import (
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/server/exchange"
)

// This file tells whatever copies a call's voice where to send it.

const (
	// smallCall is the most participants for whom each change is passed on singly.
	smallCall = 32
	// routePause gathers the changes to a larger call's route.
	routePause = 20 * time.Millisecond
)

// RouteID names the route of one talk burst, or of one direction of a duplex call.
type RouteID uint64

// Media carries out what the function decides about packets.
type Media interface {
	// SendFloor sends floor control to a leg, if its port is known.
	SendFloor(to exchange.Leg, datagram []byte)
	// SetRoute creates or replaces a route. The receiver may keep to.
	SetRoute(id RouteID, from onnet.Flow, to []onnet.Flow)
	DeleteRoute(id RouteID)
	Forward(id RouteID, packet []byte)
}

type route struct {
	id      RouteID
	talker  *participant
	set     bool // it is not until the talker's port is known
	changes onnet.Batch
}

// VoiceMoved follows a change of a leg's voice port.
func (f *Function) VoiceMoved(leg exchange.Leg) {
	if p := f.participants[leg]; p != nil && p.state == connected {
		for _, r := range p.call.routes {
			if r.talker == p {
				r.update()
			} else {
				r.listenersChanged()
			}
		}
	}
}

// ReceiveVoice handles RTP that no route has taken, and reports whether it is forwarded after all.
func (f *Function) ReceiveVoice(leg exchange.Leg, packet []byte) bool {
	p := f.participants[leg]
	if p == nil {
		return false
	}
	if r := p.route; r != nil && r.set {
		f.cfg.Media.Forward(r.id, packet)
		f.NoteVoice(r.id)
		return true
	}
	p.call.floor.Voice(p.member())
	return false
}

// NoteVoice says that a route is carrying RTP.
func (f *Function) NoteVoice(id RouteID) {
	if r := f.routes[id]; r != nil {
		f.cfg.Legs.Heard(r.talker.leg)
		r.talker.call.floor.Voice(r.talker.member())
	}
}

func (c *baseCall) openRoute(talker *participant) {
	f := c.f
	f.lastRoute++
	r := &route{id: f.lastRoute, talker: talker}
	c.routes, f.routes[r.id], talker.route = append(c.routes, r), r, r
	f.cfg.Legs.Talking(talker.leg, talker.ssrc)
	r.update()
}

func (c *baseCall) closeRoutes() {
	for _, r := range c.routes {
		r.unset()
		r.changes.Stop()
		r.talker.route = nil
		c.f.cfg.Legs.Silent(r.talker.leg)
		delete(c.f.routes, r.id)
	}
	c.routes = nil
}

func (c *baseCall) updateRoutes() {
	for _, r := range c.routes {
		r.update()
	}
}

func (r *route) listenersChanged() {
	c := r.talker.call
	r.changes.Do(c.f.cfg.Timers, c.pause(routePause), r.update)
}

func (r *route) update() {
	c := r.talker.call
	from, known := c.f.cfg.Legs.Voice(r.talker.leg)
	if !known {
		r.unset()
		return
	}
	listeners := c.listeners()
	to := make([]onnet.Flow, 0, len(listeners))
	for _, id := range listeners {
		if flow, known := c.f.cfg.Legs.Voice(exchange.Leg(id)); known && flow != from {
			to = append(to, flow)
		}
	}
	r.set = true
	c.f.cfg.Media.SetRoute(r.id, from, to)
}

func (r *route) unset() {
	if r.set {
		r.set = false
		r.talker.call.f.cfg.Media.DeleteRoute(r.id)
	}
}

// pause returns how long to gather changes before work that grows with the call.
func (c *baseCall) pause(ifLarge time.Duration) time.Duration {
	if len(c.participants) <= smallCall {
		return 0
	}
	return ifLarge
}
