package core

import (
	"cmp"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media"
	"mcpttd/media/floor"
)

// This file gets a bridge the call and the floor for one talk burst, as an ordinary participant (D164, D166).

const (
	// floorRest is the wait after a refusal of the floor, and callRest that after a call or a request that came to nothing.
	floorRest, callRest = 150 * time.Millisecond, time.Second
	// tailWait is for voice that its Floor Release has overtaken. A longer wait would refuse a quick reply.
	tailWait = media.FrameTime / 2
	// forceFor is how long a floor that has been won is still defended by force, against requests that crossed.
	forceFor = time.Second
)

// Relay is the talker for whom a bridge asks, as the other service shows that user. The zero Relay is none.
type Relay struct {
	Claim
	Force Force
}

// Force is how hard a bridge asks in direct mode.
type Force uint8

// The forces, after none.
const (
	GoFirst  Force = iota + 1 // of requests that cross, since the server has granted this one
	Overrule                  // a talker whom the server has refused
)

// carry is one talk burst on its way across a bridge.
type carry struct {
	Relay
	from    *Channel // nil if it only takes the floor from a talker
	to      *service
	channel *Channel // whose floor it has asked for

	since    time.Duration // its speech is sent from then on
	hasVoice bool
	endedAt  time.Duration // at its source

	called, declared bool // it has asked for a call, and for an urgent one
	sendAt           time.Duration
	onAir            bool
}

// begin leaves out the speech that another copy has already brought.
func (c *carry) begin(now time.Duration) {
	if c.since = now; c.from.holder.Present {
		c.since = max(c.from.since-media.FrameTime, c.from.copyHeard)
	}
}

// lingers reports whether a carry outlasts its source: for voice that the Floor Release has overtaken, or that waits for the floor.
func (c *carry) lingers(next *carry, now time.Duration) bool {
	if c.endedAt = cmp.Or(c.endedAt, now); c.onAir {
		return next == nil && now-c.endedAt < tailWait
	}
	far := c.from.radio.channelIn(c.from.group, c.to)
	copied := far != nil && (c.repeats(far.presentClaim()) || c.repeats(far.last.Claim) && far.last.at > c.since)
	return c.hasVoice && !copied && now-c.endedAt < HoldSpeech && (next == nil || next.to == c.to)
}

// carrier returns the bridge that uses a channel's floor, or nil.
func (c *Channel) carrier() *bridge {
	if g := c.group; g != nil && g.bridge.carry != nil && g.bridge.carry.channel == c {
		return &g.bridge
	}
	return nil
}

// stopCarrying frees a channel for the user's own press.
func (c *Channel) stopCarrying() {
	if b := c.carrier(); b != nil {
		b.stop()
	}
}

// advanceCarry takes the carry, if there is one, as far as the call and the floor now allow.
func (b *bridge) advanceCarry() {
	c, now := b.carry, b.radio.now.Mono
	if c == nil {
		return
	}
	c.hasVoice = c.hasVoice || c.from != nil && c.from.firstHeard != 0 && c.endedAt == 0
	if b.declare(c); b.carry == c && c.channel == nil && now >= b.rest[c.to] {
		b.ask(c)
	}
	if b.carry != c || c.channel == nil {
		return
	}
	if c.onAir && now-c.sendAt >= forceFor {
		c.Force = 0
	}
	switch c.channel.floor.Relay(c.Relay); {
	case c.onAir || !c.channel.maySend() || now < c.sendAt:
	case c.from == nil:
		b.stop()
	default:
		c.onAir, c.sendAt, c.endedAt = true, now, 0
		b.radio.emit(Carry{b.group.cfg.ID, Source{c.from.ID, c.SSRC}, c.channel.ID, c.since})
	}
}

// ask gets a call, and then asks for its floor.
func (b *bridge) ask(c *carry) {
	switch call := c.to.Call(b.group.target()); {
	case call.Channel != nil && call.Channel.Started:
		b.askIn(call.Channel, c)
	case call.Live:
	case c.called:
		c.called = false
		b.restFor(c.to, callRest)
	default:
		c.called = true
		if b.do(c.to, StartCall, api.Basic); b.carry == c && c.channel == nil {
			b.ask(c)
		}
	}
}

// askIn lets a direct call that has just been joined settle first, since its originator may be the talker.
func (b *bridge) askIn(channel *Channel, c *carry) {
	if channel.Via == api.ViaDirect && b.radio.now.Mono < channel.openedAt+bridgeTick || !b.makeWay(channel, c) {
		return
	}
	if c.channel, c.called = channel, false; channel.Via == api.ViaNetwork {
		b.refused = refusal{}
	}
	channel.floor.Relay(c.Relay)
	channel.floor.Press()
}

