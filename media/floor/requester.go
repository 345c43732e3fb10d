package floor

import (
	"cmp"
	"time"
)

// This file holds the states in which the user wants the floor:
// PendingRequest and Queued.

func (p *Participant) ask() {
	p.enter(PendingRequest)
	p.asked = p.ownRank().urgency
	p.send(p.request())
	p.restartRequest()
	if p.cfg.Remedies {
		// On a one-way link the talker's voice would restart the count for ever.
		p.start(tGiveUp, max(giveUpAfter, 4*p.cfg.T201*time.Duration(p.cfg.C201)))
	}
}

// askAfresh asks when the arbitrator that held the request has gone.
func (p *Participant) askAfresh() {
	p.idle()
	p.ask()
}

func (p *Participant) restartRequest() {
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
	p.permit()
}

func (p *Participant) abandonRequest() {
	if p.cfg.Remedies && p.talker.set {
		p.listen() // going idle would put a gap in the talker's voice
	} else {
		p.idle()
	}
	p.sendRelease()
}

func (p *Participant) receiveRequesting(m Message) {
	switch m.Type {
	case Request: // 7.2.3.6.10
		if p.givesWayTo(m) {
			p.restartRequest()
		}
	case Taken: // 7.2.3.6.11
		if !p.cfg.Remedies || !p.talker.set || !p.rankOf(p.talker.ssrc).preEmpts(p.rankOf(m.SSRC)) {
			p.follow(m.SSRC)
		}
		p.restartRequest()
	case Granted:
		if !p.fromArbitrator(m) {
			return
		}
		if p.toMe(m) { // 7.2.3.6.7
			p.takeUp(m)
		} else { // 7.2.3.6.8
			p.expect(m)
			p.restartRequest()
		}
	case Deny: // 7.2.3.6.4
		if p.turnedDown(m) {
			p.denied(m)
		}
	case PositionInfo: // 7.2.3.6.3
		if p.turnedDown(m) {
			p.enter(Queued)
			p.start(t203, p.cfg.T203)
			p.moveTo(m.Position)
		}
	case Release:
		if p.cfg.Remedies && p.talker.is(m.Sender) {
			p.arbitrator, p.candidate, p.talker = source{}, source{}, source{}
		}
	case PositionRequest:
	}
}

// givesWayTo reports whether a request that crosses this user's goes first. Only
// one that the standard puts first can, or each radio might wait for the other.
func (p *Participant) givesWayTo(request Message) bool {
	return !p.moreUrgentThan(request.Sender) &&
		cmp.Or(cmp.Compare(p.tieBreak(request), p.priority()), cmp.Compare(request.Sender, p.cfg.SSRC)) > 0
}

// turnedDown reports whether a Floor Deny or Queue Position Info ends this user's
// request. A user who is more urgent than the talker carries on, and takes the floor.
func (p *Participant) turnedDown(m Message) bool {
	if !p.toMe(m) || p.trails(m.Sender) && !p.arbitrator.set || !p.fromArbitrator(m) {
		return false
	}
	// Strict listeners would stay with a strict talker, so only a user in distress talks over one.
	return !p.talker.set || !p.moreUrgentThan(p.talker.ssrc) ||
		p.StrictTalker() && p.rankOf(p.talker.ssrc).urgency == emergency && p.ownRank().urgency < distress
}

func (p *Participant) denied(m Message) {
	p.listen()
	p.notify(Notice{Kind: Denied, Cause: m.Cause})
}

func (p *Participant) takeUp(granted Message) {
	if p.talker.set { // the grant may not say whose voice is now left over
		p.others.record(p.talker.ssrc).trailsUntil = p.now + trailingVoice
	}
	p.adoptQueue(granted)
	p.permit()
}

func (p *Participant) moveTo(position uint8) {
	if position != p.position {
		p.position = position
		p.notify(Notice{Kind: Waiting, Position: position})
	}
}

func (p *Participant) receiveQueued(m Message) {
	switch {
	case m.Type == PositionInfo && p.toMe(m) && p.fromArbitrator(m): // 7.2.3.8.3
		p.stop(t204)
		if m.Position == NotQueued && p.cfg.Remedies {
			p.forgotten()
		} else {
			p.moveTo(m.Position)
		}
	case m.Type == Deny && p.toMe(m) && p.fromArbitrator(m): // 7.2.3.8.4
		p.denied(m)
	case m.Type == Granted && p.fromArbitrator(m):
		p.grantedWhileQueued(m)
	case m.Type == Taken && p.cfg.Remedies:
		p.claimWhileQueued(m.SSRC, quietForMessage)
	case m.Type == Release && p.cfg.Remedies && p.talker.is(m.Sender):
		// A talker that knew of this request would have sent Floor Granted.
		if p.pressed {
			p.askAfresh()
		} else {
			p.idle()
			p.notify(Notice{Kind: Dropped})
		}
	}
}

func (p *Participant) grantedWhileQueued(m Message) {
	switch {
	case !p.toMe(m): // 7.2.3.8.9
		p.stop(t233)
		p.expect(m)
		if i := indexOf(m.Queue, p.cfg.User); i >= 0 {
			p.moveTo(uint8(min(i+1, NotQueued-1)))
		}
	case p.pressed: // 7.2.3.8.6 and 7.2.3.8.8 in one: the key is down already
		p.takeUp(m)
	default: // 7.2.3.8.6
		p.grant, p.talker = m, source{}
		if !p.awaitsTakeUp() {
			p.start(t233, p.cfg.T233)
			p.notify(Notice{Kind: Offered})
		}
	}
}

// claimWhileQueued handles voice or Floor Taken.
func (p *Participant) claimWhileQueued(ssrc uint32, quiet time.Duration) {
	switch {
	case p.cfg.Remedies && p.awaitsTakeUp() && (!p.arbitrator.is(ssrc) || p.now-p.heard >= quietForVoice):
		// The grantor gave up sooner than T233, and it or a third user has taken the floor.
		p.follow(ssrc)
		p.forgotten()
	case p.known(ssrc, quiet):
		p.play(ssrc)
	}
}

// forgotten handles finding that the arbitrator does not have this user's request.
func (p *Participant) forgotten() {
	if p.pressed {
		p.ask()
		return
	}
	p.listen()
	p.notify(Notice{Kind: Dropped})
}

// Withdraw takes a queued request back (7.2.3.8.5). It does nothing in other states.
func (p *Participant) Withdraw(now time.Duration) []Effect {
	p.begin(now)
	if p.state == Queued {
		p.listen()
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
	p.idle() // 7.2.3.8.13
	p.notify(Notice{Kind: Dropped})
}
