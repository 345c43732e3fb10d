package core

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
)

// This file is the press machine: a function for each phase, and then the
// transitions that several share.

const (
	// keepReleased is how long the speech of a released press waits for the floor.
	keepReleased = 3 * time.Second
	// linkGrace is how long a press outlasts its link.
	linkGrace = time.Second
)

type phase uint8

const (
	awaitingCall   phase = iota // speech is kept
	awaitingFloor               // speech is kept
	queued                      // nothing is captured: the user knows to wait
	sending                     // after PTT is up too, until the kept speech is out
	stalled                     // the floor is held but the link is down; speech is kept
	losingFloor                 // the voice is cut, and the notice of why is on its way
	microphoneOpen              // in a duplex call or ambient listening, with PTT up
)

func (p phase) wonFloor() bool { return p == sending || p == stalled || p == losingFloor }

type pressInput uint8

const (
	progress pressInput = iota // the call, the floor or the link may now allow more
	pttUp
	pttDown // again, before the speech was all out
	linkLost
	floorLost
)

func (r *Radio) step(p *press, in pressInput) {
	switch p.phase {
	case awaitingCall:
		r.whileAwaitingCall(p, in)
	case awaitingFloor:
		r.whileAwaitingFloor(p, in)
	case queued:
		r.whileQueued(p, in)
	case sending:
		r.whileSending(p, in)
	case stalled:
		r.whileStalled(p, in)
	case losingFloor:
		r.whileLosingFloor(in)
	case microphoneOpen:
		r.whileMicrophoneOpen(p, in)
	}
}

func (r *Radio) whileAwaitingCall(p *press, in pressInput) {
	switch in {
	case progress:
		call := p.call()
		if c := call.Channel; c != nil && c.Started {
			r.askForFloor(p, c)
		} else if !call.Live {
			r.failLead(p, cmp.Or(call.Failure, Failure{Reason: reasonCallEnded}))
		}
	case pttUp:
		r.releaseEarly(p)
	default:
	}
}

func (r *Radio) whileAwaitingFloor(p *press, in pressInput) {
	switch {
	case in == progress && p.maySend() && !r.awaitsSecond(p):
		r.transmit(p)
	case in == pttUp:
		r.releaseEarly(p)
	}
}

func (r *Radio) whileQueued(p *press, in pressInput) {
	switch {
	case in == progress && p.maySend():
		p.phase = awaitingFloor
		r.capture(p)
		r.advance(p)
	case in == pttUp:
		r.endPress(reasonReleased) // the request stays queued
	}
}

func (r *Radio) whileSending(p *press, in pressInput) {
	switch in {
	case pttUp:
		if !p.clip && r.microphoneStaysOpen(p.call()) {
			p.phase = microphoneOpen
			r.emit(PressEnded{})
		} else {
			r.finish(p)
		}
	case pttDown:
		p.resumed = true
		r.transmit(p)
		p.channel.floor.Press()
		if p.second.onAir {
			p.second.channel.floor.Press()
		}
	case linkLost:
		p.phase = stalled
		r.emit(Pause{})
	case floorLost:
		p.phase = losingFloor
		r.cut(p)
	case progress:
	}
}

func (r *Radio) whileStalled(p *press, in pressInput) {
	switch {
	case in == progress && p.maySend():
		p.phase = sending
		r.emitTransmit(p)
	case in == pttUp && p.clip:
		r.endPress(reasonReleased)
	case in == pttUp:
		r.finish(p)
	case in == floorLost:
		p.phase = losingFloor
		r.cut(p)
	}
}

func (r *Radio) whileLosingFloor(in pressInput) {
	if in == pttUp {
		r.endPress(reasonReleased)
	}
}

func (r *Radio) whileMicrophoneOpen(p *press, in pressInput) {
	if in == linkLost || in == floorLost || !r.microphoneStaysOpen(p.call()) {
		r.endPress(reasonReleased)
	}
}

