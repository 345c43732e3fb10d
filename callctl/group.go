package callctl

import (
	"fmt"
	"math/rand/v2"
	"time"

	"mcpttd/monp"
)

// GroupState is a state of group call control (10.2.2).
type GroupState uint8

// The states S1 to S7.
const (
	GroupIdle           GroupState = iota + 1 // S1
	GroupProbing                              // S2
	GroupInCall                               // S3
	GroupPending                              // S4: it waits for the user
	GroupPendingConfirm                       // S5: likewise, and the caller wants a confirmation
	GroupIgnoring                             // S6: the user has left a call that may go on
	GroupAbandoned                            // S7: the user left while probing
)

func (s GroupState) String() string { return fmt.Sprintf("S%d", uint8(s)) }

// GroupConfig is the rules of one group's calls.
type GroupConfig struct {
	User    monp.UserID
	Group   monp.GroupID
	Dialect monp.Dialect
	Manual  bool // incoming calls wait for the user
	Confirm bool // those who join this user's calls are asked to say so

	T1, T3, Tx, Ty, Tz               time.Duration // T3 is the refresh interval
	TFG6, TFG11, TFG12, TFG13, TFG14 time.Duration
	ProbeReply                       time.Duration // the longest T3 after a probe
	CFG11, CFG12                     int

	// Remedies enables the departures from the standard that keep a group in
	// one call, of one type, on a link that loses messages.
	Remedies bool
	// InDistress says that the user has an alert raised in this group. The
	// remedies then keep an emergency from lapsing (D27).
	InDistress bool
	// UpgradeDelay holds back the announcement of an upgrade, so that a Floor
	// Request reaches the talker first (D29).
	UpgradeDelay time.Duration
}

// Group is the call control and call type control of one group.
type Group struct {
	machine
	cfg    GroupConfig
	random *rand.Rand
	state  GroupState

	call        monp.Message  // the call, as its announcement; valid in S3 to S6
	wanted      monp.CallType // by the user, while probing
	ownSDP      string
	ignoreCause Cause // why S6 was entered

	declared      bool         // this user has given the call its urgent type, since the radio started
	pastUrgent    []pastChange // earlier emergencies and imminent perils
	pastBasic     []change     // earlier changes to a basic call
	end           monp.Message // the END being repeated
	nextEndResend timer        // no END is resent before this
	answersUntil  timer        // a message before this may answer this radio's last announcement
	nextReassert  timer        // Reassert does nothing before this
	crossingUntil timer        // a message before this may have crossed this user's upgrade

	groupTimers
	nextAnnouncement
}

// nextAnnouncement says why the next announcement is due early.
type nextAnnouncement struct {
	probeHeard   bool
	isCorrection bool // another radio has an outdated call or type
	isRedated    bool // the change time has been advanced for that radio
}

type groupTimers struct {
	t1, t3, tx, ty, tz, tfg6 timer
	lapse                    timer    // TFG13 or TFG14
	renewal                  timer    // of the emergency of a user in distress (D27)
	lapseByDate              timer    // when the urgent type lapses on radios that go by the date (D6)
	ends                     repeater // TFG11 or TFG12
	announcements            repeater
}

// NewGroup returns a machine in S1.
func NewGroup(cfg GroupConfig, random *rand.Rand) *Group {
	return &Group{cfg: cfg, random: random, state: GroupIdle}
}

// Reconfigure applies new rules from the next input on. The user, group and dialect must not change.
func (g *Group) Reconfigure(cfg GroupConfig) { g.cfg = cfg }

// State returns the present state.
func (g *Group) State() GroupState { return g.state }

// Current returns the call that the radio is in, is asked to join, or ignores.
func (g *Group) Current() (Call, bool) {
	known := g.state == GroupInCall || g.Ringing() || g.state == GroupIgnoring
	return g.current(), known
}

func (g *Group) current() Call {
	return Call{g.call.CallID, g.call.CallType, g.call.Originator, g.call.ChangeUser, g.call.SDP}
}

// Ringing reports whether a call waits for the user.
func (g *Group) Ringing() bool { return g.state == GroupPending || g.state == GroupPendingConfirm }

