package floor

import "time"

type timer uint8

// The timers of 11.1.2, then those of the remedies. Timers that are due at the
// same instant expire in this order.
const (
	t201     timer = iota // repeat Floor Request
	t203                  // the talker's RTP has ended
	t204                  // repeat Floor Queue Position Request
	t205                  // repeat Floor Granted
	t206                  // warn the talker
	t207                  // cut the talker off
	t230                  // inactivity
	t233                  // accept a grant
	tRelease              // repeat Floor Release (D70)
	tTaken                // repeat Floor Taken (D75)
	tGiveUp               // a request gets no answer (D78)
	timerCount
)

// Values of the remedies, which the standard does not have.
const (
	releaseSends     = 3
	firstTakenRepeat = 250 * time.Millisecond // before T205 x C205 runs out at the grantor
	takenInterval    = time.Second
	giveUpAfter      = 2 * time.Second
	// A talker who has been quiet this long is replaced by another who sends a message, or voice (D74).
	quietForMessage = 100 * time.Millisecond
	quietForVoice   = 300 * time.Millisecond
	// Voice that arrives this soon after its talker gave up the floor was overtaken on the way (D73).
	trailingVoice = 200 * time.Millisecond
	// A second talker counts as a rival for this long after it was last heard.
	rivalFor = 300 * time.Millisecond
	// Rounds of C201 challenges are this far apart.
	challengePause = 200 * time.Millisecond
)

// deadlines holds when each timer expires, or zero if it is stopped.
type deadlines [timerCount]time.Duration

func (p *Participant) start(t timer, d time.Duration) { p.due[t] = p.now + max(d, 1) }

// awaitsAcceptance reports whether T233 runs: a grant waits for a queued user to press.
func (p *Participant) awaitsAcceptance() bool { return p.due[t233] != 0 }

func (p *Participant) stop(timers ...timer) {
	for _, t := range timers {
		p.due[t] = 0
	}
}

// repeat restarts the timer that has just expired. It counts from when that
// was due, so repeats do not drift, but never makes up for missed ones.
func (p *Participant) repeat(t timer, d time.Duration) {
	if p.late < d/2 {
		d -= p.late
	}
	p.start(t, d)
}

func (d *deadlines) first() (first timer, ok bool) {
	for t, at := range d {
		if at != 0 && (!ok || at < d[first]) {
			first, ok = timer(t), true
		}
	}
	return first, ok
}

// Deadline returns when Expire must next be called, if ever.
func (p *Participant) Deadline() (time.Duration, bool) {
	t, ok := p.due.first()
	return p.due[t], ok
}

// Expire handles the timers that are due.
func (p *Participant) Expire(now time.Duration) []Effect {
	p.begin(now)
	for t, ok := p.due.first(); ok && p.due[t] <= now; t, ok = p.due.first() {
		p.late = now - p.due[t]
		p.stop(t)
		p.expired(t)
	}
	return p.effects
}

func (p *Participant) expired(t timer) {
	switch t {
	case t201:
		if p.state == HasPermission {
			p.challengeUnanswered()
		} else {
			p.requestUnanswered()
		}
	case t203:
		p.talkerVanished()
	case t204:
		p.positionUnanswered()
	case t205:
		p.grantUnanswered()
	case t206: // 7.2.3.5.9
		p.notify(Notice{Kind: TalkWarning})
		p.repeat(t207, p.cfg.T207)
	case t207: // 7.2.3.5.10, 7.2.3.5.11
		p.notify(Notice{Kind: TalkTimeOver})
		p.passFloor()
	case t230: // 7.2.3.3.7. The owner decides whether the call ends (D88)
		p.state = StartStop
		p.notify(Notice{Kind: Inactive})
	case t233:
		if p.state == Queued { // 7.2.3.8.7
			p.notify(Notice{Kind: Dropped})
			p.enterSilence()
		} else { // 7.2.3.7.6, 7.2.3.7.7
			p.passFloor()
		}
	case tRelease:
		p.repeatRelease()
	case tTaken:
		p.send(p.taken())
		p.repeat(tTaken, takenInterval)
	case tGiveUp:
		p.notify(Notice{Kind: Unanswered})
		p.abandonRequest()
	default:
	}
}
