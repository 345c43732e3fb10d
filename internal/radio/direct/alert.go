package direct

import (
	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Alerts implements core.Service.
func (s *Service) Alerts(id monp.GroupID) (alerts []api.Alert) {
	g := s.groupsByID[id]
	if g.alerts.Raised() {
		alerts = append(alerts, api.Alert{User: s.cfg.User.ID, Group: id, Organization: s.cfg.User.Organization,
			Position: s.position, AcknowledgedBy: g.alerts.Acknowledged()})
	}
	for _, a := range g.alerts.Others() {
		alert := api.Alert{User: a.User, Group: id, Position: position.FromLocation(a.Location)}
		if a.Organization != "-" { // stands for none, since the field cannot be empty
			alert.Organization = a.Organization
		}
		alerts = append(alerts, alert)
	}
	return alerts
}

// applyAlerts carries out what a group's alert machine asked for.
func (s *Service) applyAlerts(g *group, effects []callctl.Effect) {
	changed := false
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			s.sendSignal(g.cfg.Address, e.Message, monp.EmergencyCall)
		case callctl.Notice:
			s.reportAlert(g, e)
			changed = changed || e.Kind != callctl.AlertAcknowledged
		}
	}
	if changed {
		s.alertsChanged()
	}
}

// alertsChanged tells the core, the calls and their floors who is in distress.
func (s *Service) alertsChanged() {
	s.host.AlertsChanged()
	s.alerted = nil
	for _, user := range s.host.Alerted() {
		s.alerted = append(s.alerted, floor.UserID(user))
	}
	for _, g := range s.groups {
		g.calls.Reconfigure(s.groupConfig(g))
		g.channel.reconfigure()
	}
}

func (s *Service) reportAlert(g *group, n callctl.Notice) {
	e := api.Event{Kind: api.EventAlertEnded, Group: g.cfg.ID, User: n.User, Reason: api.Reason(n.Cause)}
	switch n.Kind {
	case callctl.AlertRaised:
		e.Kind = api.EventAlert
		for _, a := range s.Alerts(g.cfg.ID) {
			if a.User == n.User {
				e.Location = a.Position
			}
		}
	case callctl.AlertAcknowledged:
		e.Kind = api.EventAlertAcknowledged
	default:
	}
	s.host.Report(e)
}
