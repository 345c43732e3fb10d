package core

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// This file sends a group press by both services (D163). The press machine drives
// one leg, the lead. The second follows it, and takes over if the lead fails.

// secondRest is the least time between a refusal of the second floor and asking for it again.
const secondRest = 150 * time.Millisecond

// leg is a press's way through one service.
type leg struct {
	service *service
	channel *Channel // whose floor it has asked for
}

// second is the leg that does not lead. Its service is nil in a private call, and may be off.
type second struct {
	leg
	state   secondState
	onAir   bool          // as the voice engine was last told
	retryAt time.Duration // it is behind, and does not ask again before this
}

type secondState uint8

const (
	secondIdle    secondState = iota
	secondCalling             // or asking for the floor, or holding it
	secondBehind              // another user has its floor, and may be about to lose the lead's
	secondRefused             // it is not tried again unless its service or its call comes anew
)

// chooseLegs lets the service in which another user is talking lead. A press that
// is refused or queued there then disturbs nobody in the other.
func (r *Radio) chooseLegs(p *press) {
	p.service = r.serviceToTalk(p.target)
	if p.target.Group == "" {
		return
	}
	other := r.otherThan(p.service)
	p.second.service = other
	if r.secondUsable(p) && other.Call(p.target).Channel.inUse() && !p.call().Channel.inUse() {
		p.service, p.second.service = other, p.service
	}
}

// inUse reports whether another user is talking in a channel, which may be nil.
func (c *Channel) inUse() bool { return c.isHeld() && c.Speaking() && !c.carriesOwn() }

func (c *Channel) isHeld() bool { return c != nil && c.holder.Present }

func (r *Radio) secondUsable(p *press) bool {
	s := p.second.service
	return s != nil && s.on && s.Obstacle(p.target) == ""
}

func (p *press) secondHolds() bool { return p.second.channel != nil && p.second.channel.maySend() }

// waitsForTalker reports whether the lead has yet to get its floor from another user.
func (p *press) waitsForTalker() bool {
	c := p.call().Channel
	return p.phase == queued || c.inUse() && !c.maySend()
}

// awaitsSecond reports whether the go-ahead should wait for the second leg's floor.
func (r *Radio) awaitsSecond(p *press) bool {
	return r.secondUsable(p) && !p.secondHolds() && p.second.state != secondRefused && !p.waited && !p.secondCarried()
}

// secondCarried reports whether a bridge does the second leg's work.
func (p *press) secondCarried() bool {
	c := p.second.service.Call(p.target).Channel
	return c != nil && c.carriesOwn() && c.Speaking()
}

// advanceSecond takes the second leg as far as it can go. That may end the press.
func (r *Radio) advanceSecond(p *press) {
	s := &p.second
	switch {
	case s.service == nil:
		return
	case p.linkBlocked() && r.takeOver(p):
	case !r.secondUsable(p):
		r.releaseSecond(p, secondIdle)
		return
	case !p.phase.wonFloor() && p.waitsForTalker() && !r.inDistress():
		p.waitUntil = 0
		if p.phase == queued {
			r.releaseSecond(p, secondIdle)
		}
		return
	}
	if !r.secondUsable(p) {
		return
	}
	if p.waitUntil == 0 && !p.waited {
		p.waitUntil = r.now.Mono + r.cfg.Network.FallbackAfter
	}
	if r.askSecond(p); r.press != p {
		return
	}
	switch {
	case p.phase == sending && s.onAir != p.secondHolds():
		r.emitTransmit(p)
	case p.waited && p.secondHolds() && !p.phase.wonFloor() && (p.channel == nil || !p.maySend()):
		r.takeOver(p)
	}
}

func (p *press) linkBlocked() bool { return !p.service.on || p.service.Obstacle(p.target) != "" }

