package sim

import (
	"encoding/binary"
	"slices"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/server/node"
)

// This file stands in for the server's relay, which copies a talker's voice to the listeners.

// A route's first packets are kept for this long, for listeners who join late, and the node hears of its voice this often.
const relayKeeps, relayNotes = 400 * time.Millisecond, 200 * time.Millisecond

type route struct {
	node.SetRoute
	began    time.Duration // with its first packet
	first    []*Packet
	nextNote time.Duration
}

func (s *Server) routeNamed(id node.RouteID) *route {
	if i := slices.IndexFunc(s.routes, func(r *route) bool { return r.ID == id }); i >= 0 {
		return s.routes[i]
	}
	return nil
}

func (s *Server) setRoute(e node.SetRoute) {
	r := s.routeNamed(e.ID)
	if r == nil {
		s.routes = append(s.routes, &route{SetRoute: e})
		return
	}
	for _, to := range e.To {
		if !slices.Contains(r.To, to) && s.world.now-r.began < relayKeeps {
			for _, p := range r.first {
				s.copyTo(to, p)
			}
		}
	}
	r.SetRoute = e
}

func (s *Server) receiveOnVoicePort(p *Packet) {
	data := p.Data
	if p.Protocol == Voice {
		for _, r := range slices.Backward(s.routes) {
			if r.From == p.Flow {
				s.forward(r, p)
				return
			}
		}
		data = append(binary.BigEndian.AppendUint32([]byte{0x80, p.Format.PayloadType, 0, 0, 0, 0, 0, 0}, p.SSRC), 0)
	}
	s.arriving = p
	_ = s.node.ReceiveUnrouted(s.now(), p.Flow, data) // it has counted what it drops
}

func (s *Server) forward(r *route, p *Packet) {
	now := s.world.now
	if r == nil {
		s.violated("it forwards on a route that it has not set")
		return
	}
	if s.checkTalker(r, p); len(r.first) == 0 {
		r.began = now
	}
	if now-r.began < relayKeeps {
		r.first = append(r.first, p)
	}
	for _, to := range r.To {
		s.copyTo(to, p)
	}
	if now >= r.nextNote {
		r.nextNote = now + relayNotes
		s.world.After(0, func() { s.input(func() { s.node.NoteVoice(s.now(), r.ID) }) })
	}
}

func (s *Server) copyTo(to onnet.Flow, p *Packet) {
	s.checkListener(to, p)
	copied := *p
	copied.Flow = to
	s.world.sendDown(&copied)
}
