// Package network makes calls through an MCPTT server: the on-network client of
// TS 24.379, and its floor participant (TS 24.380 6.2). It is a core.Service.
package network

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// Service is one radio's dealings with its server. Besides what the core asks of
// it, it has inputs of its own for the radio's owner, whose effects are among the radio's.
type Service struct {
	host   core.Host
	setup  core.Setup
	cfg    *config.Config
	random *rand.Rand
	timers onnet.Timers

	on       bool
	state    api.NetworkState
	server   int  // in the configuration's list
	dialling bool // a Connect awaits its answer
	failures int  // since the last login that lasted
	retry    *onnet.Timer
	client   *client // nil without a connection

	groups []*group
	ports  map[monp.GroupID]core.Ports
	peers  []peer // the latest heard last
}

// New returns a service for core.New.
func New(random *rand.Rand) *Service { return &Service{random: random, state: api.NetworkOff} }

// Attach implements core.Service.
func (s *Service) Attach(h core.Host) { s.host = h }

// tick starts every input, by giving the timers the time.
func (s *Service) tick() {
	now := s.host.Now().Mono
	if s.timers.SetNow(now); s.client != nil {
		s.client.timers.SetNow(now)
	}
}

// Configure implements core.Service. Another server or login means a new connection.
// The user's emergency outlasts whatever call that ends.
func (s *Service) Configure(setup core.Setup) {
	s.tick()
	old := s.setup
	s.setup, s.cfg = setup, setup.Config
	urgent := slices.DeleteFunc(slices.Clone(s.groups), func(g *group) bool { return !g.needsHelp() })
	s.configureGroups()
	if !s.on {
		return
	}
	was, is := old.Config.Network, s.cfg.Network
	was.Mode = is.Mode
	if !reflect.DeepEqual(was, is) || old.Password != setup.Password {
		s.Enable(false)
		s.Enable(s.cfg.HasServer())
	} else if s.client != nil {
		s.client.publishAffiliations()
	}
	for _, before := range urgent {
		if g := s.group(before.cfg.ID); s.on && g != nil && !g.needsHelp() {
			g.want(api.Emergency)
		}
	}
}

// Enable implements core.Service.
func (s *Service) Enable(on bool) {
	s.tick()
	if on == s.on {
		return
	}
	if s.on = on; on {
		s.server, s.failures = 0, 0
		s.setState(api.NetworkConnecting, "")
		s.connect()
		return
	}
	for _, g := range s.groups {
		g.stop()
	}
	s.logOff()
	s.setState(api.NetworkOff, "")
	s.warn("", "")
}

// SetPorts gives the radio's own ports for each group's media.
func (s *Service) SetPorts(now core.Time, ports map[monp.GroupID]core.Ports) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	s.ports = ports
}

// SetPosition implements core.Service. No position goes to the server.
func (s *Service) SetPosition(*api.Position) {}

// PrivatePeer implements core.Service. Check refuses private calls.
func (s *Service) PrivatePeer() monp.UserID { return "" }

// Alerts implements core.Service. Check refuses alerts.
func (s *Service) Alerts(monp.GroupID) []api.Alert { return nil }

// Check implements core.Service.
func (s *Service) Check(req core.Request) error {
	var what string
	switch {
	case req.Kind == core.SendData:
		what = "texts"
	case req.Kind == core.RaiseAlert, req.Kind == core.RepeatAlert, req.Kind == core.CancelAlert:
		what = "alerts"
	case req.Group == "":
		what = "private calls"
	default:
		return nil
	}
	return api.Errorf(api.Unavailable, "%s need direct mode: they do not go through a server", what)
}

// Do implements core.Service.
func (s *Service) Do(req core.Request) error {
	s.tick()
	g := s.group(req.Group)
	if g == nil {
		return errNoCall
	}
	return g.do(req)
}

// Obstacle implements core.Service.
func (s *Service) Obstacle(t core.Target) api.Reason {
	switch g := s.group(t.Group); {
	case s.state != api.NetworkRegistered:
		return api.ReasonNoServer
	case g == nil || g.call != nil || g.wanted.Urgency() >= api.UrgencyPeril: // an urgent call affiliates (TS 24.379 9.2.2.2.12)
		return ""
	case g.refused || !g.wantsAffiliation():
		return api.ReasonNotAffiliated
	default:
		return ""
	}
}

// Deadline implements core.Service.
func (s *Service) Deadline() (time.Duration, bool) {
	var first core.Earliest
	if first.Add(s.timers.Deadline()); s.client != nil {
		first.Add(s.client.timers.Deadline())
	}
	return first.At, first.Set
}

// Expire implements core.Service.
func (s *Service) Expire() {
	s.tick()
	if s.timers.Expire(); s.client != nil {
		s.client.timers.Expire()
	}
}

// Reconcile implements core.Service.
func (s *Service) Reconcile() {
	if !s.on {
		return
	}
	s.tick()
	for _, g := range s.groups {
		g.reconcile()
	}
}

func (s *Service) group(id monp.GroupID) *group {
	for _, g := range s.groups {
		if g.cfg.ID == id {
			return g
		}
	}
	return nil
}

// configureGroups makes the groups those of the configuration. A call ends if its group gains or loses its keys.
func (s *Service) configureGroups() {
	var groups []*group
	for _, cfg := range s.cfg.Groups {
		g := s.group(cfg.ID)
		if g == nil || (g.cfg.Keys == "") != (cfg.Keys == "") || g.cfg.Type != cfg.Type {
			g = &group{service: s, chat: cfg.Type == config.Chat, reported: api.GroupIdle}
		}
		g.cfg = cfg
		groups = append(groups, g)
	}
	for _, g := range s.groups {
		if !slices.Contains(groups, g) {
			g.stop()
		} else if g.call != nil {
			g.call.reconfigureChannel()
		}
	}
	s.groups = groups
}
