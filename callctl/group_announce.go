package callctl

import (
	"cmp"
	"math"
	"time"

	"mcpttd/monp"
)

// This file sends and receives GROUP CALL ANNOUNCEMENT, which keeps a call
// alive, lets latecomers in and merges calls that meet.

const (
	minRefresh   = time.Second // whatever a peer asks for
	reassertRest = time.Second
	// How strongly T3 leans to the end of its range: see draw.
	periodicSkew, correctionSkew = 10, 5
)

// draw returns a point in the range of T3, from 0 to 1. The standard draws it
// evenly, so in a large group many timers expire before the first announcement
// can reset them. With a density that grows exponentially, few are early
// whatever the group's size.
func (g *Group) draw(skew float64) float64 {
	u := g.random.Float64()
	if !g.cfg.Remedies || skew == 0 {
		return u
	}
	return math.Log1p(u*math.Expm1(skew)) / skew
}

func (g *Group) restartT3() {
	refresh := float64(max(g.call.Refresh, minRefresh))
	g.t3 = g.after(time.Duration(refresh * (1 + g.draw(periodicSkew)) * 2 / 3))
	g.nextAnnouncement = nextAnnouncement{}
}

// announceSoon cuts T3 to its value after a probe. It never puts an announcement off.
func (g *Group) announceSoon(skew float64) {
	g.t3 = earliest(g.t3, g.after(time.Duration(float64(g.cfg.ProbeReply)*g.draw(skew))))
}

// answerProbe draws evenly, as the standard does: a later answer could miss the
// newcomer's T1, and it would start a second call.
func (g *Group) answerProbe() {
	if !g.probed {
		g.probed = true
		g.announceSoon(0)
	}
}

// correct has the call announced soon, to radios that are behind. Whichever
// member is first does so, and repeats it.
func (g *Group) correct() {
	if g.cfg.Remedies && !g.corrects {
		g.corrects = true
		g.announceSoon(correctionSkew)
	}
}

func (g *Group) announce(confirm bool) {
	m := g.call
	m.Confirm, m.ProbeResponse = confirm, g.probed && g.cfg.Dialect != monp.Draft
	g.send(m)
	g.answersUntil = g.after(g.cfg.T1)
	if g.corrects {
		g.repeatAnnouncement()
	}
	g.restartT3()
}

func (g *Group) repeatAnnouncement() { g.announcements = g.remedyRepeats(g.cfg.Remedies) }

// check probes from within the call, and announces nothing meanwhile. This radio
// may have missed a change of type, and a strict radio would take the old one
// from its announcement (10.2.3.4.7.2): that would end a live emergency, or
// raise one that is over.
func (g *Group) check() {
	switch {
	case g.cfg.Dialect == monp.Draft: // it has no types
		g.correct()
	case g.cfg.Remedies && !g.checking():
		g.startProbes(g.call.CallType)
	}
}

func (g *Group) checking() bool { return g.state == GroupInCall && g.t1.running() }

// checkEnded announces the call, in case nobody in reach knows of it.
func (g *Group) checkEnded() {
	g.t1, g.tx, g.corrects = 0, 0, true
	g.announceSoon(0)
}

// Seek checks that this radio is in step with its group, when it has come into
// range or has heard voice that belongs to no call it knows. It starts no call.
func (g *Group) Seek(now Instant) []Effect {
	g.begin(now)
	switch {
	case g.state == GroupIdle && g.cfg.Remedies:
		g.sendProbe(monp.BasicCall)
	case g.state == GroupInCall:
		g.check()
	}
	return g.effects
}

// Reassert has the call announced soon, when a second talker suggests that the
// group has two calls. It acts once a second at most.
func (g *Group) Reassert(now Instant) []Effect {
	g.begin(now)
	if g.state == GroupInCall && timer(now.Mono) >= g.quietAnn {
		g.quietAnn = g.after(reassertRest)
		g.check()
	}
	return g.effects
}

