package callctl

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"mcpttd/monp"
)

// BroadcastState is a state of broadcast call control (10.3.2).
type BroadcastState uint8

// The states B1 to B4.
const (
	BroadcastIdle     BroadcastState = iota + 1 // B1
	BroadcastInCall                             // B2
	BroadcastPending                            // B3: it waits for the user
	BroadcastIgnoring                           // B4
)

func (s BroadcastState) String() string { return fmt.Sprintf("B%d", uint8(s)) }

const (
	maxBroadcasts  = 8           // known in one group, ended ones included (D19)
	silentPeriods  = 4           // of TFB2, after which a listener takes the END as lost
	ignoreEndedFor = time.Second // a BROADCAST that its END overtook is ignored this long
)

// BroadcastConfig is the rules of one group's broadcasts.
type BroadcastConfig struct {
	User             monp.UserID
	Group            monp.GroupID
	Manual           bool // incoming broadcasts wait for the user
	TFB1, TFB2, TFB3 time.Duration
	Remedies         bool // see GroupConfig
}

// Broadcasts is the broadcast call control of one group, with a machine for each call.
type Broadcasts struct {
	machine
	cfg    BroadcastConfig
	random *rand.Rand
	lastID monp.CallID
	calls  []*broadcast // by call ID, then originator: the first one wins
}

type broadcast struct {
	Call
	own              bool
	state            BroadcastState
	tfb1, tfb2, tfb3 timer
	silence          timer
	ends             repeater
}

// NewBroadcasts returns a machine in B1.
func NewBroadcasts(cfg BroadcastConfig, random *rand.Rand) *Broadcasts {
	return &Broadcasts{cfg: cfg, random: random}
}

// Reconfigure applies new rules from the next input on. The user and group must not change.
func (b *Broadcasts) Reconfigure(cfg BroadcastConfig) { b.cfg = cfg }

// Current returns the broadcast that the radio is in, or else is asked to join,
// or else ignores. The state is BroadcastIdle if there is none.
func (b *Broadcasts) Current() (Call, BroadcastState) {
	for _, state := range [...]BroadcastState{BroadcastInCall, BroadcastPending, BroadcastIgnoring} {
		if c := b.firstIn(state); c != nil {
			return c.Call, state
		}
	}
	return Call{}, BroadcastIdle
}

func (b *Broadcasts) firstIn(state BroadcastState) *broadcast {
	for _, c := range b.calls {
		if c.state == state {
			return c
		}
	}
	return nil
}

// add keeps the calls in an order that every radio agrees on. At the limit it
// forgets those that have ended, and returns nil if that leaves no room.
func (b *Broadcasts) add(call Call) *broadcast {
	if len(b.calls) >= maxBroadcasts {
		b.calls = slices.DeleteFunc(b.calls, func(c *broadcast) bool { return c.state == BroadcastIdle })
	}
	if len(b.calls) >= maxBroadcasts {
		return nil
	}
	c := &broadcast{Call: call}
	b.calls = append(b.calls, c)
	slices.SortFunc(b.calls, func(x, y *broadcast) int {
		return cmp.Or(cmp.Compare(x.ID, y.ID), cmp.Compare(x.Originator, y.Originator))
	})
	return c
}

// Call starts a broadcast (10.3.2.4.1).
func (b *Broadcasts) Call(now Instant, sdp string) ([]Effect, error) {
	if _, state := b.Current(); state != BroadcastIdle {
		return nil, ErrInCall
	}
	b.begin(now)
	b.lastID = newCallID(b.random, b.lastID)
	c := b.add(Call{ID: b.lastID, Type: monp.BroadcastCall, Originator: b.cfg.User, SDP: sdp})
	c.own = true
	b.enterCall(c, Originated)
	b.announce(c)
	return b.effects, nil
}

// Accept joins the broadcast that waits for the user (10.3.2.4.3).
func (b *Broadcasts) Accept(now Instant) ([]Effect, error) {
	c := b.firstIn(BroadcastPending)
	if c == nil {
		return nil, ErrNotRinging
	}
	b.begin(now)
	b.enterCall(c, Joined)
	return b.effects, nil
}

// Reject turns down the broadcast that waits for the user (10.3.2.4.4).
func (b *Broadcasts) Reject(now Instant) ([]Effect, error) {
	c := b.firstIn(BroadcastPending)
	if c == nil {
		return nil, ErrNotRinging
	}
	b.begin(now)
	b.ignore(c, Rejected)
	return b.effects, nil
}

// Leave ends this user's broadcast, or stops listening to another's (10.3.2.4.6, 10.3.2.4.7).
func (b *Broadcasts) Leave(now Instant) ([]Effect, error) {
	c := cmp.Or(b.firstIn(BroadcastInCall), b.firstIn(BroadcastPending))
	if c == nil {
		return nil, ErrNoCall
	}
	b.begin(now)
	if c.own {
		b.release(c, Left)
	} else {
		b.ignore(c, Left)
	}
	return b.effects, nil
}

// Voice records that the broadcast in progress is still being heard.
func (b *Broadcasts) Voice(now Instant) {
	if c := b.firstIn(BroadcastInCall); c != nil && !c.own {
		b.begin(now)
		b.restartSilenceTimer(c)
	}
}

