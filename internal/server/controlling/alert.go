package controlling

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/printable"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/records"
	"mcpttd/monp"
)

// This file keeps emergency alerts (12.1.3). One stands until it is cancelled,
// whatever becomes of its user's login or of the server's process.

const (
	maxAcknowledgements = 16  // members that an alert's user is told of
	maxOrganization     = 255 // octets
)

// announcementRate limits how often one user's alert goes to a whole group. Beyond it, the latest state waits.
var announcementRate = ratelimit.Rate{Every: time.Second, Burst: 10}

type functionAlerts struct {
	journal  *records.Journal
	wall     func() time.Time
	distress map[monp.UserID]int // how many alerts a user has
}

type groupAlerts struct {
	alerts        map[monp.UserID]*alert
	announcements map[monp.UserID]*announcement
	stateNotice   *onnet.Timer
}

type alert struct {
	alertRecord
	acknowledgedBy []monp.UserID
}

// An announcement tells the other members how a user's alert stands. It outlasts the alert.
type announcement struct {
	sent        ratelimit.Bucket
	waiting     *onnet.Timer
	cancelledBy monp.UserID
}

func (f *Function) initAlerts() { f.distress = map[monp.UserID]int{} }

// inDistress reports whether a user has an alert in any group.
func (f *Function) inDistress(user monp.UserID) bool { return f.distress[user] > 0 }

// mayAlert does not ask whether the group allows emergency calls, as a radio in direct mode does not (D147).
func (g *group) mayAlert(user monp.UserID) bool {
	return !g.Disabled && g.HasMember(user) && g.f.roster.User(user).May(roster.Alert)
}

// noteJoin raises the alert that comes with an emergency call.
func (g *group) noteJoin(m exchange.Join) { g.noteRequest(m.User, m.Info, m.Position) }

// noteRequest raises the alert in an INVITE or re-INVITE, whose own response is the receipt.
func (g *group) noteRequest(user monp.UserID, info body.Info, position *api.Position) {
	if info.Alert == body.True && g.mayAlert(user) {
		g.raiseAlert(alertRecord{User: user, Organization: info.Organization, Position: position})
	}
}

// raiseAlert takes an alert, or a repeat of one. A repeat is news only if its user has moved.
func (g *group) raiseAlert(r alertRecord) {
	if r.Organization = printable.Line(r.Organization); len(r.Organization) > maxOrganization {
		r.Organization = ""
	}
	r.Group, r.Raised = g.ID, g.f.wall().UTC()
	a := g.alerts[r.User]
	switch {
	case a == nil:
		a = g.addAlert(r)
		g.f.cfg.Counters.Alerts++
	case a.StandIn: // the bridge's own user is now in distress
		r.For = a.For
		a.alertRecord = r
		g.f.countDistress(r.User, 1)
	case r.Position != nil && !exchange.SamePlace(r.Position, a.Position):
		a.Position = r.Position
		g.f.cfg.Report(api.Event{Kind: api.EventPosition, Group: g.ID, User: r.User, Location: r.Position})
	default:
		return
	}
	g.endStandIns(r.User, r.User)
	g.alertChanged(a)
}

func (g *group) addAlert(record alertRecord) *alert {
	if g.alerts == nil {
		g.alerts, g.announcements = map[monp.UserID]*alert{}, map[monp.UserID]*announcement{}
	}
	a := &alert{alertRecord: record}
	g.alerts[a.User] = a
	g.announcements[a.User] = cmp.Or(g.announcements[a.User], &announcement{})
	g.f.cfg.Report(api.Event{Kind: api.EventAlert, Group: g.ID, User: a.User, Location: a.Position})
	if !a.StandIn {
		g.f.countDistress(a.User, 1)
	}
	return a
}

func (f *Function) countDistress(user monp.UserID, change int) {
	if f.distress[user] += change; f.distress[user] == 0 {
		delete(f.distress, user)
	}
	f.distressChanged(user)
}

// endAlert ends a user's alert, if there is one.
func (g *group) endAlert(user, by monp.UserID, reason api.Reason) {
	f, a := g.f, g.alerts[user]
	if a == nil {
		return
	}
	delete(g.alerts, user)
	f.journal.Delete(a.key())
	ended := api.Event{Kind: api.EventAlertEnded, Group: g.ID, User: user, Reason: reason}
	if by != user {
		ended.Peer = by
	}
	for _, other := range a.For {
		g.tellBridge(a, other, body.False)
	}
	if by != user && !a.StandIn {
		g.tellAlert(user, by, user) // a radio whose user is still in distress raises it again
	}
	f.cfg.Report(ended)
	if g.announce(user, by); f.roster.User(user) == nil { // a bridge can name users without end
		delete(g.announcements, user)
	}
	if !a.StandIn {
		f.countDistress(user, -1)
	}
}

// endAlerts ends those of a group that is removed or disabled.
func (g *group) endAlerts() {
	for _, a := range g.standingAlerts() {
		g.endAlert(a.User, g.f.identity(), reasonRemoved)
	}
}