// askSecond gets the second leg a call, and then its floor. A broadcast goes only beside a broadcast.
func (r *Radio) askSecond(p *press) {
	s, call := &p.second, p.second.service.Call(p.target)
	c, lead := call.Channel, p.call().Channel
	broadcasts := lead != nil && lead.Type == api.Broadcast
	switch {
	case s.channel != nil, s.state == secondRefused, s.state == secondBehind && (s.retryAt != 0 || c.isHeld() && !r.inDistress() && !c.carriesOwn()):
	case p.secondCarried():
		s.state = secondBehind
	case c != nil && c.Started && (lead == nil || (c.Type == api.Broadcast) == broadcasts):
		c.stopCarrying()
		if s.channel, s.state = c, secondCalling; !c.maySend() {
			c.floor.Press()
		}
	case call.Live:
		s.state = secondCalling
	case s.state == secondCalling || broadcasts || c != nil:
		s.state = secondRefused
	default:
		s.state = secondCalling
		req := Request{Kind: StartCall, Target: p.target, Type: r.atLeast(r.groupByID(p.target.Group), s.service, api.Basic)}
		if s.service.Check(req) != nil || s.service.Do(req) != nil {
			s.state = secondRefused
		} else if r.press == p && s.channel == nil {
			r.askSecond(p)
		}
	}
}

// releaseSecond stops the second leg's voice, and then gives its floor back.
func (r *Radio) releaseSecond(p *press, next secondState) {
	c := p.second.channel
	if r.detachSecond(p, next); next == secondBehind {
		p.second.retryAt = r.now.Mono + secondRest
	}
	if c != nil {
		c.floor.Release()
		c.floor.Withdraw()
	}
}

// secondClosed has the second leg ask again in the call that follows its own, if there is one.
func (r *Radio) secondClosed(p *press, next Successor) {
	c := p.second.channel
	if next.Type == "" {
		r.detachSecond(p, secondRefused)
	} else if r.detachSecond(p, secondIdle); r.displaces(next, p, c) && r.endsEveryLeg(reasonPreEmpted) {
		r.endPress(reasonPreEmpted)
	}
}

func (r *Radio) detachSecond(p *press, next secondState) {
	p.second.channel, p.second.state, p.second.retryAt = nil, next, 0
	r.silenceSecond(p)
}

func (r *Radio) silenceSecond(p *press) {
	if p.second.onAir && p.phase == sending && r.press == p {
		r.emit(Transmit{Session: p.channel.ID})
	}
	p.second.onAir = false
}

// emitTransmit sends the speech by every leg that holds its floor.
func (r *Radio) emitTransmit(p *press) {
	e := Transmit{Session: p.channel.ID}
	if p.second.onAir = p.secondHolds(); p.second.onAir {
		e.Also = p.second.channel.ID
	}
	r.emit(e)
}

// takeOver makes the second leg the lead, and reports whether it could. The speech
// goes on if that leg holds its floor, and is kept if it does not yet.
func (r *Radio) takeOver(p *press) bool {
	cutOff := !p.capturing && (p.released || p.clip && p.phase.wonFloor()) // there is no speech to go on with
	if !r.secondUsable(p) || cutOff {
		return false
	}
	if r.askSecond(p); r.press != p {
		return true
	}
	// A user who has had the go-ahead is told of the loss, rather than left talking to nobody.
	if p.second.state != secondCalling || p.phase.wonFloor() && !p.secondHolds() && !r.inDistress() {
		return false
	}
	goesOn := p.phase == sending && p.secondHolds()
	p.leg, p.second, p.linkUntil = p.second.leg, second{leg: p.leg, state: secondCalling}, 0
	switch {
	case goesOn:
		r.emit(Transmit{Session: p.channel.ID})
		return true
	case !p.capturing:
		r.capture(p)
	case p.phase.wonFloor():
		p.keptUntil = r.now.Mono + keepReleased
		r.emit(Pause{})
	}
	if p.phase = awaitingFloor; p.channel == nil {
		p.phase = awaitingCall
	}
	return true
}

// handOver is takeOver in mid-burst, for a lead whose loss need not even pause the speech.
func (r *Radio) handOver(p *press) bool {
	return p.phase == sending && p.secondHolds() && r.takeOver(p)
}

