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
	minRefresh       = time.Second // whatever a peer asks for
	reassertInterval = time.Second
	// How strongly T3 is biased to the end of its range: see drawT3.
	periodicSkew, correctionSkew = 10, 5
)

// drawT3 returns a point in the range of T3, from 0 to 1. The standard draws it
// evenly, so in a large group many timers expire before the first announcement
// can reset them. Departure D1: the density grows exponentially, so that few are
// early whatever the group's size.
func (g *Group) drawT3(skew float64) float64 {
	u := g.random.Float64()
	if !g.cfg.Remedies || skew == 0 {
		return u
	}
	return math.Log1p(u*math.Expm1(skew)) / skew
}

func (g *Group) restartT3() {
	refresh := float64(max(g.call.Refresh, minRefresh))
	g.t3 = g.after(time.Duration(refresh * (1 + g.drawT3(periodicSkew)) * 2 / 3))
	g.nextAnnouncement = nextAnnouncement{}
}

// announceSoon cuts T3 to its value after a probe. It never delays an announcement.
func (g *Group) announceSoon(skew float64) {
	g.t3 = earliest(g.t3, g.after(time.Duration(float64(g.cfg.ProbeReply)*g.drawT3(skew))))
}

// answerProbe draws evenly, as the standard does: a later answer could miss the
// newcomer's T1, and it would start a second call.
func (g *Group) answerProbe() {
	if !g.probeHeard {
		g.probeHeard = true
		g.announceSoon(0)
	}
}

// announceCorrection brings the announcement forward, for radios with an outdated call or
// type (D4). The member whose timer expires first sends it, and repeats it.
func (g *Group) announceCorrection() {
	if g.cfg.Remedies && !g.isCorrection {
		g.isCorrection = true
		g.announceSoon(correctionSkew)
	}
}

func (g *Group) announce(confirm bool) {
	m := g.call
	m.Confirm, m.ProbeResponse = confirm, g.probeHeard && g.cfg.Dialect != monp.Draft
	g.send(m)
	g.answersUntil = g.after(g.cfg.T1)
	if g.isCorrection {
		g.repeatAnnouncement()
	}
	g.restartT3()
}

// repeatAnnouncement plans two more sends of the announcement just made (D5).
func (g *Group) repeatAnnouncement() { g.announcements = g.remedyRepeats(g.cfg.Remedies) }

// probeInCall probes from within the call, and announces nothing meanwhile (D6).
// This radio may have missed a change of type, and a strict radio would take
// the old one from its announcement (10.2.3.4.7.2). That would end a live
// emergency, or raise one that is over.
func (g *Group) probeInCall() {
	switch {
	case g.cfg.Dialect == monp.Draft: // it has no types
		g.announceCorrection()
	case g.cfg.Remedies && !g.probingInCall():
		g.startProbes(g.call.CallType)
	}
}

func (g *Group) probingInCall() bool { return g.state == GroupInCall && g.t1.running() }

// probeUnanswered announces the call, in case nobody in range knows of it (D12).
func (g *Group) probeUnanswered() {
	g.t1, g.tx, g.isCorrection = 0, 0, true
	g.announceSoon(0)
}

// Seek probes for the group's call, when this radio has come into range or has
// heard voice that belongs to no call it knows (D2, D6). It starts no call.
func (g *Group) Seek(now Instant) []Effect {
	g.begin(now)
	switch {
	case g.state == GroupIdle && g.cfg.Remedies:
		g.sendProbe(monp.BasicCall)
	case g.state == GroupInCall:
		g.probeInCall()
	}
	return g.effects
}

// Reassert probes and then announces the call, when a second talker suggests
// that the group has two calls (D6). It acts once a second at most.
func (g *Group) Reassert(now Instant) []Effect {
	g.begin(now)
	if g.state == GroupInCall && timer(now.Mono) >= g.nextReassert {
		g.nextReassert = g.after(reassertInterval)
		g.probeInCall()
	}
	return g.effects
}