// makeWay reports whether the bridge's own user leaves it a channel. A request that waits gives way to an urgent talker.
func (b *bridge) makeWay(channel *Channel, c *carry) bool {
	r, queued := b.radio, channel.floor.State() == floor.Queued
	pressed := r.pressIn(channel) != nil || r.secondIn(channel) != nil
	switch urgent := c.Force == Overrule || c.Urgency >= api.UrgencyPeril; {
	case !pressed && !queued:
		return true
	case queued && urgent && !r.inDistress():
		if pressed {
			r.endPress(reasonPreEmpted)
		} else {
			r.report(channel.target().event(api.EventFloorDenied, reasonPreEmpted))
		}
		channel.floor.Withdraw()
		return b.carry == c
	case queued && channel.Via == api.ViaNetwork: // the server's answer would be the same
		b.refused = refusal{c.SSRC, reasonBusy}
	}
	return false
}

// Originating comes before the floor of a direct call that this radio has started, which may be for its bridge.
func (c *Channel) Originating() {
	r := c.radio
	if c.group == nil || c.Type == api.Broadcast || r.press != nil && r.press.target == c.target() {
		return
	}
	if carry := c.group.bridge.carry; carry != nil && carry.to == c.service {
		carry.channel, carry.called, carry.sendAt = c, false, r.now.Mono+bridgeTick // a second bridge may start one at the same moment
		c.floor.Relay(carry.Relay)
	}
}

// declare asks once for the type of call that the carry needs. Both services rank a talker by
// what that radio has declared, and in a direct emergency only a later declaration pre-empts (D63).
func (b *bridge) declare(c *carry) {
	present, wanted := c.to.Call(b.group.target()).Type, api.Emergency
	switch {
	case c.declared:
		return
	case c.Force == Overrule && present == api.Emergency:
	case c.Urgency == api.UrgencyDistress && (c.to.via == api.ViaNetwork || present != api.Emergency):
	case c.to.via == api.ViaDirect || c.Urgency < api.UrgencyPeril || b.radio.now.Mono < b.calmUntil:
		return
	case c.Urgency == api.UrgencyPeril:
		wanted = api.ImminentPeril
	}
	c.declared = true
	b.do(c.to, StartCall, wanted)
}

func (b *bridge) restFor(s *service, d time.Duration) {
	b.rest[s] = b.radio.now.Mono + d
}

// notify handles what floor control says about the carry's request or talk burst.
func (b *bridge) notify(n floor.Notice) {
	c, reason, rest := b.carry, reasonFor(n), floorRest
	switch {
	case n.Kind == floor.GoAhead:
		b.advanceCarry()
		return
	case n.Kind == floor.TalkWarning:
		return
	case c.from == nil:
	case c.repeats(c.channel.presentClaim()):
		c.channel.YieldRelay()
		return
	case reason == reasonAlone, reason == reasonUnanswered:
		rest = callRest
	case c.to.via == api.ViaNetwork && reason != reasonNotPermitted:
		b.noteRefusal(c, reason)
	case c.Force == Overrule: // a second bridge's declaration may have replaced this one's
		c.declared = false
	}
	b.retryAfter(rest)
}

// YieldRelay gives up the floor of a talk burst that another source has.
func (c *Channel) YieldRelay() {
	if b := c.carrier(); b != nil {
		if from := b.carry.from; from != nil {
			from.copiedAt, b.carry.hasVoice = c.radio.now.Mono, false
		}
		b.retryAfter(floorRest)
	}
}

func (b *bridge) retryAfter(rest time.Duration) {
	b.restFor(b.carry.to, rest)
	b.silence()
	b.carry.release()
}

func (b *bridge) noteRefusal(c *carry, reason api.Reason) {
	b.refused, c.hasVoice = refusal{c.SSRC, reason}, false
	if reason == reasonReceiveOnly && c.channel.Type != api.Broadcast {
		b.radio.emit(Warn{Code: api.WarnBridge, Group: b.group.cfg.ID,
			Text: fmt.Sprintf("the server does not let %s talk in group %s through this bridge; see receive_only in the roster", api.Quote(c.User), b.group.cfg.Name)})
	}
}

// silence stops the voice. It must come before the message that gives the floor away.
func (b *bridge) silence() {
	if c := b.carry; c.onAir {
		c.onAir, c.since = false, b.radio.now.Mono
		b.radio.emit(Carry{Group: b.group.cfg.ID})
	}
}

// stop drops the carry, if there is one.
func (b *bridge) stop() {
	if c := b.carry; c != nil {
		b.silence()
		b.carry = nil
		c.release()
	}
}

// release gives the floor back, or takes back the request for it.
func (c *carry) release() {
	if channel := c.channel; channel != nil {
		c.channel = nil
		channel.floor.Release()
		channel.floor.Withdraw()
		channel.floor.Relay(Relay{})
	}
}
