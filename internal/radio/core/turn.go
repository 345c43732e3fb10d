package core

import (
	"errors"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

const (
	// keepReleased is how long the speech of a released press waits for the floor.
	keepReleased = 3 * time.Second
	// linkGrace is how long a turn outlasts its link.
	linkGrace = time.Second
)

// turn is one press of the key, from winning the call and the floor until its
// last speech is out. Its target is fixed at the press, and the microphone is
// sent nowhere else.
type turn struct {
	group   *group // or else private
	private *privateCall
	channel *channel // once the call is up
	phase   phase

	clip     bool // a recording stands in for the microphone
	latched  bool // the open microphone of a duplex call, which needs no key
	movesOn  bool // into the broadcast that its user is starting
	released bool // PTT is up
	inHand   bool // the voice engine holds speech of it

	talksOver burst         // of a user in distress, which the user was hearing at the press
	keptUntil time.Duration // once it is released
	linkUntil time.Duration // while the link is down
}

type phase uint8

const (
	awaitingCall phase = iota
	awaitingFloor
	queued // nothing is captured: the user knows to wait
	sending
	stalled  // the floor is held, but the link is down
	silenced // the floor has gone, and the notice of why is on its way
)

func (t *turn) sendsIn(c *channel) bool { return t != nil && t.channel == c && t.phase == sending }

func (t *turn) event(kind api.Kind, reason api.Reason) api.Event {
	if t.private != nil {
		return api.Event{Kind: kind, Peer: t.private.peer, Reason: reason}
	}
	return api.Event{Kind: kind, Group: t.group.cfg.ID, Reason: reason}
}

// deadline returns when the turn must give up waiting, if it waits.
func (t *turn) deadline() (time.Duration, bool) {
	switch {
	case t == nil:
		return 0, false
	case t.linkUntil != 0:
		return t.linkUntil, true
	default:
		return t.keptUntil, t.released && t.phase < sending
	}
}

func (r *Radio) expireTurn() {
	switch at, waits := r.turn.deadline(); {
	case !waits || at > r.now.Mono:
	case r.turn.linkUntil != 0:
		r.endTurn(reasonLinkDown)
	default:
		r.endTurn(reasonReleasedEarly)
	}
}

// followLink keeps the turn's speech while its link is down.
func (r *Radio) followLink() {
	switch t := r.turn; {
	case t == nil:
	case r.reaches(t):
		t.linkUntil = 0
	case t.latched:
		r.endTurn(reasonLinkDown)
	case t.linkUntil == 0:
		t.linkUntil = r.now.Mono + linkGrace
		if t.phase == sending {
			t.phase = stalled
			r.emit(Pause{})
		}
	}
}

// advanceTurn takes the turn as far as the call, the floor and the link now allow.
func (r *Radio) advanceTurn() {
	if r.turn == nil {
		r.startWaitingTurn()
	}
	if t := r.turn; t != nil && t.phase == awaitingCall {
		r.enterChannel(t)
	}
	t := r.turn
	if t == nil || t.channel == nil || !t.channel.Duplex() && !t.channel.permitted() || !r.reaches(t) {
		return
	}
	switch t.phase {
	case awaitingFloor, queued:
		r.transmit()
	case stalled:
		t.phase = sending
		r.emit(Transmit{t.channel.ID})
	default:
	}
}

// enterChannel asks for the floor once the turn's call is up.
func (r *Radio) enterChannel(t *turn) {
	c, coming := t.target()
	if c == nil || !c.started {
		if !coming {
			r.endTurn(reasonCallEnded)
		}
		return
	}
	t.channel, t.phase = c, awaitingFloor
	if !c.Duplex() && !c.permitted() {
		r.applyFloor(c, c.floor.Press(r.now.Mono))
	}
}

// target returns the channel that the turn addresses, and whether one can still come.
func (t *turn) target() (c *channel, coming bool) {
	if t.private != nil {
		return t.private.channel, t.private.addressable()
	}
	return t.group.talkChannel(), t.group.calls.State() == callctl.GroupProbing
}

func (r *Radio) capture(t *turn) {
	t.inHand = true
	r.emit(Capture{t.clip, t.event("", "").Group})
}

func (r *Radio) cut(t *turn) {
	if t.inHand {
		t.inHand = false
		r.emit(Cut{})
	}
}

func (r *Radio) transmit() {
	t := r.turn
	if !t.inHand {
		r.capture(t)
	}
	t.phase, t.channel.idle = sending, false
	r.emit(Transmit{t.channel.ID})
	if !t.latched {
		r.report(t.event(api.EventFloorGranted, ""))
	}
}

// turnNotice handles what floor control says about this user's request or turn.
func (r *Radio) turnNotice(c *channel, n floor.Notice) {
	mine := r.turn != nil && r.turn.channel == c
	switch {
	case n.Kind == floor.GoAhead:
		r.floorWon(c)
	case n.Kind == floor.Waiting:
		e := c.event(api.EventFloorQueued)
		e.Position = int(n.Position)
		r.report(e)
		if mine {
			r.queueTurn()
		}
	case mine:
		r.endTurn(reasonFor(n))
	case n.Kind == floor.Dropped || n.Kind == floor.Denied: // the request was queued, with the key up
		e := c.event(api.EventFloorDenied)
		e.Reason = reasonFor(n)
		r.report(e)
	}
}

// queueTurn drops the speech so far. The request stays queued with PTT up.
func (r *Radio) queueTurn() {
	t := r.turn
	t.phase = queued
	r.cut(t)
	if t.released {
		r.endTurn(reasonReleased)
	}
}

// floorWon handles a floor that is this radio's. An originator gets it unasked,
// and gives it back unless a turn wants it or a broadcast is about to be spoken.
func (r *Radio) floorWon(c *channel) {
	r.advanceTurn()
	if (r.turn == nil || r.turn.channel != c) && !c.isBroadcast() {
		r.applyFloor(c, c.floor.Release(r.now.Mono))
	}
}

// floorLost stops the voice the moment the floor is not this radio's.
func (r *Radio) floorLost(c *channel) {
	if t := r.turn; t != nil && t.channel == c && t.phase >= sending {
		t.phase = silenced
		r.cut(t)
	}
}

// channelLost handles the closing of a channel. If the call has only moved,
// the turn keeps its speech and asks again.
func (r *Radio) channelLost(c *channel) {
	t := r.turn
	if t == nil || t.channel != c {
		return
	}
	var goesOn, overruled bool
	if t.private != nil {
		goesOn = t.private.control.HasMedia()
	} else if next, ok := t.group.foremost(); ok {
		movesOn := t.movesOn || next.Type == monp.EmergencyCall && r.inDistress()
		overruled = (next.Type == monp.BroadcastCall) != c.isBroadcast() && !movesOn
		goesOn = !overruled
	}
	t.channel = nil
	switch {
	case overruled:
		r.endTurn(reasonPreEmpted)
	case !goesOn:
		r.endTurn(reasonCallEnded)
	case t.inHand:
		t.phase, t.keptUntil = awaitingCall, r.now.Mono+keepReleased
		r.emit(Pause{})
	default:
		t.phase = awaitingCall
		r.capture(t)
	}
}

func (r *Radio) endTurn(reason api.Reason) {
	t := r.turn
	r.turn = nil
	r.cut(t)
	if !t.latched {
		var err error
		if reason != reasonReleased {
			err = errors.New(turnFailures[reason])
		}
		if t.phase >= sending {
			r.report(t.event(api.EventFloorEnded, reason))
		} else if err != nil {
			r.report(t.event(api.EventFloorDenied, reason))
		}
		if r.nextTurn == nil {
			r.emit(PressEnded{err})
		}
	}
	if c := t.channel; c != nil && c.floor != nil {
		r.applyFloor(c, c.floor.Release(r.now.Mono))
		if t.clip || reason != reasonReleased { // nobody is left to take up a grant
			r.applyFloor(c, c.floor.Withdraw(r.now.Mono))
		}
	}
}
