package floor

import "slices"

// This file holds the states in which this radio answers requests:
// HasPermission and PendingGranted.

// takeFloor enters HasPermission.
func (p *Participant) takeFloor() {
	p.enter(HasPermission)
	p.arbitrator, p.candidate, p.talker = someSSRC(p.cfg.SSRC), optionalSSRC{}, optionalSSRC{}
	p.burstKind, p.nextChallenge = p.callKind, 0
	p.others.forgetRivals()
	p.stop(t203)
	p.start(t206, p.cfg.T206) // (D87)
	if p.cfg.Remedies {
		p.start(tTaken, firstTakenRepeat) // names the talker to those who missed it (D75)
	}
	p.notify(Notice{Kind: GoAhead})
}

func (p *Participant) receiveTalking(m Message) {
	switch m.Type {
	case Request:
		p.answerRequest(m)
	case Release: // 7.2.3.5.3
		p.dequeue(m.User)
	case PositionRequest: // 7.2.3.5.8
		p.sendPosition(Entry{SSRC: m.Sender, User: m.User})
	case Taken:
		p.rivalHeard(m.SSRC)
	case Granted, Deny, PositionInfo:
		p.rivalAnswered(m)
	}
}

func (p *Participant) answerRequest(m Message) {
	theirs := p.entry(m)
	switch {
	case p.cfg.Mode == Broadcast:
		p.deny(m.User, ReceiveOnly)
	case p.isRival(m.Sender):
		p.answerChallenge(m)
	case p.rankOf(m.Sender).preEmpts(p.ownRank()): // 7.2.3.5.7
		p.notify(Notice{Kind: PreEmpted})
		p.grantTo(theirs)
	case p.cfg.QueueLimit == 0 || m.Indicator&Queueing == 0: // 7.2.3.5.4, as are the rest
		p.deny(m.User, FloorBusy)
	case p.enqueue(theirs):
		p.sendPosition(theirs)
	default:
		p.deny(m.User, QueueFull)
	}
}

func (p *Participant) deny(user UserID, cause Cause) {
	m := p.message(Deny)
	m.User, m.Cause = user, cause
	p.send(m)
}

func (p *Participant) sendPosition(e Entry) {
	m := p.message(PositionInfo)
	m.Queued, m.Position = e, NotQueued
	if i := indexOf(p.queue, e.User); i >= 0 {
		m.Queued, m.Position = p.queue[i], uint8(i+1)
	}
	p.send(m)
}

// passFloor gives the floor to the head of the queue, or frees it.
func (p *Participant) passFloor() {
	if len(p.queue) > 0 {
		p.grantTo(p.queue[0])
		return
	}
	p.enterSilence()
	p.sendRelease()
}

func (p *Participant) granted(e Entry) Message {
	m := p.message(Granted)
	m.SSRC, m.User, m.Priority, m.Queue = e.SSRC, e.User, e.Priority, slices.Clone(p.queue)
	return m
}

func (p *Participant) grantTo(e Entry) {
	p.dequeue(e.User)
	p.enter(PendingGranted)
	p.grant = p.granted(e)
	p.noteGrant(p.grant)
	p.arbitrator, p.talker = someSSRC(e.SSRC), someSSRC(e.SSRC)
	p.c205 = 1
	p.send(p.grant)
	p.start(t205, p.cfg.T205)
}

// grantUnanswered handles T205.
func (p *Participant) grantUnanswered() {
	switch {
	case p.c205 < p.cfg.C205: // 7.2.3.7.3
		p.c205++
		p.send(p.grant)
		p.repeat(t205, p.cfg.T205)
	case len(p.queue) > 0: // 7.2.3.7.4
		p.start(t233, p.cfg.T233)
	default: // 7.2.3.7.5
		p.enterSilence()
	}
}

func (p *Participant) receiveGranting(m Message) {
	switch {
	case m.Type == Release && m.User == p.grant.User && p.cfg.Remedies:
		p.passFloor() // further repeats would make everybody wait for a user who has gone (D77)
	case m.Type == Release: // 7.2.3.7.9
		p.dequeue(m.User)
	case m.Type == Request && p.cfg.Remedies && p.rankOf(m.Sender).urgency == distress && p.rankOf(p.grant.SSRC).urgency < distress:
		// Departure D67: a requester who has missed the grant would take a denial for that of the last talker.
		p.enqueue(Entry{p.grant.SSRC, p.grant.User, p.grant.Priority})
		p.grantTo(p.entry(m))
	case m.Type == Request && m.User != p.grant.User: // 7.2.3.7.10, as is the next
		p.deny(m.User, FloorBusy)
	case m.Type == Request && p.c205 < p.cfg.C205+p.cfg.C201: // the limit is against a flood
		p.c205++
		p.send(p.grant)
	case m.Type == Taken && p.cfg.Remedies: // (D75)
		p.talkerHeardWhileGranting(m.SSRC)
	}
}

// talkerHeardWhileGranting handles voice or Floor Taken (7.2.3.7.2).
// Departure D84: a third radio that talks ends the hand-over too, if it outranks
// the grantee or the repeats are over.
func (p *Participant) talkerHeardWhileGranting(ssrc uint32) {
	if ssrc == p.grant.SSRC || p.cfg.Remedies && p.awaitsAcceptance() || p.preEmptsTalker(p.rankOf(ssrc)) {
		p.follow(ssrc)
		p.enterNoPermission()
	}
}
