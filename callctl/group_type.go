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

// change is the last change of a call's type: to what, when and by whom.
type change struct {
	callType monp.CallType
	time     monp.Timestamp
	user     monp.UserID
}

func changeOf(m monp.Message) change { return change{m.CallType, m.ChangeTime, m.ChangeUser} }

// changeByEnd returns the change that an END makes.
func changeByEnd(end monp.Message) change {
	return change{monp.BasicCall, end.ChangeTime, end.ChangeUser}
}

func (c change) applyTo(m *monp.Message) {
	m.CallType, m.ChangeTime, m.ChangeUser = c.callType, c.time, c.user
}

// isRepeatOf reports whether c declares nothing new: it is the stored change, an
// older one, or the stored one as redateUrgentType advances it.
func (c change) isRepeatOf(stored change) bool {
	return c.callType == stored.callType && c.user == stored.user && c.time <= stored.time+1
}

func secondsAfter(t monp.Timestamp, seconds monp.Timestamp) monp.Timestamp {
	return min(t+seconds, monp.MaxTimestamp)
}

// ownChange returns a change by this user. Departure D22: dates come from many
// clocks, so it is dated at least the given seconds after the last change.
func (g *Group) ownChange(t monp.CallType, seconds monp.Timestamp) change {
	c := change{t, g.now.Date, g.cfg.User}
	if g.cfg.Remedies {
		c.time = max(c.time, secondsAfter(g.call.ChangeTime, seconds))
	}
	return c
}

// raiseTo upgrades the call if it is less urgent than wanted (10.2.3.4.7.1).
// Departure D26: a user who asks for the present urgent type renews it, since
// another's emergency may be about to lapse, or have ended unheard.
func (g *Group) raiseTo(wanted monp.CallType) (raised bool) {
	switch {
	case wanted.Outranks(g.call.CallType):
		g.declare(g.ownChange(wanted, 1), g.cfg.UpgradeDelay) // (D29)
	case g.cfg.Remedies && wanted == g.call.CallType && wanted != monp.BasicCall:
		g.declare(g.ownChange(wanted, 2), 0) // 2 s is also later than an END still on its way
	default:
		return false
	}
	return true
}

// declare makes a change by this user, and announces it after a delay.
func (g *Group) declare(c change, delay time.Duration) {
	g.storeChange(c, "")
	g.startLapse()
	g.declared, g.crossingUntil = true, g.after(delay+g.cfg.T1)
	g.t1, g.tx, g.announcements = 0, 0, repeater{}
	if delay > 0 {
		g.t3, g.isCorrection = g.after(delay), true
		return
	}
	g.announce(false)
	g.repeatAnnouncement()
}

// mustKeepEmergency reports whether the call is an emergency that must last as long as this user's alert (D27).
func (g *Group) mustKeepEmergency() bool {
	return g.cfg.Remedies && g.cfg.InDistress && g.call.CallType == monp.EmergencyCall
}

