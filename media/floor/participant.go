package floor

import "time"

// State is a state of 7.2.3.
type State uint8

// The states. Only HasPermission sends voice.
const (
	StartStop State = iota
	Silence
	HasNoPermission
	PendingRequest
	HasPermission
	PendingGranted
	Queued
)

func (s State) String() string {
	return [...]string{"start-stop", "silence", "has-no-permission", "pending-request",
		"has-permission", "pending-granted", "queued"}[s]
}

// Mode is the form of a call.
type Mode uint8

// The modes.
const (
	Group     Mode = iota
	Private        // an idle peer grants a request at once
	Broadcast      // only the originator talks
)

// Config is a participant's identity and rules.
type Config struct {
	User UserID
	SSRC uint32 // of this radio's RTP too
	Mode Mode

	Priority    uint8
	MaxPriority uint8 // caps every user's priority
	QueueLimit  int   // zero turns queueing off

	T201, T203, T204, T205, T206, T207, T230, T233 time.Duration
	C201, C204, C205                               int

	// Remedies enables the departures from the standard that keep one talker,
	// heard by all, on a link that loses messages. They use standard messages only.
	Remedies bool
}

// optionalSSRC is an SSRC that may be absent.
type optionalSSRC struct {
	ssrc uint32
	set  bool
}

func someSSRC(ssrc uint32) optionalSSRC    { return optionalSSRC{ssrc, true} }
func (s optionalSSRC) is(ssrc uint32) bool { return s.set && s.ssrc == ssrc }

// Participant is one radio's floor control in one call. It does no I/O and
// reads no clock: each input brings the time on a monotonic clock, and returns
// effects that are valid until the next input.
type Participant struct {
	cfg   Config
	state State
	// callKind is the kind of call, and burstKind is what it was when this user won the floor.
	callKind, burstKind Indicator
	requestUrgency      urgency
	pressed             bool
	originator          bool

	declarer UserID   // who made the call an emergency
	alerted  []UserID // who is in distress
	caps     map[UserID]uint8

	arbitrator    optionalSSRC
	candidate     optionalSSRC  // a grantee that has not been heard yet
	talker        optionalSSRC  // whose voice is played
	talkerHeardAt time.Duration // when the talker last showed that it has the floor
	others        radioTable

	queue    []Entry
	grant    Message // the Floor Granted being repeated, or kept for this user
	position uint8

	c201, c204, c205, releases int
	nextChallenge              time.Duration

	due       deadlines
	now, late time.Duration // late is how long ago the expiring timer was due
	effects   []Effect
}

// New returns a participant in StartStop, in a normal call.
func New(cfg Config) *Participant {
	p := &Participant{cfg: cfg, callKind: NormalCall}
	if cfg.Mode == Broadcast {
		p.callKind = BroadcastCall
	}
	return p
}

// Reconfigure applies new rules from the next input on. The user, SSRC and mode must not change.
func (p *Participant) Reconfigure(cfg Config) { p.cfg = cfg }

// SetCall records that the call is now a NormalCall, PerilCall or EmergencyCall,
// and whether this user made it so.
func (p *Participant) SetCall(kind Indicator, own bool) {
	if kind.urgency() < p.callKind.urgency() {
		p.others.lowerKindsTo(kind)
	}
	p.callKind = kind
	// Departure D80: another's upgrade does not raise this talk burst, or that user could not break in.
	if own || !p.cfg.Remedies || kind.urgency() < p.burstKind.urgency() {
		p.burstKind = kind
	}
}

// State returns the present state.
func (p *Participant) State() State { return p.state }

// Talker returns the other radio whose voice is to be played, if any. Its user
// is empty until a message has named it.
func (p *Participant) Talker() (ssrc uint32, user UserID, ok bool) {
	if !p.talker.set {
		return 0, "", false
	}
	return p.talker.ssrc, p.others.lookup(p.talker.ssrc).user, true
}

// Queue returns who waits for the floor, as far as this radio knows, and this
// user's place among them or zero.
func (p *Participant) Queue() (waiting []Entry, position uint8) { return p.queue, p.position }

// Originate starts floor control at the radio that set the call up (7.2.3.2.2).
func (p *Participant) Originate(now time.Duration) []Effect {
	p.begin(now)
	p.originator = true
	p.send(p.granted(Entry{p.cfg.SSRC, p.cfg.User, p.priority()}))
	p.takeFloor()
	return p.effects
}

// Join starts floor control at any other radio (7.2.3.2.3, 7.2.3.2.4, 7.2.3.2.9).
func (p *Participant) Join(now time.Duration) {
	p.begin(now)
	if p.cfg.Mode == Group {
		p.enterSilence()
	} else {
		p.enterNoPermission()
	}
}

// Leave ends floor control (7.2.3.9.2).
func (p *Participant) Leave(now time.Duration) []Effect {
	p.begin(now)
	if p.cfg.Remedies && (p.state == HasPermission || p.state == PendingRequest || p.state == Queued) { // (D71)
		p.send(p.message(Release))
	}
	*p = Participant{cfg: p.cfg, callKind: p.callKind, effects: p.effects}
	return p.effects
}

