package controlling

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/records"
	"mcpttd/monp"
)

// This file is what a bridge may do for users in direct mode (D166, D167). An alert that it may
// not raise in its user's name must still get through, so a stand-in is raised in the bridge's.

// maxBridgedAlerts limits, in a group, both the alerts of users who are not in the roster and the users of one stand-in.
const maxBridgedAlerts = 64

// standingOf returns the rights with which a bridge talks for a user, given its own. One who is not in the roster has the bridge's.
func (g *group) standingOf(user monp.UserID, s floorctl.Standing) floorctl.Standing {
	bridge, fleet := s.User, g.f.roster
	inDistress := g.standsIn(bridge, user)
	if fleet.SpeaksFor(bridge, user, g.Group) {
		s.User, inDistress = user, inDistress || g.f.inDistress(user)
	}
	if known := fleet.User(user); known != nil && fleet.User(bridge).May(roster.SpeakFor) {
		if s.Priority = known.Priority; !g.mayDeclare(user, s.Urgency) {
			s.Urgency = api.UrgencyRoutine
		}
		s.ReceiveOnly = s.ReceiveOnly || !g.admits(user) || slices.Contains(g.ReceiveOnly, user) && s.Urgency < api.UrgencyEmergency
	}
	if inDistress {
		s.Urgency, s.ReceiveOnly = api.UrgencyDistress, false
	}
	return s
}

// mayKeep reports whether the roster allows an alert.
func (g *group) mayKeep(r alertRecord) bool {
	if r.Bridge == "" || g.f.roster.User(r.User) != nil {
		return g.mayAlert(r.User)
	}
	return g.f.roster.SpeaksFor(r.Bridge, r.User, g.Group) && g.mayAlert(r.Bridge)
}

// mayRelayAlert reports whether a member may raise an alert, its own or another user's, under either name.
func (g *group) mayRelayAlert(bridge, user monp.UserID) bool {
	if g.f.roster.SpeaksFor(bridge, user, g.Group) {
		return g.mayKeep(alertRecord{User: user, Bridge: bridge})
	}
	return g.mayAlert(bridge) && len(user) <= maxOrganization
}

// relayAlert raises an alert that has passed mayRelayAlert. A user who is logged in is told, and cancels one that is out of date.
func (g *group) relayAlert(m exchange.Alert, user monp.UserID) {
	isNew := g.alerts[user] == nil && !g.standsIn(m.User, user)
	switch {
	case g.f.roster.SpeaksFor(m.User, user, g.Group) && (!isNew || g.hasRoomFor(user)):
		g.raiseAlert(alertRecord{User: user, Bridge: m.User, Organization: m.Info.Organization, Position: m.Position})
	case g.alerts[user] == nil:
		g.standIn(m.User, user, m.Position)
	}
	if isNew {
		g.tellRelayed(user, m.User)
	}
}

func (g *group) tellRelayed(user, bridge monp.UserID) {
	g.f.cfg.Send(g.notice(exchange.AboutAlert, user, body.Info{CallingUser: bridge, OriginatedBy: user, Alert: body.True}, user))
}

func (g *group) hasRoomFor(user monp.UserID) bool {
	guests := 0
	for id := range g.alerts {
		if g.f.roster.User(id) == nil {
			guests++
		}
	}
	return guests < maxBridgedAlerts || g.f.roster.User(user) != nil
}

func (g *group) standsIn(bridge, user monp.UserID) bool {
	return g.alerts[bridge] != nil && slices.Contains(g.alerts[bridge].For, user)
}

// standIn adds a user to a bridge's alert, which then has that user's name in its organization.
func (g *group) standIn(bridge, user monp.UserID, position *api.Position) {
	r := alertRecord{Group: g.ID, User: bridge, StandIn: true, Organization: api.StandInFor(user), Position: position, Raised: g.f.wall().UTC()}
	a := g.alerts[bridge]
	switch {
	case a == nil:
		a = g.addAlert(r)
		g.f.cfg.Counters.Alerts++
	case !slices.Contains(a.For, user):
		a.Organization, a.Position = r.Organization, position
		g.f.cfg.Report(api.Event{Kind: api.EventAlert, Group: g.ID, User: bridge, Location: position})
	case a.Organization == r.Organization && position != nil && !exchange.SamePlace(position, a.Position):
		a.Position = position
	default:
		return
	}
	if !slices.Contains(a.For, user) {
		a.For = append(a.For[max(len(a.For)+1-maxBridgedAlerts, 0):], user)
	}
	g.tellBridge(a, user, body.True)
	g.alertChanged(a)
}

func (g *group) alertChanged(a *alert) {
	records.Put(g.f.journal, a.key(), a.alertRecord)
	g.announce(a.User, "")
}

// endStandIns takes a user out of every bridge's alert, and reports whether any had that user.
func (g *group) endStandIns(user, by monp.UserID) (had bool) {
	for _, a := range g.standingAlerts() {
		if !slices.Contains(a.For, user) {
			continue
		}
		had, a.For = true, slices.DeleteFunc(a.For, func(u monp.UserID) bool { return u == user })
		switch g.tellBridge(a, user, body.False); {
		case len(a.For) > 0:
			a.Organization, a.Position = api.StandInFor(a.For[len(a.For)-1]), nil
			g.alertChanged(a)
		case a.StandIn:
			g.endAlert(a.User, by, reasonCancelled)
		default:
			a.Organization = ""
			g.alertChanged(a)
		}
	}
	return had
}

// tellBridge gives a bridge its stand-in under the name that it gave. Under its own, the radio would take it for its user's.
func (g *group) tellBridge(a *alert, user monp.UserID, stands body.Indication) {
	if g.alerts[user] == nil {
		n := g.notice(exchange.AboutAlert, user, body.Info{CallingUser: user, Alert: stands}, a.User)
		if a.Organization == api.StandInFor(user) {
			n.Position = a.Position
		}
		g.f.cfg.Send(n)
	}
}

// BridgedUser finds a user who is not in the roster among those whose alerts bridges have raised, by ID or by name.
func (f *Function) BridgedUser(name string) monp.UserID {
	for _, rules := range f.roster.Groups {
		for _, a := range f.groups[rules.ID].standingAlerts() {
			for _, user := range append([]monp.UserID{a.User}, a.For...) {
				if string(user) == name || config.UserPart(string(user)) == name {
					return user
				}
			}
		}
	}
	return ""
}
