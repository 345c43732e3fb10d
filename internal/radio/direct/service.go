// Package direct makes calls with no server: the off-network procedures of
// TS 24.379 and TS 24.380, over a sidelink. It joins the machines of callctl and
// media/floor into a core.Service.
package direct

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/position"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Service is one radio's direct mode. Besides what the core asks of it, it has
// inputs of its own for the radio's owner, whose effects are among the radio's.
type Service struct {
	host   core.Host
	setup  core.Setup
	cfg    *config.Config
	random *rand.Rand

	link     Link
	position *api.Position
	on       bool

	groups     []*group
	groupsByID map[monp.GroupID]*group
	privates   []*privateCall
	alerted    []floor.UserID // who is in distress
	peers      peers
	lastAt     map[netip.Addr]monp.UserID // who was last heard from each of the peers' addresses
	limits     limits
}

// New returns a service whose link is down, for core.New.
func New(random *rand.Rand) *Service {
	return &Service{random: random, peers: peers{}, lastAt: map[netip.Addr]monp.UserID{}}
}

// Attach implements core.Service.
func (s *Service) Attach(h core.Host) { s.host = h }

// Configure implements core.Service.
func (s *Service) Configure(setup core.Setup) {
	s.setup, s.cfg = setup, setup.Config
	s.configureGroups()
	for _, p := range s.privates {
		p.control.Reconfigure(s.privateConfig(p.peer))
		p.channel.reconfigure()
	}
}

// SetPosition implements core.Service.
func (s *Service) SetPosition(p *api.Position) {
	s.position = p
	for _, g := range s.groups {
		g.alerts.SetLocation(position.Location(p))
	}
	for _, call := range s.privates {
		call.control.SetLocation(position.Location(p))
	}
}

// Enable implements core.Service. The user's alert goes on being sent while it is off.
func (s *Service) Enable(on bool) {
	if s.on = on; on {
		s.catchUp()
		return
	}
	for _, p := range s.privates {
		s.hangUp(p)
	}
	for _, g := range s.groups {
		s.leaveAll(g)
	}
}

// Deadline implements core.Service.
func (s *Service) Deadline() (time.Duration, bool) {
	var first core.Earliest
	for _, g := range s.groups {
		first.Add(g.calls.Deadline())
		first.Add(g.broadcasts.Deadline())
		first.Add(g.alerts.Deadline())
		for _, r := range g.relayed {
			first.Add(r.machine.Deadline())
		}
		first.Add(g.channel.deadline())
		first.Add(g.evidence.tellPortAt, g.evidence.tellPortAt != 0)
		first.Add(g.evidence.unannouncedAt, g.evidence.unannouncedAt != 0)
	}
	for _, p := range s.privates {
		first.Add(p.control.Deadline())
		first.Add(p.channel.deadline())
		first.Add(p.answerBy, p.answerBy != 0)
	}
	return first.At, first.Set
}

// Expire implements core.Service.
func (s *Service) Expire() {
	for _, g := range s.groups {
		s.applyGroup(g, g.calls.Expire(s.instant()))
		s.applyGroup(g, g.broadcasts.Expire(s.instant()))
		s.applyAlerts(g, g.alerts.Expire(s.instant()))
		for _, r := range g.relayed {
			s.sendRelayed(g, r.machine.Expire(s.instant()))
		}
		g.channel.expire()
		s.expireEvidence(g)
	}
	for _, p := range s.privates {
		s.applyPrivate(p, p.control.Expire(s.instant()))
		p.channel.expire()
		s.answerIfLate(p)
	}
}

// Reconcile implements core.Service.
func (s *Service) Reconcile() {
	if !slices.EqualFunc(s.alerted, s.host.Alerted(), func(a floor.UserID, b monp.UserID) bool { return monp.UserID(a) == b }) {
		s.alertsChanged() // on the network
	}
	for _, g := range s.groups {
		s.followBroadcast(g)
		s.relayAlerts(g)
		g.channel.followServer()
	}
	s.forgetIdlePrivates()
}

func (s *Service) now() time.Duration { return s.host.Now().Mono }

func (s *Service) instant() callctl.Instant {
	date := monp.Timestamp(max(s.host.Now().Wall.Unix(), 0))
	return callctl.Instant{Mono: s.now(), Date: min(date, monp.MaxTimestamp)}
}
