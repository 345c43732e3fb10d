package sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/monp"
)

// This file checks whose voice the server forwards, and to whom.

func (s *Server) violated(format string, args ...any) {
	s.world.fail(fmt.Errorf("at %v, the server breaks an invariant: %s", s.world.now, fmt.Sprintf(format, args...)))
}

// noteRequest remembers a request that may be for a private call, since it has a list.
func (s *Server) noteRequest(p *Packet) {
	if name := p.Name(); !s.world.Check || name != "invite" && name != "refer" || !bytes.Contains(p.Data, []byte(body.TypeList)) {
		return
	}
	if m, err := ua.Parse(p.Data); err == nil {
		if _, repeated := s.requests[m.Get("Call-ID")]; !repeated {
			s.requests[m.Get("Call-ID")] = p.From.Config.User.ID
		}
	}
}

func (s *Server) noteEvent(e api.Event) {
	switch {
	case e.Kind == api.EventFloorTaken && e.Group != "":
		s.granted[e.Group] = e.User
	case e.Kind == api.EventCallStarted && e.Peer != "" && s.world.Check:
		s.checkConnected(e.User, e.Peer)
	}
}

// checkConnected checks that a request connects at most one callee, however many it has rung.
func (s *Server) checkConnected(caller, callee monp.UserID) {
	for _, id := range slices.Sorted(maps.Keys(s.requests)) {
		if s.requests[id] == caller {
			s.requests[id] = ""
			return
		}
	}
	s.violated("it connects %s to %s, but has connected a callee for each call that was placed", caller, callee)
}

// checkTalker checks that a call has one route, and that it is that of the last user to be granted the floor.
func (s *Server) checkTalker(r *route, p *Packet) {
	if p.Group == "" {
		s.checkPrivateTalker(r, p)
		return
	}
	if granted := s.granted[p.Group]; granted != p.From.Config.User.ID && !s.world.isBridge(p.From.Config.User.ID) {
		s.violated("it forwards %s in %s, where it has granted the floor to %q", p.From.Name, p.Group, granted)
	}
	for _, other := range s.routes {
		if other != r && len(other.first) > 0 && other.first[0].Group == p.Group {
			s.violated("it forwards both %s and %s in %s", other.first[0].From.Name, p.From.Name, p.Group)
		}
	}
}

// checkPrivateTalker checks that a route begins between two users whom the server has connected, and one way only under floor control.
func (s *Server) checkPrivateTalker(r *route, p *Packet) {
	if len(r.first) > 0 || len(r.To) == 0 {
		return
	}
	talker, calls := p.From.Config.User.ID, s.Status().Private
	i := slices.IndexFunc(calls, func(c api.ServerPrivate) bool {
		return c.InCall && (c.Caller == talker && c.Callee == p.Peer || c.Callee == talker && c.Caller == p.Peer)
	})
	if i < 0 {
		s.violated("it forwards %s to %s, but has the private calls %+v", p.From.Name, p.Peer, calls)
	} else if c := calls[i]; !c.Duplex && c.Talker == p.Peer {
		s.violated("it forwards %s to %s, who has the floor", p.From.Name, p.Peer)
	}
}

// checkListener checks that voice goes only to the peer of its private call, or to the other members of its group, and to no other call's ports.
func (s *Server) checkListener(to onnet.Flow, p *Packet) {
	end, open := s.world.ends[to.Remote]
	if !open {
		return
	}
	r, g, port := end.radio, s.roster.Group(p.Group), end.local.Port()
	meant := r.Config.User.ID == p.Peer || r != p.From && g != nil && g.HasMember(r.Config.User.ID)
	switch {
	case !meant:
		s.violated("it sends %s's voice for %s%s to %s", p.From.Name, p.Group, p.Peer, r.Name)
	case !r.On() || r.networkSession(p, port) == 0 || port == r.ports.Standing.Media:
	case p.Group != "" && port != r.ports.Groups[p.Group].Media, p.Group == "" && port != r.ports.Private.Media:
		s.violated("it sends %s's voice for %s%s to another call of %s", p.From.Name, p.Group, p.Peer, r.Name)
	}
}
