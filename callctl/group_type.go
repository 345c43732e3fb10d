package callctl

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/monp"
)

// This file is group call type control (10.2.3). Its states T1 to T3 are the
// stored call type.

const (
	maxPastChanges = 8
	resendEndRest  = time.Second
)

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

// pastChange is an emergency or imminent peril that is over, with an END that says so.
type pastChange struct {
	change
	end monp.Message
}

// stamp dates a change by this user. Dates come from many clocks in steps of a
// second, so it takes more than the present one to look later.
func (g *Group) stamp(t monp.CallType) change {
	return change{t, max(g.now.Date, g.justAfterChange()), g.cfg.User}
}

func (g *Group) justAfterChange() monp.Timestamp { return min(g.call.ChangeTime+1, monp.MaxTimestamp) }

// raiseTo upgrades the call if it is less urgent than wanted (10.2.3.4.7.1).
// With the remedies, a user who asks for the present urgent type renews it:
// another's emergency may be about to lapse, or have ended unheard.
func (g *Group) raiseTo(wanted monp.CallType) (raised bool) {
	renews := g.cfg.Remedies && wanted == g.call.CallType && wanted != monp.BasicCall
	if !renews && !wanted.Outranks(g.call.CallType) {
		return false
	}
	next := g.stamp(wanted)
	if renews { // it must also look later than an END that is stamped a second on, and has yet to arrive
		next.time = max(next.time, min(g.justAfterChange()+1, monp.MaxTimestamp))
	}
	g.apply(next, "")
	g.proclaim()
	return true
}

// proclaim announces a change that this user has made.
func (g *Group) proclaim() {
	g.raised = changeOf(g.call)
	g.announce(false)
	g.repeatAnnouncement()
}

// adopt stores a change that another radio has sent. One in this user's name
// cannot end what the user has raised since: it dates from before a restart or a
// step of the clock, or is another radio's early lapse. It is outbid instead.
func (g *Group) adopt(theirs change) {
	if g.cfg.Remedies && g.state == GroupInCall && changeOf(g.call) == g.raised &&
		theirs.user == g.cfg.User && g.call.CallType.Outranks(theirs.callType) && theirs.time < monp.MaxTimestamp {
		g.call.ChangeTime = theirs.time + 1
		g.proclaim()
		return
	}
	g.apply(theirs, "")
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
	basic := g.stamp(monp.BasicCall)
	g.end = g.endMessage(basic)
	g.apply(basic, "")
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

// endReceived handles an END (10.2.3.4.8.3, 10.2.3.4.8.6). A late repeat must
// not cancel a newer emergency.
func (g *Group) endReceived(m monp.Message) (handled bool) {
	basic := change{monp.BasicCall, m.ChangeTime, m.ChangeUser}
	_, known := g.Current()
	if !known || g.call.CallType == monp.BasicCall || m.Type != g.endMessage(basic).Type ||
		m.CallID != g.call.CallID || m.ChangeTime < g.call.ChangeTime {
		return false
	}
	// An END that has been obeyed once counts again only in answer to this radio's announcement.
	if timer(g.now.Mono) >= g.answersUntil && slices.ContainsFunc(g.past, func(p pastChange) bool {
		return p.end.CallID == m.CallID && p.end.Type == m.Type && changeOf(p.end) == changeOf(m)
	}) {
		return false
	}
	g.adopt(basic)
	return true
}

// changeAnnounced handles another view of this call's type (10.2.3.4.7.2).
func (g *Group) changeAnnounced(theirs change) {
	ours := changeOf(g.call)
	var accept bool
	switch {
	case theirs.user == ours.user && theirs.time != ours.time:
		accept = theirs.time > ours.time
	case theirs.callType != ours.callType:
		accept = theirs.callType.Outranks(ours.callType)
	default:
		accept = cmp.Or(cmp.Compare(theirs.time, ours.time), cmp.Compare(theirs.user, ours.user)) > 0
	}
	if accept {
		g.adopt(theirs)
	} else {
		g.correct()
	}
}

// lapsed handles TFG13 and TFG14 (10.2.3.4.8.8, 10.2.3.4.8.9).
func (g *Group) lapsed() {
	basic := change{monp.BasicCall, g.justAfterChange(), g.call.Originator}
	if !g.cfg.Remedies {
		// With its own date a radio can outbid a later emergency from one whose clock is unset.
		basic.time = max(basic.time, g.now.Date)
	}
	g.apply(basic, TimeLimit)
}

// apply stores a change of type.
func (g *Group) apply(next change, cause Cause) {
	previous := g.call.CallType
	g.remember(next)
	next.applyTo(&g.call)
	if g.state != GroupInCall {
		return
	}
	if next.callType != previous || g.cfg.Remedies {
		g.startLapse()
	}
	if next.callType != previous {
		g.ends = repeater{}
		g.notify(Notice{Kind: TypeChanged, Call: g.current(), Cause: cause})
	}
}

// startLapse starts TFG13 or TFG14. With the remedies it counts from when the
// change was heard, so that no clock can cut an emergency short. A latecomer
// does not prolong it: the first to lapse answers its announcement with an END.
func (g *Group) startLapse() {
	limit := g.cfg.TFG13
	if g.call.CallType == monp.PerilCall {
		limit = g.cfg.TFG14
	}
	switch {
	case g.call.CallType == monp.BasicCall:
		g.lapse = 0
	case g.cfg.Remedies:
		g.lapse = g.after(limit)
	default:
		g.lapse = g.after(g.remaining(limit, g.call.ChangeTime))
	}
}

// remember notes that the present emergency or imminent peril gives way to next.
func (g *Group) remember(next change) {
	if !g.cfg.Remedies || g.call.CallType == monp.BasicCall {
		return
	}
	if next.callType != monp.BasicCall {
		next = change{monp.BasicCall, g.justAfterChange(), g.call.Originator}
	}
	g.past = append(g.past, pastChange{changeOf(g.call), g.endMessage(next)})
	if len(g.past) > maxPastChanges {
		g.past = slices.Delete(g.past, 0, 1)
	}
}

// withoutPast disarms the announcement of a radio that missed an END, which
// would otherwise raise everybody's call again, and tells that radio.
func (g *Group) withoutPast(m monp.Message) monp.Message {
	i := slices.IndexFunc(g.past, func(p pastChange) bool { return p.end.CallID == m.CallID && p.change == changeOf(m) })
	if i < 0 {
		return m
	}
	end := g.past[i].end
	// In this call, the END could also cancel a later emergency that took this one's place.
	harmless := m.CallID != g.call.CallID || m.CallType.Outranks(g.call.CallType)
	if g.state == GroupInCall && harmless && timer(g.now.Mono) >= g.quietEnd {
		g.quietEnd = g.after(resendEndRest)
		g.send(end)
	}
	change{monp.BasicCall, end.ChangeTime, end.ChangeUser}.applyTo(&m)
	return m
}
