package callctl

import (
	"cmp"
	"time"

	"mcpttd/monp"
)

// This file is group call type control (10.2.3). Its states T1 to T3 are the
// stored call type.

// dateStep is the resolution of a date.
const dateStep = time.Second

// change is how a call came by its type.
type change struct {
	callType monp.CallType
	time     monp.Timestamp
	user     monp.UserID
}

func changeOf(m monp.Message) change { return change{m.CallType, m.ChangeTime, m.ChangeUser} }

func (c change) applyTo(m *monp.Message) {
	m.CallType, m.ChangeTime, m.ChangeUser = c.callType, c.time, c.user
}

// covers reports whether next is no new declaration: it is c, older, or c as restore dates it.
func (c change) covers(next change) bool {
	return next.callType == c.callType && next.user == c.user && next.time <= c.time+1
}

func secondsAfter(t monp.Timestamp, seconds monp.Timestamp) monp.Timestamp {
	return min(t+seconds, monp.MaxTimestamp)
}

// stamp dates a change by this user. Dates come from many clocks in steps of a
// second, so the remedies date it some seconds after the last, at least.
func (g *Group) stamp(t monp.CallType, seconds monp.Timestamp) change {
	c := change{t, g.now.Date, g.cfg.User}
	if g.cfg.Remedies {
		c.time = max(c.time, secondsAfter(g.call.ChangeTime, seconds))
	}
	return c
}

// raiseTo upgrades the call if it is less urgent than wanted (10.2.3.4.7.1).
// With the remedies, a user who asks for the present urgent type renews it:
// another's emergency may be about to lapse, or have ended unheard.
func (g *Group) raiseTo(wanted monp.CallType) (raised bool) {
	switch {
	case wanted.Outranks(g.call.CallType):
		g.declare(g.stamp(wanted, 1), g.cfg.UpgradeDelay)
	case g.cfg.Remedies && wanted == g.call.CallType && wanted != monp.BasicCall:
		g.declare(g.stamp(wanted, 2), 0) // later too than an END that has yet to arrive
	default:
		return false
	}
	return true
}

// declare makes a change by this user, and announces it after a delay.
func (g *Group) declare(c change, delay time.Duration) {
	g.apply(c, "")
	g.startLapse()
	g.declared, g.crossesUntil = true, g.after(delay+g.cfg.T1)
	g.t1, g.tx, g.announcements = 0, 0, repeater{}
	if delay > 0 {
		g.t3, g.corrects = g.after(delay), true
		return
	}
	g.announce(false)
	g.repeatAnnouncement()
}

// sustains reports whether the call is an emergency that must last as long as this user's alert.
func (g *Group) sustains() bool {
	return g.cfg.Remedies && g.cfg.InDistress && g.call.CallType == monp.EmergencyCall
}

// redeclare answers a change that must not end this user's emergency or imminent peril.
func (g *Group) redeclare(theirs change) {
	c := g.stamp(g.call.CallType, 2)
	c.time = max(c.time, secondsAfter(theirs.time, 1))
	g.declare(c, 0)
}

// Downgrade ends an emergency or imminent peril (10.2.3.4.8.1, 10.2.3.4.8.4).
func (g *Group) Downgrade(now Instant) ([]Effect, error) {
	switch {
	case g.state != GroupInCall:
		return nil, ErrNoCall
	case g.call.CallType == monp.BasicCall:
		return nil, ErrNormal
	}
	g.begin(now)
	basic := g.stamp(monp.BasicCall, 1)
	g.end = g.endMessage(basic)
	g.finish(basic, "")
	g.send(g.end)
	if g.end.Type == monp.GroupEmergencyEnd {
		g.ends = g.repeat(g.cfg.CFG11, g.cfg.TFG11)
	} else {
		g.ends = g.repeat(g.cfg.CFG12, g.cfg.TFG12)
	}
	return g.effects, nil
}

// endMessage returns the END of the present type.
func (g *Group) endMessage(by change) monp.Message {
	m := monp.Message{Type: monp.GroupEmergencyEnd, Group: g.cfg.Group, CallID: g.call.CallID,
		Originator: g.call.Originator, ChangeTime: by.time, ChangeUser: by.user}
	if g.call.CallType == monp.PerilCall {
		m.Type = monp.GroupPerilEnd
	}
	return m
}

// endReceived handles an END (10.2.3.4.8.3, 10.2.3.4.8.6). Its date may be from
// a slow clock, so the date alone is no reason to disobey it.
func (g *Group) endReceived(m monp.Message) (handled bool) {
	basic := change{monp.BasicCall, m.ChangeTime, m.ChangeUser}
	_, known := g.Current()
	switch {
	case !known || g.call.CallType == monp.BasicCall || m.Type != g.endMessage(basic).Type:
		return false
	case g.cfg.Remedies && (m.CallID != g.call.CallID || g.outdatedEnd(basic)):
		g.answerStrayEnd(m)
		return false
	case g.defends() && (basic.user == g.cfg.User || g.crossed() && basic.time < g.call.ChangeTime):
		g.redeclare(basic)
	default:
		g.finish(basic, "")
	}
	return true
}

