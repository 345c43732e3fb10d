package callctl

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"mcpttd/monp"
)

// PrivateState is a state of private call control (11.2.2).
type PrivateState uint8

// The states S0 to S5.
const (
	PrivateIdle      PrivateState = iota // S0
	PrivateIgnoring                      // S1: the last call's ID is ignored
	PrivateCalling                       // S2
	PrivateReleasing                     // S3
	PrivateInCall                        // S4
	PrivatePending                       // S5: the callee has not completed the set-up
)

func (s PrivateState) String() string { return fmt.Sprintf("S%d", uint8(s)) }

// PrivateConfig is the rules of private calls with one peer.
type PrivateConfig struct {
	User, Peer monp.UserID
	Dialect    monp.Dialect
	Manual     bool // even automatic requests wait for the user
	// AcceptFirst accepts an automatic request at once, while it still rings for
	// the user. A strict caller would give up on one that only rings (D57).
	AcceptFirst bool
	HideReason  bool // every rejection says FAILED

	T1, T2, T3, T4, T5, Tz, TFP6, TFP8 time.Duration
	KeyWait                            time.Duration // for either end's work on the call's key
	C1, C2, C4, CFP6                   int

	// Remedies enables the departures from the standard that make both ends
	// agree after crossed or lost messages.
	Remedies bool
}

// keepAliveInterval is how often a radio in a call repeats ACCEPT ACK (D53). A
// strict peer ignores it. One with the remedies answers RELEASE if it has
// restarted or its RELEASE was lost, so the call does not stay up until T5.
const keepAliveInterval = 10 * time.Second

// stage is how far a set-up has come within S2 or S5.
type stage uint8

const (
	preparing stage = iota // the owner has yet to supply the SDP
	offered                // S2: SETUP REQUEST has been sent
	ringing                // at the callee
	accepted               // S5: ACCEPT has been sent
)

// Private is the call control and call type control of calls with one peer.
type Private struct {
	machine
	cfg      PrivateConfig
	random   *rand.Rand
	state    PrivateState
	location string

	privateCall
	// superseded is the ID of a request that must not be taken for a new call if it is repeated late.
	superseded    monp.CallID
	hasSuperseded bool
	privateTimers
}

type privateCall struct {
	id                    monp.CallID
	callType              monp.CallType
	mode                  monp.Mode
	stage                 stage
	outgoing              bool        // this user made the call
	caller                monp.UserID // the role, which an upgrade reassigns
	hasKey                bool
	acceptedEarly         bool // ACCEPT has been sent, but the call still rings (D57)
	ownSDP                string
	peerSDP, emergencySDP string
	upgradeRequest        monp.Message // an upgrade that awaits Answer or Refuse
	lastReply             monp.Message
	requestedAt           time.Duration // by the peer
	crossingUntil         timer         // a request that crossed this user's may arrive until then
	c1, c2, c4, cfp6      int
}

type privateTimers struct {
	t1, t2, t3, t4, t5, tz, tfp6, tfp8 timer
	finalRepeats                       repeater // of lastReply, in S1
	keepAlive                          timer
}

// NewPrivate returns a machine in S0.
func NewPrivate(cfg PrivateConfig, random *rand.Rand) *Private {
	return &Private{cfg: cfg, random: random}
}

// Reconfigure applies new rules from the next input on. The users and dialect must not change.
func (p *Private) Reconfigure(cfg PrivateConfig) { p.cfg = cfg }

// SetLocation gives the location that emergency requests carry, or none if it is empty.
func (p *Private) SetLocation(location string) { p.location = location }

// State returns the present state.
func (p *Private) State() PrivateState { return p.state }

// Active reports whether a call is being set up or is up.
func (p *Private) Active() bool {
	return p.state == PrivateCalling || p.state == PrivatePending || p.state == PrivateInCall
}

// Ringing reports whether a call waits for the user.
func (p *Private) Ringing() bool {
	return p.state == PrivatePending && p.stage == ringing || p.acceptedEarly && p.Active()
}

// Automatic reports whether the caller asked for the call to be answered without the user.
func (p *Private) Automatic() bool { return p.mode == monp.Automatic }

// HasMedia reports whether the call's media must be open. It closes on hanging up (D59).
func (p *Private) HasMedia() bool {
	return p.state == PrivateInCall || p.state == PrivatePending && p.stage == accepted
}

// Current returns the present call, or in S1 the last. Its SDP is empty until
// the peer has sent one, which in the draft dialect a callee never does.
func (p *Private) Current() Call {
	c := Call{ID: p.id, Type: p.callType, Originator: p.cfg.Peer, ChangeUser: p.caller, SDP: cmp.Or(p.emergencySDP, p.peerSDP)}
	if p.outgoing {
		c.Originator = p.cfg.User
	}
	return c
}

// HangUp cancels, rejects or releases the call, as its state requires.
func (p *Private) HangUp(now Instant) ([]Effect, error) {
	p.begin(now)
	switch {
	case !p.Active():
		return nil, ErrNoCall
	case p.state == PrivateCalling && p.stage == preparing:
		p.end(Left)
	case p.state == PrivatePending && p.stage != accepted:
		p.reject(monp.Rejected)
	default: // 11.2.2.4.2.9, 11.2.2.4.5.1
		p.notify(Notice{Kind: Ended, Call: p.Current(), Cause: Left})
		p.state, p.privateTimers = PrivateReleasing, privateTimers{}
		p.c2 = 0
		p.sendRelease()
	}
	return p.effects, nil
}

