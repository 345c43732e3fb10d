package controlling

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file is what a bridge may do in the names of users in direct mode (D166, D167).

// maxGuestAlerts is how many alerts a group keeps of users who are not in the roster.
const maxGuestAlerts = 64

// standingOf returns the rights of a user for whom a bridge talks. One who is not in the roster has the bridge's priority.
func (g *group) standingOf(user, bridge monp.UserID) (s floorctl.Standing, may bool) {
	if !g.f.roster.SpeaksFor(bridge, user, g.Group) {
		return s, false
	}
	s = floorctl.Standing{User: user, Priority: cmp.Or(g.f.roster.User(user), g.f.roster.User(bridge)).Priority, ReceiveOnly: slices.Contains(g.ReceiveOnly, user)}
	if g.f.inDistress(user) {
		s.Urgency = api.UrgencyDistress
	}
	return s, true
}

// alertIn returns the alert that a MESSAGE raises. One that a bridge may not raise
// in its user's name must still get through, so it stands in the bridge's.
func (g *group) alertIn(m exchange.Alert) alertRecord {
	r := alertRecord{User: m.User, Organization: m.Info.Organization, Position: m.Position}
	switch named := alertNamed(m.User, m.Info); {
	case named == m.User:
	case g.f.roster.SpeaksFor(m.User, named, g.Group) && g.hasRoomFor(named):
		r.User, r.Bridge = named, m.User
	default:
		r.For, r.Organization = named[:min(len(named), maxOrganization)], api.StandInFor(named)
	}
	return r
}

func (g *group) hasRoomFor(user monp.UserID) bool {
	guests := 0
	for id := range g.alerts {
		if g.f.roster.User(id) == nil {
			guests++
		}
	}
	return guests < maxGuestAlerts || g.alerts[user] != nil || g.f.roster.User(user) != nil
}

// mayKeep reports whether the roster allows an alert.
func (g *group) mayKeep(r alertRecord) bool {
	if r.Bridge == "" || g.f.roster.User(r.User) != nil {
		return g.mayAlert(r.User)
	}
	return !g.Disabled && g.f.roster.SpeaksFor(r.Bridge, r.User, g.Group) && g.f.roster.User(r.Bridge).May(roster.Alert)
}

// tellStandIn gives a bridge its alert under the name that it gave. Under its own, the radio would take it for its user's.
func (g *group) tellStandIn(a *alert, stands body.Indication) {
	if g.alerts[a.For] == nil {
		n := g.notice(exchange.AboutAlert, a.For, body.Info{CallingUser: a.For, Alert: stands}, a.User)
		n.Position = a.Position
		g.f.cfg.Send(n)
	}
}

// standsIn reports whether a bridge has an alert in its own name that is another user's.
func (g *group) standsIn(bridge, user monp.UserID) bool {
	return g.alerts[bridge] != nil && g.alerts[bridge].For == user
}
