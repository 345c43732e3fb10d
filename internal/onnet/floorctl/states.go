package floorctl

import "mcpttd/media/floor"

// This file has a function for each state of the participant. Whatever has no
// case is discarded. A case without a clause number is a departure.

type eventKind uint8

const (
	message eventKind = iota
	voice
	pttDown
	pttUp
	withdraw
	askPosition
)

type event struct {
	kind eventKind
	Message
}

func (e event) is(t Type) bool { return e.kind == message && e.Type == t }

// isAnnouncement is true of the two messages that say who has the floor.
func (e event) isAnnouncement() bool { return e.is(Idle) || e.is(Taken) }

func (e event) isQueuePlace() bool { return e.is(PositionInfo) && e.Position != floor.NotQueued }

func (p *Participant) whileStartStop(e event) {
	if e.kind == pttDown {
		p.mustAsk = true
	}
}

func (p *Participant) whileNoPermission(e event) {
	switch {
	case e.isAnnouncement(): // 6.2.4.3.2, 6.2.4.3.3
		p.noteTalker(e.Message)
	case e.kind == pttDown: // 6.2.4.3.5
		p.ask()
	case e.is(Granted) && p.pressed: // the server has a request that this side gave up
		p.takeFloor(e.Message)
	case e.isQueuePlace() && p.pressed:
		p.joinQueue(e.Position)
	case e.is(Granted), e.isQueuePlace(), e.is(Revoke): // or the floor would be dead until T1 (D106)
		p.send(Message{Type: Release})
	}
}

func (p *Participant) whilePendingRequest(e event) {
	switch {
	case e.is(Granted): // 6.2.4.4.2
		p.takeFloor(e.Message)
	case e.is(Deny): // 6.2.4.4.4
		p.denied(e.Cause)
	case p.unasked:
	case e.kind == pttUp: // 6.2.4.4.8
		p.giveUp()
	case e.isQueuePlace(): // 6.2.4.4.9
		p.joinQueue(e.Position)
	case e.is(Taken) && !p.mayPreEmpt() && !p.terms.Queueing: // 6.2.4.4.11
		p.noteTalker(e.Message)
		p.denied(floor.FloorBusy)
	case e.isAnnouncement(): // the answer is still to come, and the request may need repeating (D100)
		p.noteTalker(e.Message)
	case e.is(Revoke):
		p.grantMissed()
	case e.kind == pttDown && p.moreUrgentThanAsked():
		p.ask()
	}
}

func (p *Participant) whileHasPermission(e event) {
	switch {
	case e.kind == pttUp: // 6.2.4.5.3
		p.giveUp()
	case e.is(Revoke): // 6.2.4.5.4
		p.giveUp()
		p.notify(e.RevokeCause.notice())
	case e.is(Granted): // 6.2.4.5.5
		p.adopt(e.SSRC)
		p.limitTalk(e.Duration)
	case !e.isAnnouncement():
	case (e.Indicator|p.grant.Indicator)&DualFloor != 0: // 6.2.4.5.6 to 6.2.4.5.8
		p.noteTalker(e.Message)
	case p.timers.Now()-p.grantedAt >= overtaking && !p.namesMe(e.Message): // an earlier one may be older than the grant
		p.floorGone(e.Message)
	}
}

func (p *Participant) whilePendingRelease(e event) {
	switch {
	case e.isAnnouncement(): // 6.2.4.6.4, 6.2.4.6.5
		p.noteTalker(e.Message)
		p.listen()
	case e.kind == voice: // 6.2.4.6.6
		p.listen()
	case e.kind == pttDown:
		p.mustAsk = true
	}
}

func (p *Participant) whileQueued(e event) {
	offered := p.t132.Running()
	switch {
	case e.is(Taken) && offered, e.is(Idle): // 6.2.4.9.8
		p.noteTalker(e.Message)
		p.requestLost()
	case e.is(Taken): // 6.2.4.9.3
		p.noteTalker(e.Message)
	case e.is(Granted) && p.pressed: // 6.2.4.9.12 follows 6.2.4.9.4 at once (D105)
		p.takeFloor(e.Message)
	case e.is(Granted): // 6.2.4.9.4
		p.offer(e.Message)
	case e.is(Deny): // 6.2.4.9.5
		p.denied(e.Cause)
	case e.kind == withdraw: // 6.2.4.9.6
		p.giveUp()
	case e.is(PositionInfo) && !offered: // 6.2.4.9.7
		p.moveInQueue(e.Position)
	case e.kind == askPosition && !offered && !p.repeat.Running(): // 6.2.4.9.9
		p.askPosition()
	case e.is(QueuedRequests) && e.Purpose == CancelNotice: // 6.2.4.9.15
		p.listen()
		p.notify(floor.Notice{Kind: floor.Dropped})
	case e.is(Revoke):
		p.grantMissed()
	case e.kind == pttDown:
		p.pressWhileQueued()
	}
}

func (p *Participant) pressWhileQueued() {
	switch {
	case p.t132.Running(): // 6.2.4.9.12
		p.takeFloor(p.grant)
	case p.moreUrgentThanAsked(): // an emergency must not wait in the queue (D108)
		p.ask()
	case !p.heldNotice.Running():
		p.notifyWaiting()
	}
}

func (c RevokeCause) notice() floor.Notice {
	switch c {
	case RevokeTooLong:
		return floor.Notice{Kind: floor.TalkTimeOver}
	case RevokePreEmpted:
		return floor.Notice{Kind: floor.PreEmpted}
	case RevokeAlone:
		return floor.Notice{Kind: floor.Denied, Cause: OnlyParticipant}
	case RevokeNoResources:
		return floor.Notice{Kind: floor.Denied, Cause: NoResources}
	default:
		return floor.Notice{Kind: floor.Denied, Cause: OtherCause}
	}
}