// advancePress takes the press as far as the call, the floor and the link now
// allow. If that ends it, the next one starts.
func (r *Radio) advancePress() {
	if r.press != nil {
		r.advance(r.press)
	}
	if r.press == nil {
		if r.startNextPress(); r.press != nil {
			r.advance(r.press)
		}
	}
}

func (r *Radio) advance(p *press) {
	if r.advanceSecond(p); r.press != p {
		return
	}
	if p.service.Obstacle(p.target) == "" {
		p.linkUntil = 0
	} else if p.linkUntil == 0 {
		p.linkUntil = r.now.Mono + linkGrace
		r.step(p, linkLost)
	}
	lead := p.service
	if r.press == p {
		r.step(p, progress)
	}
	if r.press == p && p.service != lead {
		r.step(p, progress)
	}
}

func (p *press) maySend() bool { return p.linkUntil == 0 && p.channel.maySend() }

func (r *Radio) askForFloor(p *press, c *Channel) {
	c.stopCarrying()
	p.channel, p.phase = c, awaitingFloor
	if c.maySend() {
		r.step(p, progress)
	} else {
		c.floor.Press()
	}
}

func (r *Radio) transmit(p *press) {
	p.phase, p.channel.idle = sending, false
	r.emitTransmit(p)
	e := p.target.event(api.EventFloorGranted, "")
	e.Via = p.soleVia()
	r.report(e)
}

// releaseEarly handles PTT coming up before the floor is won. The speech waits for it (D69).
func (r *Radio) releaseEarly(p *press) {
	switch {
	case p.clip:
		r.endPress(reasonReleased)
	case !r.cfg.Link.Remedies || r.cfg.Audio.KeepSpeech == 0:
		r.endPress(reasonReleasedEarly) // TS 24.380 7.2.3.6.5 withdraws the request
	default:
		r.finish(p)
	}
}

// finish stops capturing, and leaves the press to send what it has.
func (r *Radio) finish(p *press) {
	p.released, p.keptUntil = true, r.now.Mono+keepReleased
	r.emit(Finish{})
}

// queuePress drops the speech so far. The request stays queued with PTT up.
func (r *Radio) queuePress(p *press) {
	p.phase = queued
	r.cut(p)
	if p.released {
		r.endPress(reasonReleased)
	}
}

// channelClosed has a press keep its speech and ask again, if its call has only moved or merged.
func (r *Radio) channelClosed(p *press, next Successor) {
	displaced := r.displaces(next, p, p.channel)
	p.channel = nil
	switch {
	case next.Type == "" || p.phase == microphoneOpen: // that opens again with the next channel, if it may
		r.failLead(p, Failure{Reason: reasonCallEnded})
	case displaced:
		r.endPress(reasonPreEmpted)
	case p.capturing:
		p.phase, p.keptUntil = awaitingCall, r.now.Mono+keepReleased
		r.emit(Pause{})
	default:
		p.phase = awaitingCall
		r.capture(p)
	}
}

// displaces reports whether a press must not carry on from a channel into the call that follows it.
func (r *Radio) displaces(next Successor, p *press, c *Channel) bool {
	sameKind := (next.Type == api.Broadcast) == (c.Type == api.Broadcast)
	usersOwn := next.Type == api.Broadcast && next.Own && !p.released || next.Type == api.Emergency && r.inDistress()
	return !sameKind && !usersOwn
}

// deadline returns when the press must give up waiting, if it waits.
func (p *press) deadline() (time.Duration, bool) {
	if p.linkUntil != 0 {
		return p.linkUntil, true
	}
	return p.keptUntil, p.released && !p.phase.wonFloor()
}

func (r *Radio) expirePress() {
	p := r.press
	if p == nil {
		return
	}
	r.expireSecond(p)
	switch at, waits := p.deadline(); {
	case r.press != p || !waits || at > r.now.Mono:
	case p.linkUntil != 0:
		r.endPress(cmp.Or(p.service.Obstacle(p.target), ReasonLinkDown))
	default:
		r.endPress(reasonReleasedEarly)
	}
}