// answerStrayEnd puts right the radios that have obeyed an END which this one
// does not. Those with the remedies take only a later date for a new emergency.
func (g *Group) answerStrayEnd(m monp.Message) {
	switch {
	case g.state != GroupInCall:
	case m.CallID == g.call.CallID && m.ChangeTime < g.call.ChangeTime:
		g.restore()
	default:
		g.correct()
	}
}

// defends reports whether the urgent type is this user's own. A change in this
// user's name cannot end it: that dates from before a restart or a step of the
// clock, or is another radio's early lapse.
func (g *Group) defends() bool { return g.cfg.Remedies && g.state == GroupInCall && g.declared }

func (g *Group) crossed() bool { return timer(g.now.Mono) < g.crossesUntil }

// changeAnnounced handles another view of this call's type (10.2.3.4.7.2).
func (g *Group) changeAnnounced(theirs change) {
	ours := changeOf(g.call)
	lower := ours.callType.Outranks(theirs.callType)
	switch {
	case !g.cfg.Remedies:
		g.followStrictly(theirs)
	case lower && theirs.user == ours.user && theirs.time < ours.time:
		g.correct()
	case lower && g.outdated(theirs):
		g.restore()
	case !theirs.supersedes(ours):
		g.correct()
	case lower && (g.sustains() || g.defends() && (theirs.user == g.cfg.User || g.crossed())):
		g.redeclare(theirs)
	default:
		g.apply(theirs, "")
	}
}

// supersedes is the rule of 10.2.3.4.7.2, with a tie broken so that radios agree.
func (c change) supersedes(stored change) bool {
	switch {
	case c.user == stored.user && c.time != stored.time:
		return c.time > stored.time
	case c.callType != stored.callType:
		return c.callType.Outranks(stored.callType) || c.callType == monp.BasicCall && c.user != stored.user
	default:
		return cmp.Or(cmp.Compare(c.time, stored.time), cmp.Compare(c.user, stored.user)) > 0
	}
}

func (g *Group) followStrictly(theirs change) {
	ours := changeOf(g.call)
	switch tie := theirs.time == ours.time && (theirs.user == ours.user || theirs.callType == ours.callType); {
	case tie || !theirs.supersedes(ours):
	case theirs.user != ours.user && theirs.callType == monp.BasicCall && ours.callType != monp.BasicCall:
		g.apply(change{monp.BasicCall, ours.time, ours.user}, "") // item 2(d)
	default:
		g.apply(theirs, "")
	}
}

// restore answers an outdated announcement that has downgraded strict radios.
// They have kept the change user and time, and take only a later time from that user.
func (g *Group) restore() {
	if !g.restores {
		g.restores = true
		g.apply(change{g.call.CallType, secondsAfter(g.call.ChangeTime, 1), g.call.ChangeUser}, "")
		g.correct()
	}
}

// lapsed handles TFG13 and TFG14 (10.2.3.4.8.8, 10.2.3.4.8.9).
func (g *Group) lapsed() {
	switch {
	case g.sustains():
		g.raiseTo(monp.EmergencyCall)
	case g.cfg.Remedies:
		g.finish(g.lapseOfPresent(), TimeLimit)
	default:
		g.finish(change{monp.BasicCall, g.now.Date, g.call.Originator}, TimeLimit)
	}
}

// lapseOfPresent is dated just after the urgent type. With its own date, a radio
// could supersede a later emergency from one whose clock is unset.
func (g *Group) lapseOfPresent() change {
	return change{monp.BasicCall, secondsAfter(g.call.ChangeTime, 1), g.call.Originator}
}

// finish stores a change by which the urgent type is known to be over.
func (g *Group) finish(basic change, cause Cause) {
	g.rememberEnd(basic)
	g.apply(basic, cause)
}

// apply stores a change of type.
func (g *Group) apply(next change, cause Cause) {
	previous := changeOf(g.call)
	g.rememberChange(next)
	next.applyTo(&g.call)
	g.declared = g.declared && next.user == previous.user && next.callType == previous.callType
	if g.state != GroupInCall {
		return
	}
	if next.callType != previous.callType || g.cfg.Remedies && !previous.covers(next) {
		g.startLapse()
	}
	if next.callType != previous.callType {
		g.ends = repeater{}
		g.notify(Notice{Kind: TypeChanged, Call: g.current(), Cause: cause})
	}
}

// startLapse starts TFG13 or TFG14. With the remedies it counts from when the
// change was heard, so that no clock can cut an emergency short. A latecomer
// asks the others when the date says that it has lapsed, and follows them.
func (g *Group) startLapse() {
	g.lapse, g.renewal, g.overdue = 0, 0, 0
	limit := g.cfg.TFG13
	if g.call.CallType == monp.PerilCall {
		limit = g.cfg.TFG14
	}
	switch byDate := g.remaining(limit, g.call.ChangeTime); {
	case g.call.CallType == monp.BasicCall:
	case !g.cfg.Remedies:
		g.lapse = g.after(byDate)
	default:
		g.lapse, g.renewal = g.after(limit), g.after(limit/2)
		if byDate+dateStep < limit {
			g.overdue = g.after(byDate + dateStep)
		}
	}
}
