package core

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// This file chooses between the services.

// Services is the two ways of making a call. Each is used only if the configuration has it.
type Services struct{ Direct, Network Service }

type service struct {
	Service
	via api.Via
	on  bool
}

func (r *Radio) attach(services Services) {
	r.services = []*service{{Service: services.Network, via: api.ViaNetwork}, {Service: services.Direct, via: api.ViaDirect}}
	for _, s := range r.services {
		s.Attach(Host{r, s})
	}
}

func (r *Radio) otherThan(s *service) *service { return r.services[1-slices.Index(r.services, s)] }

func (r *Radio) serviceBy(via api.Via) *service {
	return r.services[slices.IndexFunc(r.services, func(s *service) bool { return s.via == via })]
}

// mode returns the user's mode, unless it names a service that the radio no longer has.
func (r *Radio) mode() api.Mode {
	if mode := r.saved.Mode; mode != "" && r.checkMode(mode) == nil {
		return mode
	}
	return r.cfg.Network.Mode
}

func (r *Radio) checkMode(mode api.Mode) error {
	switch {
	case !slices.Contains(api.Modes, mode):
		return api.Errorf(api.Invalid, "the mode must be auto, network or direct")
	case mode == api.ModeNetwork && !r.cfg.HasServer():
		return api.Errorf(api.Unavailable, "this radio has no server: see network.server")
	case mode == api.ModeDirect && !r.cfg.HasLink():
		return api.Errorf(api.Unavailable, "this radio has no link for direct mode: see link.interface")
	default:
		return nil
	}
}

func (r *Radio) setMode(mode api.Mode) error {
	if err := r.checkMode(mode); err != nil {
		return err
	}
	r.saved.Mode = mode
	r.save()
	r.enableServices()
	return nil
}

// enableServices switches each service on or off as the mode says. One is always on.
func (r *Radio) enableServices() {
	network := r.cfg.HasServer() && (r.mode() != api.ModeDirect || !r.cfg.HasLink())
	direct := r.cfg.HasLink() && r.mode() != api.ModeNetwork || !network
	for _, s := range r.services {
		if on := s.via == api.ViaNetwork && network || s.via == api.ViaDirect && direct; on != s.on {
			s.on = on
			s.Enable(on && !r.stopping)
		}
	}
	r.restoreAlerts()
}

// serviceFor returns the service for a new call: the one that a press already
// uses, else the one that carries the group's most urgent call for help, else
// the first that can make it now, else the last that might later.
func (r *Radio) serviceFor(req Request) (chosen *service) {
	if p := r.press; p != nil && p.target == req.Target && p.service.on {
		return p.service
	}
	if s := cmp.Or(r.carrierOfPrivateCall(req), r.carrierOfHelp(req)); s != nil {
		return s
	}
	for _, s := range r.services {
		switch {
		case !s.on:
		case s.Check(req) != nil:
			if chosen == nil {
				chosen = s
			}
		case s.Obstacle(req.Target) == "":
			return s
		default:
			chosen = s
		}
	}
	return chosen
}

func (r *Radio) carrierOfPrivateCall(req Request) *service {
	for _, s := range r.services {
		if req.User != "" && s.PrivatePeer() == req.User {
			return s
		}
	}
	return nil
}

// carrierOfHelp lets a reply reach a caller for help who has only one of the services.
func (r *Radio) carrierOfHelp(req Request) (chosen *service) {
	highest := api.Basic.Urgency()
	for _, s := range r.services {
		if call := s.Call(req.Target); req.Group != "" && s.on && call.Joined && call.Type.Urgency() > highest && s.Obstacle(req.Target) == "" {
			chosen, highest = s, call.Type.Urgency()
		}
	}
	return chosen
}

func (r *Radio) serviceToTalk(t Target) *service {
	return r.serviceFor(Request{Kind: StartCall, Target: t, Type: api.Basic})
}

// check says why no service can take a request.
func (r *Radio) check(req Request) error { return r.each(req, Service.Check) }

// do carries out a request that has passed check.
func (r *Radio) do(req Request) error {
	return r.each(req, func(s Service, req Request) error {
		if err := s.Check(req); err != nil && req.Kind != SendData { // a text that is under way is repeated regardless
			return err
		}
		return s.Do(req)
	})
}

// each gives a request to the one service that can or must take it, or else to all. It fails only if all of them do.
func (r *Radio) each(req Request, give func(Service, Request) error) (err error) {
	switch network, what := r.services[0], req.NeedsServer(); {
	case what != "" && !r.cfg.HasServer():
		return api.Errorf(api.Unavailable, "%s needs a server: see network.server", what)
	case what != "" && !network.on:
		return api.Errorf(api.Unavailable, "%s needs the server, and the radio is in direct mode", what)
	case what != "":
		return give(network.Service, req)
	case req.Kind == StartCall && req.Group != "" && req.Type != api.Basic:
		first := r.serviceFor(req)
		err = give(first.Service, req)
		// Only an emergency waits for a service that is out of reach.
		if s := r.otherThan(first); s.on && (req.Type == api.Emergency || err == nil && s.Obstacle(req.Target) == "") && give(s.Service, req) == nil {
			return nil
		}
		return err
	case req.Kind == StartCall, req.Kind != SendData && r.carrierOfPrivateCall(req) != nil:
		return give(r.serviceFor(req).Service, req)
	}
	taken := false
	for _, s := range r.services {
		if s.on {
			err = give(s.Service, req)
			taken = taken || err == nil
		}
	}
	if taken {
		return nil
	}
	return err
}

// repeatsCall reports whether an event about a group's call is no news, since the other service has such a call.
func repeatsCall(e api.Event, other *service) bool {
	if e.Group == "" || !other.on {
		return false
	}
	switch call := other.Call(Target{Group: e.Group}); e.Kind {
	case api.EventCallStarted, api.EventCallType, api.EventCallEnded:
		return call.Joined && call.Type == e.CallType && e.Text == ""
	case api.EventCallIncoming:
		return call.Ringing == e.CallType || call.Joined && call.Type == e.CallType
	default:
		return false
	}
}

// shareAnswers takes a group call that rings in one service if the user is in such a call in the other.
func (r *Radio) shareAnswers() {
	for _, c := range r.channels {
		if s := r.otherThan(c.service); s.on && c.group != nil && c.Started && s.Call(c.target()).Ringing == c.Type && c.service.Call(c.target()).Joined {
			_ = s.Do(Request{Kind: Accept, Target: c.target()}) // it rings, so it can be accepted
			return                                              // that has changed the channels
		}
	}
}

// call returns the call with a target that matters most to the user, and its service if it has one.
func (r *Radio) call(t Target) (best Call, via *service) {
	for _, s := range r.services {
		if call := s.Call(t); call.prominence() > best.prominence() {
			best, via = call, s
		}
	}
	return best, via
}

func (c Call) prominence() int {
	switch {
	case c.Channel != nil && c.Channel.floor.State() == floor.HasPermission && c.Channel.carrier() == nil:
		return 6
	case c.Ringing != "":
		return 5
	case c.Channel != nil && c.Channel.holder.Present:
		return 4
	case c.Live:
		return 3
	case c.Channel != nil || c.Joined:
		return 2
	case c.Type != "":
		return 1
	default:
		return 0
	}
}
