package core

import (
	"errors"
	"slices"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// turn is one press of the key, from winning the call and the floor until its
// last speech is out. Its target is fixed at the press, and the microphone is
// sent nowhere else.
type turn struct {
	group   *group // or else private
	private *privateCall
	channel *channel // once the call is up
	phase   phase
	clip    bool // a recording stands in for the microphone
	latched bool // the open microphone of a duplex call, which needs no key
	movesOn bool // into the broadcast that its user is starting
}

type phase uint8

const (
	awaitingCall phase = iota
	awaitingFloor
	queued // nothing is captured: the user knows to wait
	sending
	draining // the key is up, and kept speech is still going out
	silenced // the floor has gone, and the notice of why is on its way
)

// Why a turn is refused or ends. Call control's causes are reasons too.
const (
	reasonReleased     api.Reason = "released"
	reasonBusy         api.Reason = "busy"
	reasonQueueFull    api.Reason = "queue-full"
	reasonReceiveOnly  api.Reason = "receive-only"
	reasonUnanswered   api.Reason = "unanswered"
	reasonDropped      api.Reason = "dropped"
	reasonWithdrawn    api.Reason = "withdrawn"
	reasonPreEmpted    api.Reason = "pre-empted"
	reasonCollision    api.Reason = "collision"
	reasonTimeLimit    api.Reason = "time-limit"
	reasonCallEnded    api.Reason = "call-ended"
	reasonLinkDown     api.Reason = "link-down"
	reasonNoMicrophone api.Reason = "no-microphone"
	reasonNoKey        api.Reason = "no-key"
	reasonStopping     api.Reason = "stopping"
)

var turnFailures = map[api.Reason]string{
	reasonBusy:         "the floor was refused: another user is talking",
	reasonQueueFull:    "the floor was refused: its queue is full",
	reasonReceiveOnly:  "the floor was refused: only the originator talks in a broadcast",
	reasonUnanswered:   "the floor was refused: the talker does not hear this radio",
	reasonDropped:      "the request for the floor has left the queue unserved",
	reasonWithdrawn:    "the request for the floor was withdrawn",
	reasonPreEmpted:    "the floor was taken by a more urgent user",
	reasonCollision:    "the floor was given up to another user who was talking too",
	reasonTimeLimit:    "the talk time ran out (timers.floor.t206 and t207)",
	reasonCallEnded:    "the call has ended",
	reasonLinkDown:     "the link is down",
	reasonNoMicrophone: "the microphone does not work: see the radio's warnings",
	reasonNoKey:        "the group's keys have expired or been erased",
	reasonStopping:     "the radio is stopping",
}

// Completed reports whether a floor-ended event's reason is the user's own release of the key.
func Completed(reason api.Reason) bool { return reason == reasonReleased }

func (t *turn) sendsIn(c *channel) bool {
	return t != nil && t.channel == c && (t.phase == sending || t.phase == draining)
}

func (t *turn) event(kind api.Kind, reason api.Reason) api.Event {
	if t.private != nil {
		return api.Event{Kind: kind, Peer: t.private.peer, Reason: reason}
	}
	return api.Event{Kind: kind, Group: t.group.cfg.ID, Reason: reason}
}

// Press handles the key going down. It addresses the private call if there is
// one, else the selected group, and does whatever it takes to talk there. With
// clip, a recording stands in for the microphone. Unless Press fails,
// TurnEnded follows.
func (r *Radio) Press(now Time, clip bool) error {
	defer r.begin(now).settle()
	next := &turn{group: r.selected, clip: clip}
	if p := r.currentPrivate(); p != nil && p.addressable() {
		next.group, next.private = nil, p
	}
	if obstacle := r.obstacleTo(next); obstacle != "" {
		r.report(next.event(api.EventFloorDenied, obstacle))
		return api.Errorf(api.Unavailable, "%s", turnFailures[obstacle])
	}
	switch t := r.turn; {
	case t == nil:
		r.startTurn(next)
	case t.latched:
		r.emit(Cut{})
		r.startTurn(next)
	case t.phase != draining || r.nextTurn != nil || t.clip && clip:
		if clip || t.clip || r.nextTurn != nil && r.nextTurn.clip {
			r.report(next.event(api.EventFloorDenied, reasonBusy))
			return api.Errorf(api.Conflict, "the radio is talking already")
		}
	case t.group == next.group && t.private == next.private && !t.channel.isBroadcast(): // the floor is still held, so the turn goes on
		t.clip = clip
		r.emit(Capture{clip})
		r.transmit()
	default:
		r.nextTurn = next
	}
	return nil
}

func (r *Radio) obstacleTo(t *turn) api.Reason {
	switch {
	case r.stopping:
		return reasonStopping
	case !r.link.Up, t.group != nil && !r.link.addressToward(t.group.cfg.Address).IsValid():
		return reasonLinkDown
	case !r.microphone && !t.clip:
		return reasonNoMicrophone
	case t.group != nil && r.setup.Keyrings[t.group.cfg.ID] != nil:
		if _, err := r.setup.Keyrings[t.group.cfg.ID].Sending(); err != nil {
			return reasonNoKey
		}
	}
	return ""
}

func (r *Radio) startTurn(t *turn) {
	r.turn, r.nextTurn = t, nil
	r.emit(Capture{t.clip})
	if t.group != nil && t.group.channel == nil && slices.Contains(r.groups, t.group) {
		_ = r.callGroup(t.group, monp.BasicCall) // only asking for an urgent type can fail
	}
}

// Release handles the key coming up. Speech up to now still goes out.
func (r *Radio) Release(now Time) {
	defer r.begin(now).settle()
	r.nextTurn = nil
	switch t := r.turn; {
	case t == nil || t.latched || t.phase == draining:
	case t.phase != sending:
		r.endTurn(reasonReleased)
	case !t.clip && t.private != nil && t.private.microphoneOpen():
		t.latched = true
		r.emit(TurnEnded{})
	default:
		t.phase = draining
		r.emit(Finish{})
	}
}

// Drained handles the end of what Finish left to send.
func (r *Radio) Drained(now Time) {
	defer r.begin(now).settle()
	if r.turn != nil && r.turn.phase == draining {
		r.endTurn(reasonReleased)
	}
}

// advanceTurn takes the turn as far as the call and the floor now allow.
func (r *Radio) advanceTurn() {
	if r.turn == nil {
		r.startWaitingTurn()
	}
	t := r.turn
	if t == nil || t.phase != awaitingCall {
		return
	}
	c, coming := t.target()
	if c == nil || !c.started {
		if !coming {
			r.endTurn(reasonCallEnded)
		}
		return
	}
	t.channel, t.phase = c, awaitingFloor
	if c.Duplex() || c.permitted() {
		r.transmit()
	} else {
		r.applyFloor(c, c.floor.Press(r.now.Mono))
	}
}

// target returns the channel that the turn addresses, and whether one can still come.
func (t *turn) target() (c *channel, coming bool) {
	if t.private != nil {
		return t.private.channel, t.private.addressable()
	}
	return t.group.channel, t.group.calls.State() == callctl.GroupProbing
}

// startWaitingTurn starts a turn that had to wait for the last one to end.
func (r *Radio) startWaitingTurn() {
	if r.nextTurn != nil {
		r.startTurn(r.nextTurn)
	} else if p := r.currentPrivate(); p != nil && p.microphoneOpen() && r.microphone && r.link.Up {
		r.startTurn(&turn{private: p, latched: true})
	}
}

func (r *Radio) transmit() {
	t := r.turn
	if t.phase == queued {
		r.emit(Capture{t.clip})
	}
	t.phase, t.channel.idle = sending, false
	r.emit(Transmit{t.channel.ID})
	if !t.latched {
		r.report(t.event(api.EventFloorGranted, ""))
	}
}

// turnNotice handles what floor control says about this user's request or turn.
func (r *Radio) turnNotice(c *channel, n floor.Notice) {
	if n.Kind == floor.GoAhead {
		r.floorWon(c)
		return
	}
	mine := r.turn != nil && r.turn.channel == c
	if n.Kind == floor.Waiting {
		if mine && r.turn.phase == awaitingFloor {
			r.turn.phase = queued
			r.emit(Cut{})
		}
		e := c.event(api.EventFloorQueued)
		e.Position = int(n.Position)
		r.report(e)
		return
	}
	switch reason := reasonFor(n); {
	case mine:
		r.endTurn(reason)
	case n.Kind == floor.Dropped || n.Kind == floor.Denied: // the request was queued, with the key up
		e := c.event(api.EventFloorDenied)
		e.Reason = reason
		r.report(e)
	}
}

func reasonFor(n floor.Notice) api.Reason {
	switch {
	case n.Kind == floor.Unanswered:
		return reasonUnanswered
	case n.Kind == floor.Dropped:
		return reasonDropped
	case n.Kind == floor.TalkTimeOver:
		return reasonTimeLimit
	case n.Kind == floor.PreEmpted:
		return reasonPreEmpted
	case n.Kind == floor.Collided:
		return reasonCollision
	case n.Cause == floor.QueueFull:
		return reasonQueueFull
	case n.Cause == floor.ReceiveOnly:
		return reasonReceiveOnly
	default:
		return reasonBusy
	}
}

// floorWon handles a floor that is this radio's. An originator gets it unasked,
// and gives it back unless the key is down or a broadcast is about to be spoken.
func (r *Radio) floorWon(c *channel) {
	r.advanceTurn()
	switch t := r.turn; {
	case t.sendsIn(c):
	case t != nil && t.channel == c:
		r.transmit()
	case !c.isBroadcast():
		r.applyFloor(c, c.floor.Release(r.now.Mono))
	}
}

// floorLost stops the voice the moment the floor is not this radio's.
func (r *Radio) floorLost(c *channel) {
	if r.turn.sendsIn(c) {
		r.turn.phase = silenced
		r.emit(Cut{})
	}
}

// channelLost handles the closing of a channel. If the call has only moved,
// a key that is still down asks again.
func (r *Radio) channelLost(c *channel) {
	t := r.turn
	if t == nil || t.channel != c {
		return
	}
	var goesOn, overruled bool
	if t.private != nil {
		goesOn = t.private.control.HasMedia()
	} else if next, ok := t.group.foremost(); ok {
		overruled = (next.Type == monp.BroadcastCall) != c.isBroadcast() && !t.movesOn
		goesOn = !overruled
	}
	t.channel = nil
	switch {
	case overruled:
		r.endTurn(reasonPreEmpted)
	case goesOn && t.phase != draining:
		t.phase = awaitingCall
		r.emit(Cut{})
		r.emit(Capture{t.clip})
	default:
		r.endTurn(reasonCallEnded)
	}
}

// refuseTurn ends the turn, if there is one, and any press that waits for it.
func (r *Radio) refuseTurn(reason api.Reason) {
	if r.turn != nil {
		r.endTurn(reason)
	}
}

func (r *Radio) endTurn(reason api.Reason) {
	t := r.turn
	r.turn = nil
	spoke := t.phase >= sending
	if t.phase != silenced && t.phase != queued && (t.phase != draining || reason != reasonReleased) {
		r.emit(Cut{})
	}
	if !t.latched {
		var err error
		if reason != reasonReleased {
			err, r.nextTurn = errors.New(turnFailures[reason]), nil
		}
		if spoke {
			r.report(t.event(api.EventFloorEnded, reason))
		} else if err != nil {
			r.report(t.event(api.EventFloorDenied, reason))
		}
		if r.nextTurn == nil {
			r.emit(TurnEnded{err})
		}
	}
	if c := t.channel; c != nil && c.floor != nil {
		r.applyFloor(c, c.floor.Release(r.now.Mono))
		if t.clip || reason != reasonReleased { // nobody is left to take up a grant
			r.applyFloor(c, c.floor.Withdraw(r.now.Mono))
		}
	}
}
