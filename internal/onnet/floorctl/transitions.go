package floorctl

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// This file holds the participant's transitions and the expiry of its timers.

const (
	// warnBefore is how long before the end of the granted time the user is warned.
	warnBefore = 3 * time.Second
	// preEmptionWait outlasts the standard's T3 of 3 s, for which a server without queueing says nothing.
	preEmptionWait = 4 * time.Second
	// grantWait outlasts the standard's repeats of a Floor Granted, C20 times T20.
	grantWait = 4 * time.Second
	// holdWaiting outlasts EmergencyGrace.
	holdWaiting = EmergencyGrace + overtaking
)

// enter changes state. Leaving hasPermission stops the voice before anything is sent.
func (p *Participant) enter(next state) {
	p.stopStateTimers()
	last := p.state
	if p.state = next; last == hasPermission {
		p.owner.StopVoice()
	}
}

func (p *Participant) stopStateTimers() {
	p.repeat.Stop()
	p.t132.Stop()
	p.talkLimit.Stop()
	p.heldNotice.Stop()
}

// listen enters hasNoPermission, and serves a press that had to wait (D107).
func (p *Participant) listen() {
	if p.enter(hasNoPermission); p.mustAsk {
		p.ask()
	}
}

func (p *Participant) ask() {
	if p.mustAsk = false; p.noRequests && urgencyOf(p.call) < api.UrgencyEmergency { // an emergency may have ended the broadcast
		p.denied(floor.ReceiveOnly)
		return
	}
	p.awaitAnswer()
	p.send(Message{Type: Request})
}

func (p *Participant) awaitAnswer() {
	p.enter(pendingRequest)
	p.mustAsk, p.unasked, p.askedAt, p.askedAs = false, false, p.timers.Now(), urgencyOf(p.call)
	p.sends, p.repeat = 1, p.after(p.cfg.T101, p.expiredT101)
}

// awaitGrant enters pendingRequest without a request.
func (p *Participant) awaitGrant() {
	p.enter(pendingRequest)
	p.mustAsk, p.unasked, p.repeat = false, true, p.after(grantWait, p.unanswered)
}

func (p *Participant) unanswered() {
	p.listen()
	p.notify(floor.Notice{Kind: floor.Unanswered})
}

// expiredT101 goes on asking while the talker may be in its grace (D97).
func (p *Participant) expiredT101() {
	inGrace := p.mayPreEmpt() && p.talker.Present && p.timers.Now()-p.askedAt < preEmptionWait
	if p.sends < p.cfg.C101 || inGrace { // 6.2.4.4.5
		p.sendAgain(Request, p.cfg.T101, p.expiredT101)
		return
	}
	p.unanswered() // 6.2.4.4.6
}

func (p *Participant) sendAgain(t Type, wait time.Duration, expire func()) {
	p.sends++
	p.repeat = p.after(wait, expire)
	p.send(Message{Type: t})
}

// mayPreEmpt is as much as a participant can tell, since it is not told the talker's rank.
func (p *Participant) mayPreEmpt() bool {
	if p.relay.Origin != 0 {
		return p.relay.Priority > 0 || p.relay.Urgency > api.UrgencyRoutine
	}
	return p.terms.Priority > 0 || p.askedAs > api.UrgencyRoutine
}

func (p *Participant) moreUrgentThanAsked() bool { return urgencyOf(p.call) > p.askedAs }

func (p *Participant) denied(cause floor.Cause) {
	p.listen()
	p.notify(floor.Notice{Kind: floor.Denied, Cause: cause})
}

func (p *Participant) takeFloor(grant Message) {
	p.enter(hasPermission)
	p.mustAsk, p.grant, p.grantedAt = false, grant, p.timers.Now()
	if grant.Indicator&DualFloor == 0 {
		p.setTalker(Talker{})
	}
	p.adopt(grant.SSRC)
	p.limitTalk(grant.Duration)
	p.notify(floor.Notice{Kind: floor.GoAhead})
}