// failLead ends a press whose lead has failed, unless the second leg may still carry it.
func (r *Radio) failLead(p *press, f Failure) {
	if r.endsEveryLeg(f.Reason) || !r.takeOver(p) {
		r.failPress(f)
	} else if r.press == p {
		r.releaseSecond(p, stateAfter(f.Reason))
	}
}

// endsEveryLeg reports whether a refusal holds for the whole group, which has one talker at a time.
// A user in distress is sent wherever there is a way.
func (r *Radio) endsEveryLeg(reason api.Reason) bool {
	return reason == reasonTimeLimit || stateAfter(reason) == secondBehind && reason != reasonCarried && !r.inDistress()
}

func stateAfter(reason api.Reason) secondState {
	switch reason {
	case reasonBusy, reasonQueueFull, reasonDropped, reasonPreEmpted, reasonCollision, reasonCarried:
		return secondBehind
	case reasonUnanswered: // its service joins the call anew
		return secondIdle
	default:
		return secondRefused
	}
}

// notifySecond handles a notice of the second leg's floor. Two users who press at
// once may win a floor each. The one who loses the lead's gives up, so the other waits.
func (r *Radio) notifySecond(p *press, n floor.Notice) {
	switch reason := p.second.channel.reasonFor(n); {
	case n.Kind == floor.GoAhead:
		r.advancePress()
	case n.Kind == floor.Offered:
		p.second.channel.floor.Press()
	case n.Kind == floor.Waiting && r.inDistress():
	case n.Kind == floor.TalkWarning:
		r.report(p.target.event(api.EventFloorWarning, ""))
	case r.earnsNewTalkTime(p, p.second.channel, n):
		p.resumed = false
		r.releaseSecond(p, secondIdle)
	case r.endsEveryLeg(reason) && (p.phase.wonFloor() || p.waited):
		r.endPress(reason)
	default:
		r.releaseSecond(p, stateAfter(reason))
	}
}

// expireSecond handles the second leg's timers.
func (r *Radio) expireSecond(p *press) {
	if s := &p.second; s.retryAt != 0 && s.retryAt <= r.now.Mono {
		s.retryAt = 0
	}
	if p.waitUntil != 0 && p.waitUntil <= r.now.Mono {
		r.endWait(p)
	}
}

// endWait lets a press go ahead by one service, unless another user is talking in the other.
// A service that has not answered by now looks into it.
func (r *Radio) endWait(p *press) {
	p.waitUntil, p.waited = 0, true
	if p.phase.wonFloor() {
		return
	}
	if c := p.second.service.Call(p.target).Channel; p.second.state == secondBehind && c.isHeld() && !c.carriesOwn() && !r.inDistress() {
		r.endPress(reasonBusy)
		return
	}
	for _, l := range [...]leg{p.leg, p.second.leg} {
		if l.service.via == api.ViaNetwork && l.service.on && (l.channel == nil || !l.channel.maySend()) {
			_ = l.service.Do(Request{Kind: CheckServer}) // it does nothing without a login
		}
	}
}

// dropLeg takes a session off a press that can go on without it, and reports whether it has.
func (r *Radio) dropLeg(p *press, id SessionID) bool {
	if p.channel != nil && p.channel.ID == id {
		r.handOver(p)
	}
	dropped := p.second.channel != nil && p.second.channel.ID == id
	if dropped {
		r.releaseSecond(p, secondRefused)
	}
	return dropped
}

// soleVia names the service of a press that has two and goes by one, or else returns "".
func (p *press) soleVia() api.Via {
	if s := p.second.service; s == nil || !s.on || p.second.onAir || p.secondCarried() {
		return ""
	}
	return p.service.via
}

// secondIn returns the press whose second leg is in a channel, if any.
func (r *Radio) secondIn(c *Channel) *press {
	if p := r.press; p != nil && p.second.channel == c {
		return p
	}
	return nil
}