// Press asks for the floor.
func (p *Participant) Press(now time.Duration) []Effect {
	p.begin(now)
	p.pressed = true
	switch p.state {
	case StartStop, Silence, HasNoPermission: // 7.2.3.2.5, 7.2.3.3.2, 7.2.3.4.2
		if p.cfg.Mode == Broadcast && !p.originator {
			p.notify(Notice{Kind: Denied, Cause: ReceiveOnly})
		} else {
			p.requestFloor()
		}
	case PendingGranted:
		if p.moreUrgentThan(p.grant.SSRC) || p.ownRank().urgency == distress { // the grantee may never talk (D67)
			p.requestFloor()
		} else { // 7.2.3.7.8
			p.notify(Notice{Kind: Denied, Cause: FloorBusy})
		}
	case Queued:
		switch {
		case p.awaitsAcceptance(): // 7.2.3.8.8
			p.acceptGrant(p.grant)
		case p.cfg.Remedies && p.ownRank().urgency > p.requestUrgency, p.ownRank().urgency == distress:
			p.requestFloor() // an emergency must not wait in the queue (D81)
		default:
			p.notify(Notice{Kind: Waiting, Position: p.position})
		}
	case HasPermission:
		if p.ownRank().urgency == distress { // the last press's talk time must not cut a call for help short (D85)
			p.stop(t207)
			p.start(t206, p.cfg.T206)
			p.send(p.taken()) // a listener who does not know the name would not put this user first
		}
	case PendingRequest:
	}
	return p.effects
}

// Release says that PTT is up and the last voice has been sent. A queued
// request stays queued.
func (p *Participant) Release(now time.Duration) []Effect {
	p.begin(now)
	p.pressed = false
	switch p.state {
	case HasPermission: // 7.2.3.5.5, 7.2.3.5.6
		p.passFloor()
	case PendingRequest: // 7.2.3.6.5
		p.abandonRequest()
	default:
	}
	return p.effects
}

// Receive handles a message from another radio.
func (p *Participant) Receive(now time.Duration, m Message) []Effect {
	p.begin(now)
	p.noteMessage(m)
	switch p.state {
	case StartStop, Silence:
		p.receiveInSilence(m)
	case HasNoPermission:
		p.receiveListening(m)
	case PendingRequest:
		p.receiveRequesting(m)
	case HasPermission:
		p.receiveTalking(m)
	case PendingGranted:
		p.receiveGranting(m)
	case Queued:
		p.receiveQueued(m)
	}
	return p.effects
}

// Voice handles the arrival of an RTP packet. It is played if Talker then returns its SSRC.
func (p *Participant) Voice(now time.Duration, ssrc uint32) []Effect {
	p.begin(now)
	if p.isTrailing(ssrc) {
		return nil
	}
	switch p.state {
	case StartStop, Silence: // 7.2.3.2.8, 7.2.3.3.3
		p.follow(ssrc)
		p.enterNoPermission()
	case HasNoPermission: // 7.2.3.4.6
		if !p.arbitrator.set || p.acceptArbitrator(ssrc, quietForVoice) {
			p.follow(ssrc)
		}
	case PendingRequest: // 7.2.3.6.2
		if p.acceptArbitrator(ssrc, quietForVoice) {
			p.play(ssrc)
			if !p.preEmptsTalker(p.ownRank()) { // a talker that cannot hear must not lock this user out (D66)
				p.c201 = 1
			}
		}
	case HasPermission:
		p.rivalHeard(ssrc)
	case PendingGranted:
		p.talkerHeardWhileGranting(ssrc)
	case Queued: // 7.2.3.8.2
		p.talkerHeardWhileQueued(ssrc, quietForVoice)
	}
	return p.effects
}

func (p *Participant) begin(now time.Duration) {
	p.now, p.late, p.effects = now, 0, p.effects[:0]
}

func (p *Participant) send(m Message)  { p.effects = append(p.effects, m) }
func (p *Participant) notify(n Notice) { p.effects = append(p.effects, n) }

// message starts a message in this user's name.
func (p *Participant) message(t Type) Message {
	m := Message{Type: t, Sender: p.cfg.SSRC, User: p.cfg.User, Indicator: p.ownKind()}
	if p.cfg.QueueLimit > 0 {
		m.Indicator |= Queueing
	}
	return m
}

func (p *Participant) request() Message {
	m := p.message(Request)
	m.Priority = p.priority()
	return m
}

func (p *Participant) taken() Message {
	m := p.message(Taken)
	m.SSRC = p.cfg.SSRC
	return m
}

func (p *Participant) toMe(m Message) bool {
	if m.Type == PositionInfo {
		return m.Queued.User == p.cfg.User
	}
	return m.User == p.cfg.User
}
