package floor

import "time"

// The standard has no rule for two radios that both hold the floor, as after a
// partition heals. Here each keeps talking and challenges the other with a
// Floor Request. A standard radio answers as it would any request. Two of
// these see that they are rivals, and judge alike.

func (p *Participant) isRival(ssrc uint32) bool { return p.now < p.others.lookup(ssrc).rivalUntil }

// rivalHeard handles another radio's voice or claim in HasPermission.
func (p *Participant) rivalHeard(ssrc uint32) {
	if !p.cfg.Remedies || p.cfg.Mode == Broadcast {
		return
	}
	p.others.record(ssrc).rivalUntil = p.now + rivalFor
	if p.now < p.nextChallenge {
		return
	}
	p.nextChallenge = p.now + p.cfg.T201*time.Duration(p.cfg.C201) + challengePause
	p.notify(Notice{Kind: Rival})
	p.send(p.request())
	p.restartRequest()
}

// challengeUnanswered handles T201 in HasPermission.
func (p *Participant) challengeUnanswered() {
	switch {
	case !p.others.anyRival(p.now):
		p.nextChallenge = 0
	case p.c201 < p.cfg.C201:
		p.c201++
		p.send(p.request())
		p.repeat(t201, p.cfg.T201)
	}
}

// judgeRival answers a rival's challenge, given how it ranks against this turn.
func (p *Participant) judgeRival(m Message, rank int) {
	if rank > 0 || rank == 0 && m.Sender > p.cfg.SSRC {
		p.notify(Notice{Kind: Collided})
		p.grantTo(p.entry(m))
		return
	}
	p.others.record(m.Sender).refused = true
	p.deny(m, FloorBusy)
}

// rivalAnswered handles, in HasPermission, the messages that only an arbitrator sends.
func (p *Participant) rivalAnswered(m Message) {
	switch {
	case m.Type == Granted && !p.toMe(m):
		if m.SSRC == m.Sender { // it has started a call of its own
			p.rivalHeard(m.SSRC)
		}
	case !p.toMe(m) || !p.isRival(m.Sender):
	case m.Type == Granted:
		p.others.record(m.Sender).rivalUntil = 0
		for _, e := range m.Queue {
			p.enqueue(e)
		}
	case p.others.lookup(m.Sender).refused:
		// The refusals crossed. If both yielded, nobody would talk.
	default:
		p.notify(Notice{Kind: Collided})
		p.queue = nil
		p.follow(m.Sender)
		p.listen()
		p.sendRelease()
	}
}
