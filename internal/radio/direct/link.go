package direct

import (
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

var errLinkDown = api.Errorf(api.Unavailable, "the link is down")

// Link is the state of the sidelink.
type Link struct {
	Up         bool // for the groups of any IP version that it has an address of
	IPv4, IPv6 netip.Addr
}

// addressToward returns the radio's address of the same IP version as to.
func (l Link) addressToward(to netip.Addr) netip.Addr {
	if to.Is4() {
		return l.IPv4
	}
	return l.IPv6
}

// Obstacle implements core.Service.
func (s *Service) Obstacle(t core.Target) api.Reason {
	if g := s.groupsByID[t.Group]; !s.link.Up || g != nil && !s.link.addressToward(g.cfg.Address).IsValid() {
		return core.ReasonLinkDown
	}
	return ""
}

// SetLink records a change of the sidelink.
func (s *Service) SetLink(now core.Time, link Link) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	changed := link != s.link
	if s.link = link; !link.Up {
		return
	}
	// The peer of a private call would send to an address that this radio no longer has.
	if p := s.currentPrivate(); p != nil && p.own.Origin.IsValid() && p.own.Origin != link.addressToward(p.own.Origin) {
		s.applyPrivate(p, p.control.Fail(s.instant(), monp.MediaFailure))
	}
	if changed {
		s.catchUp()
	}
}

// catchUp finds the calls that began while the radio could not hear (D2, D6).
func (s *Service) catchUp() {
	if !s.on || !s.link.Up {
		return
	}
	for _, g := range s.groups {
		s.applyGroup(g, g.calls.Seek(s.instant()))
		if g.alerts.Raised() {
			s.applyAlerts(g, g.alerts.Raise(s.instant()))
		}
	}
}

// PortsFreed rejoins a call that the radio left because its ports were taken.
func (s *Service) PortsFreed(now core.Time, id monp.GroupID) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	if g := s.groupsByID[id]; g != nil && g.leftForPorts && s.on {
		_ = s.rejoin(g) // without its ports, the group has a warning
	}
}

func (s *Service) needPorts(session core.Session) error {
	if err := s.setup.PortError(session); err != nil {
		return api.Errorf(api.Unavailable, "the call's ports cannot be opened: %v", err)
	}
	return nil
}