func (g *Group) receiveAnnouncement(m monp.Message) (handled bool) {
	confirm, answersProbe := m.Confirm, m.ProbeResponse
	m.Confirm, m.ProbeResponse = false, false
	m = g.answerEndedType(m)
	switch g.state {
	case GroupIdle:
		g.receiveNewCall(m, confirm)
	case GroupProbing: // 10.2.2.4.3.2
		g.call = m
		g.join(false)
		g.raiseTo(g.wanted) // (D30)
	case GroupInCall:
		g.announcementInCall(m, answersProbe)
	case GroupPending, GroupPendingConfirm:
		// Departure D9: otherwise the user would accept a call that has since changed.
		if g.cfg.Remedies && (sameCall(m, g.call) || g.losesTo(m)) {
			g.call = m
		}
		return g.cfg.Remedies
	case GroupIgnoring:
		g.announcementWhileIgnoring(m, confirm)
	case GroupAbandoned: // 10.2.2.4.5.7
		g.enter(GroupIgnoring)
		g.call, g.ignoreCause, g.tz = m, Left, g.after(g.cfg.Tz)
	}
	return true
}

// receiveNewCall handles a call that is new to the user (10.2.2.4.3.3).
func (g *Group) receiveNewCall(m monp.Message, confirm bool) {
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

func (g *Group) announcementInCall(m monp.Message, answersProbe bool) {
	switch {
	case !sameCall(m, g.call) && g.losesTo(m): // 10.2.2.4.6.1, 10.2.3.4.9
		g.call = m
		g.enterCall(Merged)
		g.announceCorrection()     // others of the old call may have missed it
		if g.mustKeepEmergency() { // (D27)
			g.raiseTo(monp.EmergencyCall)
		}
	case !sameCall(m, g.call):
		g.announceCorrection()
	case changeOf(m) != changeOf(g.call):
		g.receiveChange(changeOf(m))
	case g.mustKeepEmergency(): // T3 runs on, since some who hear this user may not hear the announcer (D27)
	case !g.probeHeard || answersProbe || g.cfg.Dialect == monp.Draft: // 10.2.2.4.4.2
		g.restartT3()
		if answersProbe { // it also answers probeInCall
			g.t1, g.tx = 0, 0
		}
	}
}

// announcementWhileIgnoring handles S6 (10.2.2.4.5.2). The standard ignores
// every announcement here for as long as any come.
func (g *Group) announcementWhileIgnoring(m monp.Message, confirm bool) {
	same := sameCall(m, g.call)
	urgent := m.CallType.Outranks(g.call.CallType) ||
		m.CallType == monp.EmergencyCall && (!same || !changeOf(m).isRepeatOf(changeOf(g.call)))
	userLeft := g.ignoreCause == Left || g.ignoreCause == Rejected
	if g.cfg.Remedies && (urgent || !same && !userLeft) { // (D10)
		g.receiveNewCall(m, confirm)
		return
	}
	// A lesser call must not replace a stored emergency, whose next announcement would then seem new.
	if same || !g.call.CallType.Outranks(m.CallType) {
		g.call = m
	}
	// Departure D11: if the user did not choose to leave, Tz runs out and the radio joins again.
	if forced := g.ignoreCause == TimeLimit || g.ignoreCause == MediaFailure; !forced || !g.cfg.Remedies {
		g.tz = g.after(g.cfg.Tz)
	}
}

func sameCall(a, b monp.Message) bool {
	return a.CallID == b.CallID && a.Originator == b.Originator && a.StartTime == b.StartTime
}

// losesTo reports whether another call replaces this one in a merge. The more urgent
// wins, then the older. It compares only what was announced, so every radio agrees.
func (g *Group) losesTo(m monp.Message) bool {
	if m.CallType != g.call.CallType {
		return m.CallType.Outranks(g.call.CallType)
	}
	order := cmp.Or(cmp.Compare(m.StartTime, g.call.StartTime), cmp.Compare(m.CallID, g.call.CallID))
	if order == 0 && g.cfg.Remedies { // (D7)
		return m.Originator < g.call.Originator
	}
	return order < 0
}
