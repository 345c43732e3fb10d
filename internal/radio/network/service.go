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
	ports  Ports
	peers  []peer // the latest heard last

	private       *privateCall // that is up or being set up
	candidate     *privateCall // an incoming one whose key is being opened
	lastFailure   core.Failure // of the last private call
	callsBack     monp.UserID  // who was last asked to call this user, and has yet to
	standing      *standing
	oldFloorSSRCs []uint32 // the mc_floor_ssrc of the last calls

	messaging
}

// Ports are the radio's own ports for media from the server.
type Ports struct {
	Groups            map[monp.GroupID]core.Ports
	Private, Standing core.Ports // the second is the pre-established session's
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
	s.configureMessaging()
	if s.private != nil {
		s.private.reconfigureChannel()
	}
	if !s.on {
		return
	}
	was, is := old.Config.Network, s.cfg.Network
	was.Mode, was.FallbackAfter, was.AmbientListeners, was.AmbientLimit = is.Mode, is.FallbackAfter, is.AmbientListeners, is.AmbientLimit
	if !reflect.DeepEqual(was, is) || old.Password != setup.Password || old.Token != setup.Token || old.Config.Security != s.cfg.Security {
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
	s.on = on
	if s.enableMessaging(on); on {
		s.server, s.failures = 0, 0
		s.setState(api.NetworkConnecting, "")
		s.connect()
		return
	}
	for _, g := range s.groups {
		g.stop()
	}
	for _, p := range s.privateCalls() {
		p.end(core.Failure{Reason: reasonLeft})
	}
	if st := s.standing; st != nil {
		st.session.End()
		st.forget()
	}
	s.logOff()
	s.setState(api.NetworkOff, "")
	s.warn("", "")
}

// callsLost forgets every call, since the connection has gone.
func (s *Service) callsLost() {
	for _, g := range s.groups {
		g.serverLost()
	}
	for _, p := range s.privateCalls() {
		p.drop()
		p.fail(core.Failure{Reason: api.ReasonNoServer})
	}
	if s.standing != nil {
		s.standing.forget()
	}
}

// SetPorts gives the radio's own ports.
func (s *Service) SetPorts(now core.Time, ports Ports) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	s.ports = ports
}

func isMessage(kind core.RequestKind) bool {
	switch kind {
	case core.RaiseAlert, core.RepeatAlert, core.CancelAlert, core.RelayAlert, core.RelayCancel, core.ActivateAlias, core.DeactivateAlias, core.SendData:
		return true
	default:
		return false
	}
}

// Check implements core.Service. A group call may wait for the server, but nobody waits for a private one.
func (s *Service) Check(req core.Request) error {
	switch {
	case isMessage(req.Kind):
		return s.checkMessage(req)
	case req.Group == "" && (req.Kind == core.StartCall || req.Kind == core.AskToCall) && s.state != api.NetworkRegistered:
		return api.Errorf(api.Unavailable, "the server cannot be reached: see the radio's warnings")
	default:
		return nil
	}
}

// Do implements core.Service.
func (s *Service) Do(req core.Request) error {
	s.tick()
	switch g := s.group(req.Group); {
	case isMessage(req.Kind):
		return s.doMessage(req)
	case g != nil:
		return g.do(req)
	case req.Kind == core.CheckServer && s.client != nil:
		s.client.check()
	case req.User == "":
		return errNoCall
	case req.Kind == core.AskToCall:
		s.askToCall(req)
	case req.Kind == core.StartCall:
		s.callUser(req)
	case req.User == s.PrivatePeer():
		return s.private.do(req)
	default:
		return errNoCall
	}
	return nil
}

// Call implements core.Service.
func (s *Service) Call(t core.Target) core.Call {
	switch g := s.group(t.Group); {
	case g != nil:
		return g.view()
	case t.User == "":
		return core.Call{}
	case t.User == s.PrivatePeer():
		return s.private.view()
	default:
		return core.Call{Failure: s.lastFailure}
	}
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
	s.reconcileMessaging()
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
