package direct

import (
	"maps"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/position"
	"mcpttd/monp"
)

// This file is a bridge's part in the alerts of direct mode (D167). What it sends
// is marked, and what is marked it does not pass on, so no alert can keep itself alive.

// relayedAlerts is the alerts that a bridge repeats for users on the network.
type relayedAlerts struct {
	relayed []relayedAlert
	// nearby is until when each user's own messages make a copy needless. The core's list of alerts bounds it.
	nearby map[monp.UserID]time.Duration
}

type relayedAlert struct {
	user    monp.UserID
	machine *callctl.Alerts
}

// noteAlertMessage follows each message that the group's alert machine has had.
func (s *Service) noteAlertMessage(g *group, m monp.Message) {
	me, target := s.cfg.User.ID, core.Target{Group: g.cfg.ID}
	bridges := s.host.Bridges(g.cfg.ID)
	switch {
	case m.Type == monp.Alert && m.Relayed && (api.Alert{User: m.Originator, Organization: m.Organization}).InDistress() == me && !s.host.AlertSaved(g.cfg.ID):
		// The cancellation has reached no bridge, so the server still has the alert.
		s.sendSignal(g.cfg.Address, monp.Message{Type: monp.AlertCancel, Group: g.cfg.ID, Originator: me, Sender: me}, monp.EmergencyCall)
	case !bridges || m.Relayed || m.Originator == me:
	case m.Type == monp.Alert:
		g.noteNearby(m.Originator, s.now(), 3*s.cfg.Timers.Alert.TFE2)
		alerts := s.Alerts(g.cfg.ID)
		if i := slices.IndexFunc(alerts, func(a api.Alert) bool { return a.User == m.Originator }); i >= 0 {
			s.host.Pass(core.Request{Kind: core.RelayAlert, Target: target, Alert: alerts[i]})
		}
	case m.Type == monp.AlertCancel:
		g.noteNearby(m.Originator, s.now(), s.cfg.Timers.Alert.TFE2)
		s.host.Pass(core.Request{Kind: core.RelayCancel, Target: target, Alert: api.Alert{User: m.Originator}})
	}
}

func (a *relayedAlerts) noteNearby(user monp.UserID, now, lasts time.Duration) {
	if a.nearby == nil {
		a.nearby = map[monp.UserID]time.Duration{}
	}
	maps.DeleteFunc(a.nearby, func(_ monp.UserID, until time.Duration) bool { return until <= now })
	if len(a.nearby) < maxPeers || a.nearby[user] != 0 {
		a.nearby[user] = now + lasts
	}
}

func (a *relayedAlerts) machineOf(user monp.UserID) *callctl.Alerts {
	if i := slices.IndexFunc(a.relayed, func(r relayedAlert) bool { return r.user == user }); i >= 0 {
		return a.relayed[i].machine
	}
	return nil
}

// relayAlerts repeats the network's alerts. One that is no longer known to stand just stops, and lapses at the listeners.
func (s *Service) relayAlerts(g *group) {
	wanted := slices.DeleteFunc(s.host.AlertsToRelay(g.cfg.ID), func(a api.Alert) bool { return s.now() < g.nearby[a.InDistress()] })
	g.relayed = slices.DeleteFunc(g.relayed, func(r relayedAlert) bool {
		_, repeats := r.machine.Deadline()
		return !repeats || r.machine.Raised() && !slices.ContainsFunc(wanted, func(a api.Alert) bool { return a.User == r.user })
	})
	for _, a := range wanted {
		machine := g.machineOf(a.User)
		if machine == nil {
			cfg := s.alertConfig(g.cfg)
			cfg.User, cfg.Organization = a.User, a.Organization
			machine = callctl.NewAlerts(cfg)
			g.relayed = append(g.relayed, relayedAlert{a.User, machine})
		}
		if machine.SetLocation(position.Location(a.Position)); !machine.Raised() {
			s.sendRelayed(g, machine.Raise(s.instant()))
		}
	}
}

func (s *Service) relayCancel(g *group, user monp.UserID) {
	if machine := g.machineOf(user); machine != nil {
		effects, _ := machine.Cancel(s.instant()) // it may have been cancelled already
		s.sendRelayed(g, effects)
	}
}

func (s *Service) sendRelayed(g *group, effects []callctl.Effect) {
	for _, e := range effects {
		if e, sends := e.(callctl.Send); sends {
			e.Message.Sender, e.Message.Relayed = s.cfg.User.ID, true
			s.sendSignal(g.cfg.Address, e.Message, monp.EmergencyCall)
		}
	}
}