// Call gets the user into a call of at least the wanted type. It starts, accepts,
// rejoins or upgrades one as needed, and succeeds if nothing is needed (D16).
// The SDP is used if the group turns out to have no call.
func (g *Group) Call(now Instant, wanted monp.CallType, sdp string) ([]Effect, error) {
	g.begin(now)
	switch g.state {
	case GroupIdle, GroupAbandoned: // 10.2.2.4.2.1, 10.2.2.4.5.6
		g.probe(wanted, sdp)
	case GroupProbing:
		if wanted.Outranks(g.wanted) {
			g.wanted = wanted
		}
	case GroupInCall:
		if wanted != monp.BasicCall && g.call.CallType.Outranks(wanted) {
			return nil, ErrOutranked
		}
		g.raiseTo(wanted)
	case GroupPending, GroupPendingConfirm:
		g.accept()
		g.raiseTo(wanted)
	case GroupIgnoring:
		g.rejoin(wanted, sdp)
	}
	return g.effects, nil
}

// Accept joins the call that waits for the user.
func (g *Group) Accept(now Instant) ([]Effect, error) {
	if !g.Ringing() {
		return nil, ErrNotRinging
	}
	g.begin(now)
	g.accept()
	return g.effects, nil
}

// Reject turns down the call that waits for the user (10.2.2.4.3.7).
func (g *Group) Reject(now Instant) ([]Effect, error) {
	if !g.Ringing() {
		return nil, ErrNotRinging
	}
	g.begin(now)
	g.ignore(Rejected)
	return g.effects, nil
}

// Leave takes the user out of the call. Nothing is sent: a call lasts while anyone announces it.
func (g *Group) Leave(now Instant) ([]Effect, error) {
	g.begin(now)
	switch g.state {
	case GroupInCall, GroupPending, GroupPendingConfirm: // 10.2.2.4.5.1
		g.ignore(Left)
	case GroupProbing: // 10.2.2.4.5.5
		g.tx, g.state = 0, GroupAbandoned
	default:
		return nil, ErrNoCall
	}
	return g.effects, nil
}

// Fail leaves a call whose media cannot be opened. With the remedies, the next call is still joined (D10).
func (g *Group) Fail(now Instant) []Effect {
	g.begin(now)
	if g.state == GroupInCall {
		g.ignore(MediaFailure)
	}
	return g.effects
}

// Receive handles a message of this group, and reports whether the state had a rule for it.
func (g *Group) Receive(now Instant, m monp.Message) ([]Effect, bool) {
	g.begin(now)
	handled := true
	switch {
	case m.Type == monp.GroupAnnouncement:
		handled = g.receiveAnnouncement(m)
	case m.Type == monp.GroupEmergencyEnd, m.Type == monp.GroupPerilEnd:
		handled = g.receiveEnd(m)
	case m.Type == monp.GroupProbe && g.state == GroupInCall: // 10.2.2.4.2.3
		g.answerProbe()
	case m.Type == monp.GroupAccept && g.state == GroupInCall: // 10.2.2.4.3.6
		g.notify(Notice{Kind: Accepted, Call: g.current(), User: m.Sender})
	default:
		handled = false
	}
	return g.effects, handled
}

// Deadline returns when Expire must next be called, if ever.
func (g *Group) Deadline() (time.Duration, bool) {
	return earliest(g.t1, g.t3, g.tx, g.ty, g.tz, g.tfg6, g.lapse, g.renewal, g.lapseByDate,
		g.ends.timer, g.announcements.timer).deadline()
}

// Expire handles the timers that are due.
func (g *Group) Expire(now Instant) []Effect {
	g.begin(now)
	if g.expired(&g.t1) {
		switch g.state {
		case GroupProbing:
			g.originate()
		case GroupInCall:
			g.probeUnanswered()
		default: // 10.2.2.4.5.8
			g.enter(GroupIdle)
		}
	}
	if g.expired(&g.tx) { // 10.2.2.4.2.2
		g.sendProbe(g.wanted)
		g.tx = g.after(g.cfg.Tx)
	}
	if g.expired(&g.ty) { // 10.2.2.4.3.8
		g.ignore(NoAnswer)
	}
	if g.expired(&g.tz) { // 10.2.2.4.5.4
		g.enter(GroupIdle)
	}
	if g.expired(&g.tfg6) { // 10.2.2.4.5.9
		g.ignore(TimeLimit)
	}
	if g.expired(&g.renewal) && g.mustKeepEmergency() { // (D27)
		g.raiseTo(monp.EmergencyCall)
	}
	if g.expired(&g.lapse) {
		g.lapseExpired()
	}
	if g.expired(&g.lapseByDate) { // (D6)
		g.probeInCall()
	}
	if g.repeatDue(&g.ends) { // 10.2.3.4.8.2, 10.2.3.4.8.5
		g.send(g.end)
	}
	if repeat := g.repeatDue(&g.announcements); (g.expired(&g.t3) || repeat) && !g.probingInCall() { // 10.2.2.4.4.1
		g.announce(false)
	}
	return g.effects
}

