package floor

import "time"

// This file holds the states in which the user neither has nor wants the
// floor, and the rules for whom to believe.

// receiveInSilence serves StartStop too: the call can outlast T230.
func (p *Participant) receiveInSilence(m Message) {
	switch {
	case m.Type == Taken: // 7.2.3.2.6, 7.2.3.3.6
		p.follow(m.SSRC)
		p.listen()
	case m.Type == Granted && !p.toMe(m): // 7.2.3.2.7, 7.2.3.3.4
		p.expect(m)
		p.listen()
	case m.Type == Granted && p.cfg.Remedies && p.releases > 0 && p.releases < releaseSends+p.cfg.C205:
		// A strict grantor repeats it after a release, and strict listeners would wait out T203.
		p.releases++
		p.send(p.message(Release))
	case m.Type == Request && p.cfg.Mode == Private: // 7.2.3.3.5
		p.grantTo(p.entry(m))
	}
}

func (p *Participant) receiveListening(m Message) {
	switch {
	case m.Type == Release && p.releasesFloor(m): // 7.2.3.4.3
		p.idle()
	case m.Type == Granted && !p.toMe(m) && p.fromArbitrator(m): // 7.2.3.4.5
		p.expect(m)
	case m.Type == Taken && p.cfg.Remedies && p.known(m.SSRC, quietForMessage):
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
		return true // the Floor Granted that opens a private call was lost
	}
	return p.arbitrator.is(m.Sender) || p.candidate.is(m.Sender)
}

// known reports whether ssrc may speak as the arbitrator, which it then is.
func (p *Participant) known(ssrc uint32, quiet time.Duration) bool {
	switch {
	case p.arbitrator.is(ssrc):
		return true
	case p.candidate.is(ssrc), !p.arbitrator.set && !p.candidate.set:
	case p.cfg.Remedies && p.now-p.heard >= quiet: // its Floor Release or Floor Granted was lost
	case p.preEmptsTalker(p.rankOf(ssrc)): // the two may not hear each other
	default:
		return false
	}
	p.arbitrator, p.candidate = sourceOf(ssrc), source{}
	p.talker, p.heard = p.arbitrator, p.now
	return true
}

// fromArbitrator reports whether a Floor Granted, Deny or Queue Position Info is
// to be believed. By 7.2.3.5.7 a grant may bear the requester's SSRC in place of the sender's.
func (p *Participant) fromArbitrator(m Message) bool {
	if m.Type == Granted && (p.cfg.Mode == Private || m.Sender == p.cfg.SSRC ||
		m.Sender == m.SSRC && p.others.lookup(m.SSRC).asking) {
		return true
	}
	return p.known(m.Sender, quietForMessage)
}

// play lets the arbitrator's voice through.
func (p *Participant) play(ssrc uint32) {
	p.talker, p.heard = sourceOf(ssrc), p.now
	p.start(t203, p.cfg.T203)
}

// follow takes ssrc as the arbitrator, whatever was believed before.
func (p *Participant) follow(ssrc uint32) {
	p.arbitrator, p.candidate = sourceOf(ssrc), source{}
	p.play(ssrc)
}

// expect waits for the voice of the user that a Floor Granted names.
func (p *Participant) expect(granted Message) {
	p.candidate = sourceOf(granted.SSRC)
	p.adoptQueue(granted)
	p.play(granted.SSRC)
}

// enter stops the timers that belong to the state being left.
func (p *Participant) enter(s State) {
	p.stop(t201, t204, t205, t206, t207, t230, t233, tReminder, tGiveUp)
	if s != Silence && s != HasNoPermission {
		p.stop(tRelease)
	}
	p.state, p.position = s, 0
}

func (p *Participant) listen() {
	p.enter(HasNoPermission)
	p.start(t203, p.cfg.T203)
}

func (p *Participant) idle() {
	p.enter(Silence)
	p.arbitrator, p.candidate, p.talker, p.queue = source{}, source{}, source{}, nil
	p.stop(t203)
	p.start(t230, p.cfg.T230)
}

// talkerVanished handles T203.
func (p *Participant) talkerVanished() {
	switch p.state {
	case HasNoPermission: // 7.2.3.4.4
		p.idle()
	case Queued: // 7.2.3.8.10
		p.askAfresh()
	default:
		p.talker = source{}
	}
}

// sendRelease gives up the floor or a request for it.
func (p *Participant) sendRelease() {
	p.releases = 0
	p.repeatRelease()
}

// repeatRelease guards against listeners waiting out T203 for one lost message.
func (p *Participant) repeatRelease() {
	p.send(p.message(Release))
	if p.releases++; p.cfg.Remedies && p.releases < releaseSends {
		p.repeat(tRelease, p.cfg.T201)
	}
}