// limitTalk ends the talk burst on time even if Floor Revoke cannot get through (D102).
func (p *Participant) limitTalk(granted time.Duration) {
	if granted == 0 || p.talkLimit.Running() {
		return
	}
	warning := min(warnBefore, granted/2)
	p.talkLimit = p.after(granted-warning, func() {
		p.notify(floor.Notice{Kind: floor.TalkWarning})
		p.talkLimit = p.after(warning, p.expiredTalkLimit)
	})
}

func (p *Participant) expiredTalkLimit() {
	p.giveUp()
	p.notify(floor.Notice{Kind: floor.TalkTimeOver})
}

// floorGone stops a user who talks to nobody: the server's T1 or T3 has run out
// unheard. The Floor Release is in case the announcement was only very late (D103).
func (p *Participant) floorGone(announcement Message) {
	p.listen()
	p.noteTalker(announcement)
	p.send(Message{Type: Release})
	if announcement.Type == Taken {
		p.notify(floor.Notice{Kind: floor.PreEmpted})
	} else {
		p.notify(RevokeNoPermission.notice())
	}
}

// giveUp releases the floor, or the request for it.
func (p *Participant) giveUp() {
	p.enter(pendingRelease)
	p.sends = 0
	p.sendAgain(Release, p.cfg.T100, p.expiredT100)
}

func (p *Participant) expiredT100() {
	if p.sends < p.cfg.C100 { // 6.2.4.6.2
		p.sendAgain(Release, p.cfg.T100, p.expiredT100)
	} else { // 6.2.4.6.3
		p.listen()
	}
}

// grantMissed handles the revoking of a floor that the user never had. A held PTT asks again.
func (p *Participant) grantMissed() {
	if p.giveUp(); p.pressed {
		p.mustAsk = true
	} else {
		p.notify(floor.Notice{Kind: floor.Dropped})
	}
}

// joinQueue enters queued. A server queues a pre-emptor too, for the moment that
// the talker takes to stop. Waiting would throw that user's first words away, so
// it is held back (D101).
func (p *Participant) joinQueue(position uint8) {
	p.enter(queued)
	if p.position = position; position == 1 && p.mayPreEmpt() {
		p.heldNotice = p.after(holdWaiting, p.notifyWaiting)
	} else {
		p.notifyWaiting()
	}
}

func (p *Participant) notifyWaiting() {
	p.heldNotice.Stop()
	p.notify(floor.Notice{Kind: floor.Waiting, Position: p.position})
}

func (p *Participant) moveInQueue(position uint8) {
	p.repeat.Stop()
	if position == floor.NotQueued {
		p.requestLost()
	} else if position != p.position {
		p.position = position
		p.notifyWaiting()
	}
}

// requestLost asks again or tells the user, when the server no longer has the queued request (D104).
func (p *Participant) requestLost() {
	if p.pressed {
		p.ask()
		return
	}
	p.listen()
	p.notify(floor.Notice{Kind: floor.Dropped})
}

func (p *Participant) askPosition() {
	p.sends = 0
	p.sendAgain(PositionRequest, p.cfg.T104, p.expiredT104)
}

func (p *Participant) expiredT104() {
	if p.sends < p.cfg.C104 { // 6.2.4.9.10
		p.sendAgain(PositionRequest, p.cfg.T104, p.expiredT104)
		return
	}
	p.giveUp() // 6.2.4.9.11
	p.notify(floor.Notice{Kind: floor.Dropped})
}

// offer keeps a grant for a queued user whose PTT is up.
func (p *Participant) offer(grant Message) {
	if p.grant = grant; p.t132.Running() {
		return
	}
	p.stopStateTimers()
	p.setTalker(Talker{})
	p.t132 = p.after(p.cfg.T132, p.expiredT132)
	p.notify(floor.Notice{Kind: floor.Offered})
}

func (p *Participant) expiredT132() { // 6.2.4.9.13
	p.listen()
	p.send(Message{Type: Release})
	p.notify(floor.Notice{Kind: floor.Dropped})
}