// enter changes state. No timer outlives its state.
func (g *Group) enter(s GroupState) {
	g.state, g.groupTimers, g.nextAnnouncement = s, groupTimers{}, nextAnnouncement{}
}

// sendProbe asks for the group's call. The call type is not sent, but sets the packet's priority.
func (g *Group) sendProbe(t monp.CallType) {
	g.send(monp.Message{Type: monp.GroupProbe, Group: g.cfg.Group, CallType: t})
}

func (g *Group) probe(wanted monp.CallType, sdp string) {
	g.enter(GroupProbing)
	g.ownSDP = sdp
	g.startProbes(wanted)
}

func (g *Group) startProbes(wanted monp.CallType) {
	g.wanted = wanted
	g.sendProbe(wanted)
	g.tx, g.t1 = g.after(g.cfg.Tx), g.after(g.cfg.T1)
}

// originate starts a call, since nobody answered the probes (10.2.2.4.3.1).
func (g *Group) originate() {
	g.call = monp.Message{
		Type: monp.GroupAnnouncement, Group: g.cfg.Group, CallID: newCallID(g.random, g.call.CallID),
		CallType: g.wanted, Refresh: g.cfg.T3.Truncate(time.Millisecond), SDP: g.ownSDP, Originator: g.cfg.User,
	}
	if g.cfg.Dialect != monp.Draft {
		g.call.StartTime, g.call.ChangeTime, g.call.ChangeUser = g.now.Date, g.now.Date, g.cfg.User
	}
	g.enterCall(Originated)
	g.announce(g.cfg.Confirm)
	if g.wanted != monp.BasicCall {
		g.declared = true
		g.repeatAnnouncement()
	}
}

// newCallID draws an ID other than the previous one, which a peer may still ignore (D15).
func newCallID(random *rand.Rand, previous monp.CallID) monp.CallID {
	for {
		if id := monp.CallID(random.Uint32()); id != previous {
			return id
		}
	}
}

// enterCall enters S3 with the stored call.
func (g *Group) enterCall(how NoticeKind) {
	g.enter(GroupInCall)
	g.declared = false
	g.tfg6 = g.after(g.remaining(g.cfg.TFG6, g.call.StartTime))
	g.restartT3()
	g.startLapse()
	g.notify(Notice{Kind: how, Call: g.current()})
}

// remaining returns what is left of a time limit that began at another radio's
// date. The draft has no dates, so there the whole limit is left. Departure D14:
// it is also left whole if the two clocks cannot both be right.
func (g *Group) remaining(limit time.Duration, since monp.Timestamp) time.Duration {
	const firstSetDate = 1_420_070_400    // 2015: a clock that shows less was never set
	const century = 100 * 365 * 24 * 3600 // keeps the sum within a Duration
	elapsed := time.Duration(min(max(int64(g.now.Date)-int64(since), -century), century)) * time.Second
	if g.cfg.Dialect == monp.Draft || g.cfg.Remedies && (since < firstSetDate || elapsed < 0 || elapsed >= limit) {
		return limit
	}
	return limit - elapsed
}

// accept joins from S4 or S5 (10.2.2.4.3.4, 10.2.2.4.3.5).
func (g *Group) accept() { g.join(g.state == GroupPendingConfirm) }

func (g *Group) join(confirm bool) {
	g.enterCall(Joined)
	if confirm {
		g.send(monp.Message{Type: monp.GroupAccept, Group: g.cfg.Group,
			CallID: g.call.CallID, CallType: g.call.CallType, Sender: g.cfg.User})
	}
}

// rejoin returns to the call that was left (10.2.2.4.5.3).
func (g *Group) rejoin(wanted monp.CallType, sdp string) {
	if g.cfg.Remedies && g.ignoreCause == TimeLimit { // (D13)
		g.probe(wanted, sdp)
		return
	}
	g.join(false)
	if !g.raiseTo(wanted) {
		g.probeInCall() // everybody else may have left and forgotten the call (D6, D12)
	}
}

// ignore enters S6.
func (g *Group) ignore(why Cause) {
	g.enter(GroupIgnoring)
	g.ignoreCause, g.tz = why, g.after(g.cfg.Tz)
	g.notify(Notice{Kind: Ended, Call: g.current(), Cause: why})
}
