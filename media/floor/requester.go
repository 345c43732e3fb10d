package floor

import (
	"cmp"
	"time"
)

// This file holds the states in which the user wants the floor:
// PendingRequest and Queued.

func (p *Participant) requestFloor() {
	p.enter(PendingRequest)
	p.requestUrgency = p.ownRank().urgency
	p.send(p.request())
	p.restartRequestCount()
	if p.cfg.Remedies {
		// Departure D78: on a one-way link the talker's voice would restart the count for ever.
		p.start(tGiveUp, max(giveUpAfter, 4*p.cfg.T201*time.Duration(p.cfg.C201)))
	}
}

// requestAfresh asks when the arbitrator that held the request has gone.
func (p *Participant) requestAfresh() {
	p.enterSilence()
	p.requestFloor()
}

func (p *Participant) restartRequestCount() {
	p.c201 = 1
	p.start(t201, p.cfg.T201)
}

// requestUnanswered handles T201 in PendingRequest.
func (p *Participant) requestUnanswered() {
	if p.c201 < p.cfg.C201 { // 7.2.3.6.9
		p.c201++
		p.send(p.request())
		p.repeat(t201, p.cfg.T201)
		return
	}
	// 7.2.3.6.6: nobody objected, so this radio arbitrates.
	p.queue = nil
	p.send(p.taken())
	p.takeFloor()
}

func (p *Participant) abandonRequest() {
	if p.cfg.Remedies && p.talker.set {
		p.enterNoPermission() // silence would put a gap in the talker's voice (D79)
	} else {
		p.enterSilence()
	}
	p.sendRelease()
}

func (p *Participant) receiveRequesting(m Message) {
	switch m.Type {
	case Request: // 7.2.3.6.10
		if p.givesWayTo(m) {
			p.restartRequestCount()
		}
	case Taken: // 7.2.3.6.11
		if !p.cfg.Remedies || !p.talker.set || !p.rankOf(p.talker.ssrc).preEmpts(p.rankOf(m.SSRC)) { // (D65)
			p.follow(m.SSRC)
		}
		p.restartRequestCount()
	case Granted:
		if !p.acceptSender(m) {
			return
		}
		if p.toMe(m) { // 7.2.3.6.7
			p.acceptGrant(m)
		} else { // 7.2.3.6.8
			p.expectGrantee(m)
			p.restartRequestCount()
		}
	case Deny: // 7.2.3.6.4
		if p.acceptRefusal(m) {
			p.requestDenied(m)
		}
	case PositionInfo: // 7.2.3.6.3
		if p.acceptRefusal(m) {
			p.enter(Queued)
			p.start(t203, p.cfg.T203)
			p.setPosition(m.Position)
		}
	case Release:
		if p.cfg.Remedies && p.talker.is(m.Sender) { // (D83)
			p.arbitrator, p.candidate, p.talker = optionalSSRC{}, optionalSSRC{}, optionalSSRC{}
		}
	case PositionRequest:
	}
}

// givesWayTo reports whether a request that crosses this user's goes first. A less
// urgent one never does (D67). Nor does a more urgent one that the standard puts
// second, or each radio might wait for the other.
func (p *Participant) givesWayTo(request Message) bool {
	return !p.moreUrgentThan(request.Sender) &&
		cmp.Or(cmp.Compare(p.tieBreakPriority(request), p.priority()), cmp.Compare(request.Sender, p.cfg.SSRC)) > 0
}

// acceptRefusal reports whether a Floor Deny or Queue Position Info ends this user's
// request, and may make its sender the arbitrator. Departure D67: a user who is
// more urgent than the talker keeps asking, and takes the floor.
func (p *Participant) acceptRefusal(m Message) bool {
	if !p.toMe(m) || p.isTrailing(m.Sender) && !p.arbitrator.set || !p.acceptSender(m) {
		return false
	}
	// Strict listeners would stay with a strict talker, so only a user in distress talks over one.
	return !p.talker.set || !p.moreUrgentThan(p.talker.ssrc) ||
		p.StrictTalker() && p.rankOf(p.talker.ssrc).urgency == emergency && p.ownRank().urgency < distress
}

func (p *Participant) requestDenied(m Message) {
	p.enterNoPermission()
	p.notify(Notice{Kind: Denied, Cause: m.Cause})
}