func (g *Group) announced(m monp.Message) (handled bool) {
	confirm, answersProbe := m.Confirm, m.ProbeResponse
	m.Confirm, m.ProbeResponse = false, false
	m = g.withoutPast(m)
	switch g.state {
	case GroupIdle:
		g.invited(m, confirm)
	case GroupProbing: // 10.2.2.4.3.2
		g.call = m
		g.join(false)
		g.raiseTo(g.wanted)
	case GroupInCall:
		g.announcedInCall(m, answersProbe)
	case GroupPending, GroupPendingConfirm:
		// The standard has no rule, and would join a call that has moved on.
		if g.cfg.Remedies && (sameCall(m, g.call) || g.wins(m)) {
			g.call = m
		}
		return g.cfg.Remedies
	case GroupIgnoring:
		g.announcedWhileIgnoring(m, confirm)
	case GroupAbandoned: // 10.2.2.4.5.7
		g.enter(GroupIgnoring)
		g.call, g.why, g.tz = m, Left, g.after(g.cfg.Tz)
	}
	return true
}

// invited handles a call that is new to the user (10.2.2.4.3.3).
func (g *Group) invited(m monp.Message, confirm bool) {
	g.call = m
	if !g.cfg.Manual {
		g.join(confirm)
		return
	}
	g.enter(GroupPending)
	if confirm {
		g.state = GroupPendingConfirm
	}
	g.ty = g.after(g.cfg.Ty)
	g.notify(Notice{Kind: Incoming, Call: g.current()})
}

func (g *Group) announcedInCall(m monp.Message, answersProbe bool) {
	switch {
	case !sameCall(m, g.call) && g.wins(m): // 10.2.2.4.6.1, 10.2.3.4.9
		g.call = m
		g.takePart(Merged)
		g.correct() // others of the old call may have missed it
		if g.sustains() {
			g.raiseTo(monp.EmergencyCall)
		}
	case !sameCall(m, g.call):
		g.correct()
	case changeOf(m) != changeOf(g.call):
		g.changeAnnounced(changeOf(m))
	case g.sustains(): // some who hear this user may not hear the announcer
	case !g.probed || answersProbe || g.cfg.Dialect == monp.Draft: // 10.2.2.4.4.2
		g.restartT3()
		if answersProbe { // it answers a check too
			g.t1, g.tx = 0, 0
		}
	}
}

// announcedWhileIgnoring handles S6 (10.2.2.4.5.2). The standard swallows
// every announcement here for as long as any come.
func (g *Group) announcedWhileIgnoring(m monp.Message, confirm bool) {
	same := sameCall(m, g.call)
	urgent := m.CallType.Outranks(g.call.CallType) ||
		m.CallType == monp.EmergencyCall && (!same || !changeOf(g.call).covers(changeOf(m)))
	chosen := g.why == Left || g.why == Rejected
	if g.cfg.Remedies && (urgent || !same && !chosen) {
		g.invited(m, confirm)
		return
	}
	// A lesser call must not hide an emergency that was left, or that would seem new again.
	if same || !g.call.CallType.Outranks(m.CallType) {
		g.call = m
	}
	// A radio that was put out of a call that goes on must get back in by itself.
	if putOut := g.why == TimeLimit || g.why == MediaFailure; !putOut || !g.cfg.Remedies {
		g.tz = g.after(g.cfg.Tz)
	}
}

func sameCall(a, b monp.Message) bool {
	return a.CallID == b.CallID && a.Originator == b.Originator && a.StartTime == b.StartTime
}

// wins says whether another call survives a merge with this one: the more urgent
// does, then the older. It compares only what was announced, so every radio agrees.
func (g *Group) wins(m monp.Message) bool {
	if m.CallType != g.call.CallType {
		return m.CallType.Outranks(g.call.CallType)
	}
	order := cmp.Or(cmp.Compare(m.StartTime, g.call.StartTime), cmp.Compare(m.CallID, g.call.CallID))
	if order == 0 && g.cfg.Remedies { // the standard has no winner
		return m.Originator < g.call.Originator
	}
	return order < 0
}