// reviewAlerts ends those that a new roster forbids.
func (g *group) reviewAlerts() {
	for _, a := range g.standingAlerts() {
		if !g.mayKeep(a.alertRecord) {
			g.endAlert(a.User, g.f.identity(), reasonRemoved)
		}
	}
}

// CancelAlerts is the operator's way to end a user's alerts. It reports whether there were any.
func (f *Function) CancelAlerts(user monp.UserID) (had bool) {
	for _, rules := range f.roster.Groups {
		g := f.groups[rules.ID]
		had = g.endStandIns(user, f.identity()) || g.alerts[user] != nil || had
		g.endAlert(user, f.identity(), reasonCancelled)
	}
	return had
}

// identity stands for the server where a notice must name a user.
func (f *Function) identity() monp.UserID { return monp.UserID("sip:mcptt@" + f.roster.Server.Domain) }

func (g *group) announce(user, cancelledBy monp.UserID) {
	timers, a := g.f.cfg.Timers, g.announcements[user]
	send := func() {
		a.sent.Add(timers.Now(), announcementRate, 1)
		g.tellAlert(user, a.cancelledBy, g.affiliatedBut(user)...)
	}
	a.cancelledBy = cancelledBy
	switch wait := a.sent.Wait(timers.Now(), announcementRate); {
	case a.waiting.Running():
	case wait > 0:
		a.waiting = timers.After(wait, send)
	default:
		send()
	}
}

func (g *group) affiliatedBut(user monp.UserID) []monp.UserID {
	return slices.DeleteFunc(slices.Clone(g.Members), func(member monp.UserID) bool { return member == user || !g.affiliated[member] })
}

// tellAlert tells some users that a user's alert stands, or else who cancelled it (6.3.3.1.12).
func (g *group) tellAlert(user, cancelledBy monp.UserID, to ...monp.UserID) {
	n := g.notice(exchange.AboutAlert, user, body.Info{CallingUser: user, Alert: body.False}, to...)
	if a := g.alerts[user]; a != nil {
		n.Info.Alert, n.Info.Organization, n.Position = body.True, a.Organization, a.Position
	} else if cancelledBy != user {
		n.Info.CallingUser, n.Info.OriginatedBy = cancelledBy, user
	}
	g.f.cfg.Send(n)
}

func (g *group) notice(subject exchange.Subject, user monp.UserID, info body.Info, to ...monp.UserID) exchange.Notice {
	info.CallingGroup = g.ID
	return exchange.Notice{To: to, Topic: exchange.Topic{Subject: subject, Group: g.ID, User: user}, Info: info}
}

// noteAffiliated tells a member all that stands: each alert, the member's own included, and the group's state (D145).
func (g *group) noteAffiliated(user monp.UserID) {
	for _, a := range g.standingAlerts() {
		switch {
		case a.User == user && a.Bridge != "":
			g.tellRelayed(user, a.Bridge)
		case a.User != user || !a.StandIn:
			g.tellAlert(a.User, "", user)
		}
		for _, other := range a.For {
			if a.User == user {
				g.tellBridge(a, other, body.True)
			} else if other == user {
				g.tellRelayed(user, a.User)
			}
		}
	}
	if own := g.alerts[user]; own != nil {
		for _, member := range own.acknowledgedBy {
			g.tellAcknowledged(user, member)
		}
	}
	if g.state != api.Basic && g.participant(user) == nil {
		g.f.cfg.Send(g.notice(exchange.AboutState, "", g.stateInfo(g.state), user))
	}
}

// acknowledge notes that a member's radio has an alert.
func (g *group) acknowledge(m exchange.Acknowledged) {
	a := g.alerts[m.Alert]
	if a != nil && len(a.acknowledgedBy) < maxAcknowledgements && !slices.Contains(a.acknowledgedBy, m.User) {
		a.acknowledgedBy = append(a.acknowledgedBy, m.User)
		g.tellAcknowledged(a.User, m.User)
	}
}

// tellAcknowledged repeats an alert's receipt, with the name of a member who has it (D146).
func (g *group) tellAcknowledged(user, member monp.UserID) {
	info := body.Info{CallingUser: user, CalledParty: member, Alert: body.True, AlertReceived: body.True}
	g.f.cfg.Send(g.notice(exchange.AboutAcknowledgement, member, info, user))
}

// standingAlerts returns the group's alerts, the oldest first.
func (g *group) standingAlerts() []*alert {
	return slices.SortedFunc(maps.Values(g.alerts), func(a, b *alert) int {
		return cmp.Or(a.Raised.Compare(b.Raised), cmp.Compare(a.User, b.User))
	})
}

// Alerts describes every alert.
func (f *Function) Alerts() (list []api.Alert) {
	for _, rules := range f.roster.Groups {
		for _, a := range f.groups[rules.ID].standingAlerts() {
			list = append(list, api.Alert{
				User: a.User, Group: a.Group, Organization: a.Organization, Position: a.Position,
				AcknowledgedBy: slices.Clone(a.acknowledgedBy),
			})
		}
	}
	return list
}