func (p *Participant) acceptGrant(granted Message) {
	if p.talker.set { // the grant may not name the last talker, whose voice can still arrive (D73)
		p.others.record(p.talker.ssrc).trailingUntil = p.now + trailingVoice
	}
	p.adoptQueue(granted)
	p.takeFloor()
}

func (p *Participant) setPosition(position uint8) {
	if position != p.position {
		p.position = position
		p.notify(Notice{Kind: Waiting, Position: position})
	}
}

func (p *Participant) receiveQueued(m Message) {
	switch {
	case m.Type == PositionInfo && p.toMe(m) && p.acceptSender(m): // 7.2.3.8.3
		p.stop(t204)
		if m.Position == NotQueued && p.cfg.Remedies { // (D76)
			p.requestLost()
		} else {
			p.setPosition(m.Position)
		}
	case m.Type == Deny && p.toMe(m) && p.acceptSender(m): // 7.2.3.8.4
		p.requestDenied(m)
	case m.Type == Granted && p.acceptSender(m):
		p.grantedWhileQueued(m)
	case m.Type == Taken && p.cfg.Remedies: // (D75)
		p.talkerHeardWhileQueued(m.SSRC, quietForMessage)
	case m.Type == Release && p.cfg.Remedies && p.talker.is(m.Sender):
		// Departure D76: a talker that knew of this request would have sent Floor Granted.
		if p.pressed {
			p.requestAfresh()
		} else {
			p.enterSilence()
			p.notify(Notice{Kind: Dropped})
		}
	}
}

func (p *Participant) grantedWhileQueued(m Message) {
	switch {
	case !p.toMe(m): // 7.2.3.8.9
		p.stop(t233)
		p.expectGrantee(m)
		if i := indexOf(m.Queue, p.cfg.User); i >= 0 {
			p.setPosition(uint8(min(i+1, NotQueued-1)))
		}
	case p.pressed: // PTT is down already, so 7.2.3.8.8 follows 7.2.3.8.6 at once (D86)
		p.acceptGrant(m)
	default: // 7.2.3.8.6
		p.grant, p.talker = m, optionalSSRC{}
		if !p.awaitsAcceptance() {
			p.start(t233, p.cfg.T233)
			p.notify(Notice{Kind: Offered})
		}
	}
}

// talkerHeardWhileQueued handles voice or Floor Taken.
func (p *Participant) talkerHeardWhileQueued(ssrc uint32, quiet time.Duration) {
	switch {
	case p.cfg.Remedies && p.awaitsAcceptance() && (!p.arbitrator.is(ssrc) || p.now-p.talkerHeardAt >= quietForVoice):
		// Departure D76: the grantor gave up sooner than T233, and it or a third user has taken the floor.
		p.follow(ssrc)
		p.requestLost()
	case p.acceptArbitrator(ssrc, quiet):
		p.play(ssrc)
	}
}

// requestLost asks again or tells the user, when the arbitrator does not have this user's request.
func (p *Participant) requestLost() {
	if p.pressed {
		p.requestFloor()
		return
	}
	p.enterNoPermission()
	p.notify(Notice{Kind: Dropped})
}

// Withdraw takes a queued request back (7.2.3.8.5). It does nothing in other states.
func (p *Participant) Withdraw(now time.Duration) []Effect {
	p.begin(now)
	if p.state == Queued {
		p.enterNoPermission()
		p.sendRelease()
	}
	return p.effects
}

// AskPosition asks where a queued request stands (7.2.3.8.11). It does nothing in other states.
func (p *Participant) AskPosition(now time.Duration) []Effect {
	p.begin(now)
	if p.state == Queued {
		p.c204 = 1
		p.send(p.message(PositionRequest))
		p.start(t204, p.cfg.T204)
	}
	return p.effects
}

// positionUnanswered handles T204.
func (p *Participant) positionUnanswered() {
	if p.c204 < p.cfg.C204 { // 7.2.3.8.12
		p.c204++
		p.send(p.message(PositionRequest))
		p.repeat(t204, p.cfg.T204)
		return
	}
	p.enterSilence() // 7.2.3.8.13
	p.notify(Notice{Kind: Dropped})
}
