package floor

import "time"

// This file holds the states in which the user neither has nor wants the
// floor, and the rules for who counts as the arbitrator.

// receiveInSilence serves StartStop too: the call can outlast T230.
func (p *Participant) receiveInSilence(m Message) {
	switch {
	case m.Type == Taken: // 7.2.3.2.6, 7.2.3.3.6
		p.follow(m.SSRC)
		p.enterNoPermission()
	case m.Type == Granted && !p.toMe(m): // 7.2.3.2.7, 7.2.3.3.4
		p.expectGrantee(m)
		p.enterNoPermission()
	case m.Type == Granted && p.cfg.Remedies && p.releases > 0 && p.releases < releaseSends+p.cfg.C205:
		// Departure D72: a strict grantor repeats it after a release, and strict listeners would wait out T203.
		p.releases++
		p.send(p.message(Release))
	case m.Type == Request && p.cfg.Mode == Private: // 7.2.3.3.5
		p.grantTo(p.entry(m))
	}
}

func (p *Participant) receiveListening(m Message) {
	switch {
	case m.Type == Release && p.releasesFloor(m): // 7.2.3.4.3
		p.enterSilence()
	case m.Type == Granted && !p.toMe(m) && p.acceptSender(m): // 7.2.3.4.5
		p.expectGrantee(m)
	case m.Type == Taken && p.cfg.Remedies && p.acceptArbitrator(m.SSRC, quietForMessage): // (D75)
		p.follow(m.SSRC)
	case m.Type == PositionInfo && p.arbitrator.is(m.Sender) && m.Position < NotQueued && !p.toMe(m):
		p.enqueue(m.Queued) // only to show it: a listener that gets the floor is given the queue
	case m.Type == Release:
		p.dequeue(m.User)
	}
}

// releasesFloor tells the talker's Floor Release from that of a user who withdraws a request.
func (p *Participant) releasesFloor(m Message) bool {
	if p.cfg.Remedies && !p.arbitrator.set && !p.candidate.set {
		return true // the Floor Granted that opens a private call was lost (D82)
	}
	return p.arbitrator.is(m.Sender) || p.candidate.is(m.Sender)
}

// acceptArbitrator makes ssrc the arbitrator if the rules allow it, and reports
// whether it now is. A talker is replaced once it has been quiet for the given time.
func (p *Participant) acceptArbitrator(ssrc uint32, quiet time.Duration) bool {
	switch {
	case p.arbitrator.is(ssrc):
		return true
	case p.candidate.is(ssrc), !p.arbitrator.set && !p.candidate.set:
	case p.cfg.Remedies && p.now-p.talkerHeardAt >= quiet: // the talker's Floor Release or Floor Granted was lost (D74)
	case p.preEmptsTalker(p.rankOf(ssrc)): // the two may not hear each other (D65)
	default:
		return false
	}
	p.arbitrator, p.candidate = someSSRC(ssrc), optionalSSRC{}
	p.talker, p.talkerHeardAt = p.arbitrator, p.now
	return true
}

// acceptSender reports whether to obey a Floor Granted, Deny or Queue Position
// Info, and may make its sender the arbitrator. By 7.2.3.5.7 a grant may bear the
// requester's SSRC in place of the sender's.
func (p *Participant) acceptSender(m Message) bool {
	if m.Type == Granted && (p.cfg.Mode == Private || m.Sender == p.cfg.SSRC ||
		m.Sender == m.SSRC && p.others.lookup(m.SSRC).asking) {
		return true
	}
	return p.acceptArbitrator(m.Sender, quietForMessage)
}

// play lets the arbitrator's voice through.
func (p *Participant) play(ssrc uint32) {
	p.talker, p.talkerHeardAt = someSSRC(ssrc), p.now
	p.start(t203, p.cfg.T203)
}

// follow makes ssrc the arbitrator unconditionally, and plays it.
func (p *Participant) follow(ssrc uint32) {
	p.arbitrator, p.candidate = someSSRC(ssrc), optionalSSRC{}
	p.play(ssrc)
}

// expectGrantee waits for the voice of the user that a Floor Granted names.
func (p *Participant) expectGrantee(granted Message) {
	p.candidate = someSSRC(granted.SSRC)
	p.adoptQueue(granted)
	p.play(granted.SSRC)
}

// enter changes state, and stops the timers of the state being left.
func (p *Participant) enter(s State) {
	p.stop(t201, t204, t205, t206, t207, t230, t233, tTaken, tGiveUp)
	if s != Silence && s != HasNoPermission {
		p.stop(tRelease)
	}
	p.state, p.position = s, 0
}

func (p *Participant) enterNoPermission() {
	p.enter(HasNoPermission)
	p.start(t203, p.cfg.T203)
}

func (p *Participant) enterSilence() {
	p.enter(Silence)
	p.arbitrator, p.candidate, p.talker, p.queue = optionalSSRC{}, optionalSSRC{}, optionalSSRC{}, nil
	p.stop(t203)
	p.start(t230, p.cfg.T230)
}

// talkerVanished handles T203.
func (p *Participant) talkerVanished() {
	switch p.state {
	case HasNoPermission: // 7.2.3.4.4
		p.enterSilence()
	case Queued: // 7.2.3.8.10
		p.requestAfresh()
	default:
		p.talker = optionalSSRC{}
	}
}

// sendRelease gives up the floor or a request for it.
func (p *Participant) sendRelease() {
	p.releases = 0
	p.repeatRelease()
}

// repeatRelease sends Floor Release and plans its repeat, so that one loss does
// not leave listeners waiting out T203 (D70).
func (p *Participant) repeatRelease() {
	p.send(p.message(Release))
	if p.releases++; p.cfg.Remedies && p.releases < releaseSends {
		p.repeat(tRelease, p.cfg.T201)
	}
}