// Receive handles a message of this group, and reports whether the state had a rule for it.
func (b *Broadcasts) Receive(now Instant, m monp.Message) ([]Effect, bool) {
	b.begin(now)
	if m.Type == monp.GroupProbe {
		return nil, b.receiveProbe()
	}
	i := slices.IndexFunc(b.calls, func(c *broadcast) bool { return c.ID == m.CallID && c.Originator == m.Originator })
	switch {
	case i < 0 && m.Type == monp.Broadcast && m.Originator != b.cfg.User:
		handled := b.receiveNewCall(m)
		return b.effects, handled
	case i < 0 || b.calls[i].own || b.calls[i].state == BroadcastIdle:
		return nil, false
	case m.Type == monp.BroadcastEnd: // 10.3.2.4.8, 10.3.2.4.13
		b.finish(b.calls[i], Released)
	default:
		c := b.calls[i]
		b.restartSilenceTimer(c)
		if c.state != BroadcastPending { // 10.3.2.4.10, 10.3.2.4.12
			c.tfb1 = b.after(b.cfg.TFB1)
		}
	}
	return b.effects, true
}

// receiveProbe brings the next BROADCAST forward, for a radio that has just arrived (D38).
func (b *Broadcasts) receiveProbe() bool {
	c := b.firstIn(BroadcastInCall)
	if c == nil || !c.own || !b.cfg.Remedies {
		return false
	}
	c.tfb2 = min(c.tfb2, b.after(remedyGap/2))
	return true
}

// receiveNewCall handles a new broadcast (10.3.2.4.2).
func (b *Broadcasts) receiveNewCall(m monp.Message) bool {
	mine := b.firstIn(BroadcastInCall)
	c := b.add(Call{ID: m.CallID, Type: monp.BroadcastCall, Originator: m.Originator, SDP: m.SDP})
	if c == nil {
		return false
	}
	if mine != nil && mine.own && slices.Index(b.calls, c) < slices.Index(b.calls, mine) {
		b.release(mine, Replaced) // both began at once, and the listeners follow the other (D43)
	}
	b.restartSilenceTimer(c)
	if b.cfg.Manual {
		c.state, c.tfb3 = BroadcastPending, b.after(b.cfg.TFB3)
		b.notify(Notice{Kind: Incoming, Call: c.Call})
	} else {
		b.enterCall(c, Joined)
	}
	return true
}

// Deadline returns when Expire must next be called, if ever.
func (b *Broadcasts) Deadline() (time.Duration, bool) {
	var first timer
	for _, c := range b.calls {
		first = earliest(first, c.tfb1, c.tfb2, c.tfb3, c.silence, c.ends.timer)
	}
	return first.deadline()
}

// Expire handles the timers that are due.
func (b *Broadcasts) Expire(now Instant) []Effect {
	b.begin(now)
	for _, c := range b.calls {
		b.expire(c)
	}
	b.calls = slices.DeleteFunc(b.calls, func(c *broadcast) bool { return c.state == BroadcastIdle && !c.tfb1.running() })
	return b.effects
}

func (b *Broadcasts) expire(c *broadcast) {
	if b.expired(&c.tfb1) && c.state != BroadcastIdle { // 10.3.2.4.11
		if c.own {
			b.release(c, TimeLimit)
		} else {
			b.finish(c, TimeLimit)
		}
	}
	if b.expired(&c.tfb2) { // 10.3.2.4.9
		b.announce(c)
	}
	if b.expired(&c.tfb3) { // 10.3.2.4.5
		b.ignore(c, NoAnswer)
	}
	if b.expired(&c.silence) {
		b.finish(c, ContactLost)
	}
	if b.repeatDue(&c.ends) {
		b.send(b.message(monp.BroadcastEnd, c))
	}
}

func (b *Broadcasts) message(t monp.Type, c *broadcast) monp.Message {
	return monp.Message{Type: t, Group: b.cfg.Group, CallID: c.ID, CallType: c.Type, Originator: c.Originator, SDP: c.SDP}
}

func (b *Broadcasts) announce(c *broadcast) {
	b.send(b.message(monp.Broadcast, c))
	c.tfb2 = b.after(b.cfg.TFB2)
}

// restartSilenceTimer starts the wait after which a listener assumes that the END was lost (D40).
func (b *Broadcasts) restartSilenceTimer(c *broadcast) {
	if b.cfg.Remedies {
		c.silence = b.after(silentPeriods * b.cfg.TFB2)
	}
}

func (b *Broadcasts) enterCall(c *broadcast, how NoticeKind) {
	c.state, c.tfb1, c.tfb3 = BroadcastInCall, b.after(b.cfg.TFB1), 0
	b.notify(Notice{Kind: how, Call: c.Call})
}

func (b *Broadcasts) ignore(c *broadcast, why Cause) {
	if c.state == BroadcastPending {
		c.tfb1 = b.after(b.cfg.TFB1)
	}
	c.state, c.tfb3 = BroadcastIgnoring, 0
	b.notify(Notice{Kind: Ended, Call: c.Call, Cause: why})
}

func (b *Broadcasts) release(c *broadcast, why Cause) {
	b.finish(c, why)
	b.send(b.message(monp.BroadcastEnd, c))
	c.ends = b.remedyRepeats(b.cfg.Remedies) // (D39)
}

func (b *Broadcasts) finish(c *broadcast, why Cause) {
	if c.state != BroadcastIgnoring {
		b.notify(Notice{Kind: Ended, Call: c.Call, Cause: why})
	}
	*c = broadcast{Call: c.Call, own: c.own, state: BroadcastIdle, tfb1: b.after(ignoreEndedFor)}
}
