package floor

import (
	"cmp"
	"time"
)

// The standard has no rule for two radios that both hold the floor, as after a
// partition heals. Departure D68: each keeps talking and challenges the other,
// its rival, with a Floor Request. A strict radio answers as it would any
// request. Two radios with the remedies both pick the same winner.

func (p *Participant) isRival(ssrc uint32) bool { return p.now < p.others.lookup(ssrc).rivalUntil }

// rivalHeard handles another radio's voice, Floor Taken or opening grant in HasPermission.
func (p *Participant) rivalHeard(ssrc uint32) {
	if !p.cfg.Remedies || p.cfg.Mode == Broadcast { // (D68)
		return
	}
	if theirs := p.rankOf(ssrc); theirs.urgency > p.ownRank().urgency { // it may not hear a challenge
		p.notify(Notice{Kind: PreEmpted})
		p.grantTo(Entry{ssrc, p.others.lookup(ssrc).user, theirs.priority})
		return
	}
	p.others.record(ssrc).rivalUntil = p.now + rivalFor
	if p.now < p.nextChallenge {
		return
	}
	p.nextChallenge = p.now + p.cfg.T201*time.Duration(p.cfg.C201) + challengePause
	p.notify(Notice{Kind: Rival})
	p.send(p.request())
	p.restartRequestCount()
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

// answerChallenge answers a rival's challenge. One must win, so priority and then SSRC break any tie.
func (p *Participant) answerChallenge(m Message) {
	theirs, ours := p.rankOf(m.Sender), p.ownRank()
	if cmp.Or(cmp.Compare(theirs.urgency, ours.urgency), cmp.Compare(p.tieBreakPriority(m), ours.priority),
		cmp.Compare(m.Sender, p.cfg.SSRC)) > 0 {
		p.notify(Notice{Kind: Collided})
		p.grantTo(p.entry(m))
		return
	}
	p.others.record(m.Sender).challengeDenied = true
	p.deny(m.User, FloorBusy)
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
	case p.others.lookup(m.Sender).challengeDenied:
		// The refusals crossed. If both yielded, nobody would talk.
	case !p.moreUrgentThan(m.Sender):
		p.yieldTo(m.Sender)
	}
}

// yieldTo gives way to a rival that has denied a challenge. The rival does not
// take over the queue, so those in it are denied. Those with the remedies have
// already asked the rival, on hearing the Floor Release (D76).
func (p *Participant) yieldTo(ssrc uint32) {
	p.notify(Notice{Kind: Collided})
	p.follow(ssrc)
	p.enterNoPermission()
	p.sendRelease()
	for _, e := range p.queue {
		p.deny(e.User, FloorBusy)
	}
	p.queue = nil
}