// Receive handles a message from the peer, and reports whether the state had a rule for it.
func (p *Private) Receive(now Instant, m monp.Message) ([]Effect, bool) {
	p.begin(now)
	handled := false
	switch {
	case m.Type == monp.PrivateSetup && (p.state == PrivateIdle || m.CallID != p.id):
		handled = p.receiveNewRequest(m)
	case m.Type == monp.PrivateAcceptAck && p.cfg.Remedies && (!p.Active() || m.CallID != p.id): // (D53)
		m.Type, m.Sender = monp.PrivateRelease, p.cfg.User
		p.send(m)
	case p.state == PrivateIdle || m.CallID != p.id:
	case m.Type == monp.PrivateRelease:
		handled = p.receiveRelease()
	case p.state == PrivateCalling:
		handled = p.receiveCalling(m)
	case p.state == PrivatePending:
		handled = p.receivePending(m)
	case p.state == PrivateInCall:
		handled = p.receiveInCall(m)
	case p.state == PrivateReleasing && m.Type == monp.PrivateReleaseAck: // 11.2.2.4.5.5
		p.end(Left)
		handled = true
	case p.state == PrivateIgnoring && m.Type == monp.PrivateSetup:
		handled = p.resendReply()
	}
	return p.effects, handled
}

// Deadline returns when Expire must next be called, if ever.
func (p *Private) Deadline() (time.Duration, bool) {
	return earliest(p.t1, p.t2, p.t3, p.t4, p.t5, p.tz, p.tfp6, p.tfp8, p.finalRepeats.timer, p.keepAlive).deadline()
}

// Expire handles the timers that are due.
func (p *Private) Expire(now Instant) []Effect {
	p.begin(now)
	if p.expired(&p.t1) {
		p.setupUnanswered()
	}
	if p.expired(&p.t2) {
		p.waitExpired()
	}
	if p.expired(&p.t3) {
		p.releaseUnanswered()
	}
	if p.expired(&p.t4) {
		p.acceptUnanswered()
	}
	if p.expired(&p.t5) { // 11.2.2.4.5.6
		p.giveUp(TimeLimit)
	}
	if p.expired(&p.tfp6) {
		p.cancelUnanswered()
	}
	if p.expired(&p.tfp8) { // 11.2.3.4.6A
		p.setType(monp.PrivateCall, TimeLimit)
	}
	if p.expired(&p.keepAlive) {
		p.send(p.message(monp.PrivateAcceptAck))
		p.keepAlive = p.after(keepAliveInterval)
	}
	if p.repeatDue(&p.finalRepeats) {
		p.send(p.lastReply)
	}
	if p.expired(&p.tz) { // 11.2.2.4.5.7
		p.state, p.privateTimers = PrivateIdle, privateTimers{}
	}
	return p.effects
}

func (p *Private) message(t monp.Type) monp.Message {
	m := monp.Message{Type: t, CallID: p.id, Sender: p.cfg.User, Caller: p.cfg.User, Callee: p.cfg.Peer}
	if p.caller != p.cfg.User {
		m.Caller, m.Callee = m.Callee, m.Caller
	}
	return m
}

// open starts a new call, in S2 or S5.
func (p *Private) open(s PrivateState, call privateCall) {
	if p.state != PrivateIdle {
		p.superseded, p.hasSuperseded = p.id, true
	}
	p.state, p.privateCall = s, call
	p.privateTimers = privateTimers{t2: p.after(p.cfg.KeyWait)}
}

// establish enters S4.
func (p *Private) establish(how NoticeKind) {
	p.state, p.privateTimers = PrivateInCall, privateTimers{t5: p.after(p.cfg.T5)}
	if p.acceptedEarly {
		p.t2 = p.after(p.cfg.T2)
	}
	if p.callType == monp.EmergencyPrivateCall { // 11.2.3.4.4
		p.tfp8 = p.after(p.cfg.TFP8)
	}
	if p.cfg.Remedies { // (D53)
		p.keepAlive = p.after(keepAliveInterval)
	}
	if !p.acceptedEarly {
		p.notify(Notice{Kind: how, Call: p.Current()})
	}
}

// end enters S1.
func (p *Private) end(why Cause) {
	if p.Active() {
		p.notify(Notice{Kind: Ended, Call: p.Current(), Cause: why})
	}
	p.state, p.privateTimers = PrivateIgnoring, privateTimers{tz: p.after(p.cfg.Tz)}
	p.lastReply = monp.Message{}
}

// endWith enters S1 and sends a REJECT or RELEASE. It waits for no
// acknowledgement, so the remedies repeat the message (D49, D52).
func (p *Private) endWith(why Cause, m monp.Message) {
	p.end(why)
	p.reply(m)
	if p.cfg.Remedies {
		p.finalRepeats = p.repeat(p.cfg.C2, p.cfg.T3)
	}
}

// giveUp ends the call on a timer. Departure D52: it sends RELEASE, or the peer could stay in the call.
func (p *Private) giveUp(why Cause) {
	if p.cfg.Remedies {
		p.endWith(why, p.message(monp.PrivateRelease))
	} else {
		p.end(why)
	}
}

func (p *Private) sendRelease() {
	p.c2++
	p.send(p.message(monp.PrivateRelease))
	p.t3 = p.after(p.cfg.T3)
}

func (p *Private) releaseUnanswered() {
	if p.c2 < p.cfg.C2 { // 11.2.2.4.5.2
		p.sendRelease()
	} else { // 11.2.2.4.5.3
		p.end(Left)
	}
}

// receiveRelease handles RELEASE (11.2.2.4.4.8, 11.2.2.4.5.4).
func (p *Private) receiveRelease() (handled bool) {
	if !p.cfg.Remedies && (p.state == PrivateCalling || p.state == PrivateReleasing) { // (D50)
		return false
	}
	p.send(p.message(monp.PrivateReleaseAck))
	if p.state != PrivateIgnoring {
		p.end(Released)
	}
	return true
}
