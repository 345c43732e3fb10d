package controlling

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file answers a user's MESSAGE to a group (12.1.3.1, 12.1.3.2).

// receiveMessage handles what the participating function sends outside any call.
func (f *Function) receiveMessage(message exchange.Message) {
	switch m := message.(type) {
	case exchange.Alert:
		refusal := refuse(ua.NotFound, warning.NoSuchGroup)
		if g := f.groups[m.Group]; g != nil {
			refusal = g.checkMessage(m)
		}
		if f.respond(m.Leg, *cmp.Or(refusal, &exchange.Response{Status: ua.OK})); refusal == nil {
			f.groups[m.Group].takeMessage(m)
		}
	case exchange.Acknowledged:
		if g := f.groups[m.Group]; g != nil {
			g.acknowledge(m)
		}
	case exchange.Reaffiliate:
		if g := f.groups[m.Group]; g != nil && g.affiliated[m.User] {
			g.noteAffiliated(m.User)
		}
	}
}

// checkMessage never refuses the cancellation of a user's own alert, which a radio repeats until it is confirmed (D147).
func (g *group) checkMessage(m exchange.Alert) *exchange.Response {
	info := m.Info
	switch {
	case info.Peril != body.Absent && (info.Emergency != body.Absent || info.Alert != body.Absent),
		info.Alert != body.True && declared(info) != api.Basic:
		return refuse(ua.Forbidden, warning.InvalidCombination)
	case info.Alert == body.False && alertNamed(m.User, info) == m.User:
		return nil
	case g.Disabled:
		return refuse(ua.Forbidden, warning.GroupDisabled)
	case !g.HasMember(m.User):
		return refuse(ua.Forbidden, warning.NotMember)
	case info.Alert == body.True && !g.mayRelayAlert(m.User, alertNamed(m.User, info)):
		return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Alert: body.False}}
	case info.Alert == body.False && !g.mayCancelAlert(m.User, info):
		return &exchange.Response{Status: ua.Forbidden, Info: &body.Info{Alert: body.Indicate(g.alerts[info.OriginatedBy] != nil)}}
	case info.Alert == body.Absent && g.cancels(info):
		return g.checkCancel(m.User)
	}
	return nil
}

// alertNamed returns whose alert a cancellation is for.
func alertNamed(sender monp.UserID, info body.Info) monp.UserID {
	return cmp.Or(info.OriginatedBy, sender)
}

func (g *group) mayCancelAlert(user monp.UserID, info body.Info) bool {
	named := alertNamed(user, info)
	return named == user || g.f.roster.SpeaksFor(user, named, g.Group) || g.standsIn(user, named) ||
		(g.f.roster.User(named) != nil || g.f.BridgedUser(string(named)) != "") && g.f.roster.User(user).May(roster.CancelAlert)
}

// takeMessage acts on a MESSAGE that has passed, and sends its receipts (6.3.3.1.20).
func (g *group) takeMessage(m exchange.Alert) {
	switch m.Info.Alert {
	case body.True:
		if user := alertNamed(m.User, m.Info); user != m.User {
			g.relayAlert(m, user)
			return
		}
		g.raiseAlert(alertRecord{User: m.User, Organization: m.Info.Organization, Position: m.Position})
		g.confirmAlert(m.User, m.User, m.Info)
		return
	case body.False:
		g.cancelAlert(m.User, m.Info)
	case body.Absent:
	}
	if m.Info.Emergency == body.Absent && m.Info.Peril == body.Absent || !g.HasMember(m.User) {
		return
	}
	if g.cancels(m.Info) && g.checkCancel(m.User) == nil {
		if g.setState(api.Basic, m.User, reasonCancelled); g.call != nil {
			g.call.review()
		}
	}
	g.confirmState(m.User, m.Info)
}

func (g *group) cancelAlert(by monp.UserID, request body.Info) {
	user := alertNamed(by, request)
	g.endStandIns(user, by)
	switch a := g.alerts[user]; {
	case a == nil || by != user || len(a.For) == 0:
		g.endAlert(user, by, reasonCancelled)
	case !a.StandIn: // it goes on for the others
		a.StandIn, a.Organization, a.Position = true, api.StandInFor(a.For[len(a.For)-1]), nil
		g.f.countDistress(user, -1)
		g.alertChanged(a)
	}
	g.confirmAlert(by, user, request)
}

// confirmAlert sends the receipt. That for the sender's own alert replaces any older word of it, which could raise it again.
func (g *group) confirmAlert(sender, user monp.UserID, request body.Info) {
	subject, info := exchange.AboutAlert, body.Info{CallingUser: sender, Alert: request.Alert, AlertReceived: body.True, ClientID: request.ClientID}
	if user != sender {
		subject, info.OriginatedBy = exchange.AboutCancellation, user
	}
	g.f.cfg.Send(g.notice(subject, user, info, sender))
}