// redeclare answers a change that must not end this user's emergency or imminent peril (D27, D28).
func (g *Group) redeclare(theirs change) {
	c := g.ownChange(g.call.CallType, 2)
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
	basic := g.ownChange(monp.BasicCall, 1)
	g.end = g.endMessage(basic)
	g.endUrgentType(basic, "")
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

// receiveEnd handles an END (10.2.3.4.8.3, 10.2.3.4.8.6). Its date may be from
// a slow clock, so the date alone is no reason to disobey it.
func (g *Group) receiveEnd(m monp.Message) (handled bool) {
	basic := changeByEnd(m)
	_, known := g.Current()
	switch {
	case !known || g.call.CallType == monp.BasicCall || m.Type != g.endMessage(basic).Type:
		return false
	case g.cfg.Remedies && (m.CallID != g.call.CallID || g.isOutdatedEnd(basic)): // (D21)
		g.answerStrayEnd(m)
		return false
	case g.ownsUrgentType() && (basic.user == g.cfg.User || g.mayHaveCrossed() && basic.time < g.call.ChangeTime):
		g.redeclare(basic)
	default:
		g.endUrgentType(basic, "")
	}
	return true
}

// answerStrayEnd corrects the radios that have obeyed an END which this one
// disregards. Those with the remedies need a later date to return to the emergency.
func (g *Group) answerStrayEnd(m monp.Message) {
	switch {
	case g.state != GroupInCall:
	case m.CallID == g.call.CallID && m.ChangeTime < g.call.ChangeTime:
		g.redateUrgentType()
	default:
		g.announceCorrection()
	}
}

// ownsUrgentType reports whether this user declared the urgent type. Departure D28: a
// received change in this user's name cannot end it. Such a change dates from
// before a restart or a step of the clock, or is another radio's early lapse.
func (g *Group) ownsUrgentType() bool { return g.cfg.Remedies && g.state == GroupInCall && g.declared }

// mayHaveCrossed reports whether a message may have been sent before this user's upgrade was heard.
func (g *Group) mayHaveCrossed() bool { return timer(g.now.Mono) < g.crossingUntil }

// receiveChange handles an announcement of this call with another change of type (10.2.3.4.7.2).
func (g *Group) receiveChange(theirs change) {
	ours := changeOf(g.call)
	lower := ours.callType.Outranks(theirs.callType)
	switch {
	case !g.cfg.Remedies: // the other cases are departures (D4, D7, D20, D27, D28)
		g.followStrictly(theirs)
	case lower && theirs.user == ours.user && theirs.time < ours.time:
		g.announceCorrection()
	case lower && g.isOutdated(theirs):
		g.redateUrgentType()
	case !theirs.supersedes(ours):
		g.announceCorrection()
	case lower && (g.mustKeepEmergency() || g.ownsUrgentType() && (theirs.user == g.cfg.User || g.mayHaveCrossed())):
		g.redeclare(theirs)
	default:
		g.storeChange(theirs, "")
	}
}

// supersedes is the rule of 10.2.3.4.7.2, with a tie broken so that radios agree (D7).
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
		g.storeChange(change{monp.BasicCall, ours.time, ours.user}, "") // item 2(d)
	default:
		g.storeChange(theirs, "")
	}
}

// redateUrgentType announces the urgent type again, dated a second later, after an
// outdated message has downgraded strict radios (D20). They have kept the change
// user and time, and accept only a later time from that user.
func (g *Group) redateUrgentType() {
	if !g.isRedated {
		g.isRedated = true
		g.storeChange(change{g.call.CallType, secondsAfter(g.call.ChangeTime, 1), g.call.ChangeUser}, "")
		g.announceCorrection()
	}
}

// lapseExpired handles TFG13 and TFG14 (10.2.3.4.8.8, 10.2.3.4.8.9).
func (g *Group) lapseExpired() {
	switch {
	case g.mustKeepEmergency():
		g.raiseTo(monp.EmergencyCall)
	case g.cfg.Remedies: // (D24)
		g.endUrgentType(g.lapseChange(), TimeLimit)
	default:
		g.endUrgentType(change{monp.BasicCall, g.now.Date, g.call.Originator}, TimeLimit)
	}
}

// lapseChange returns the change by which the urgent type lapses.
// Departure D24: it is dated just after that type began. With the present date,
// it could supersede a later emergency from a radio whose clock is unset.
func (g *Group) lapseChange() change {
	return change{monp.BasicCall, secondsAfter(g.call.ChangeTime, 1), g.call.Originator}
}

// endUrgentType stores a change by which the urgent type is known to be over.
func (g *Group) endUrgentType(basic change, cause Cause) {
	g.rememberEnd(basic)
	g.storeChange(basic, cause)
}

// storeChange stores a change of type.
func (g *Group) storeChange(next change, cause Cause) {
	previous := changeOf(g.call)
	g.rememberChange(next)
	next.applyTo(&g.call)
	g.declared = g.declared && next.user == previous.user && next.callType == previous.callType
	if g.state != GroupInCall {
		return
	}
	if next.callType != previous.callType || g.cfg.Remedies && !next.isRepeatOf(previous) { // (D23, D26)
		g.startLapse()
	}
	if next.callType != previous.callType {
		g.ends = repeater{}
		g.notify(Notice{Kind: TypeChanged, Call: g.current(), Cause: cause})
	}
}

// startLapse starts TFG13 or TFG14. Departure D23: it counts from when the
// change was heard, so that a wrong clock cannot end an emergency early. A radio
// that joined late probes when the date says that it has lapsed (D6).
func (g *Group) startLapse() {
	g.lapse, g.renewal, g.lapseByDate = 0, 0, 0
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
			g.lapseByDate = g.after(byDate + dateStep)
		}
	}
}
