package floorctl

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/media/floor"
)

// This file holds the participant's inputs. states.go has a function for each
// state, transitions.go what they share, and talker.go whom the user hears.

// MaxEarly is the most messages that a Participant keeps from before its call is up.
const MaxEarly = 8

// ParticipantConfig is a participant's timers and counters (11.1.1), which must be positive.
type ParticipantConfig struct {
	T100, T101, T103, T104, T132 time.Duration
	C100, C101, C104             int
}

// ParticipantOwner carries out what a Participant decides. Only Notify and
// Changed may give the participant another input.
type ParticipantOwner interface {
	// Send sends a datagram to the server. The owner may keep it.
	Send(datagram []byte)
	// StopVoice comes when the floor is lost or given up, ahead of Floor Release.
	StopVoice()
	// AdoptSSRC gives the SSRC that the server has named for this radio's RTP, ahead of GoAhead.
	AdoptSSRC(ssrc uint32)
	// Notify tells the user about their request or talk burst.
	Notify(floor.Notice)
	// Changed ends each input and expiry: State or Talker may have changed.
	Changed()
}

// Implicit is what the server's SDP answer made of an implicit floor request.
type Implicit uint8

// The answers.
const (
	NoImplicit       Implicit = iota // none was made, or none accepted
	ImplicitAccepted                 // mc_implicit_request
	ImplicitGranted                  // mc_granted
	AwaitGrant                       // the listened-to end of an ambient listening call, which is granted the floor unasked
)

// state is a state of 6.2.4.
type state uint8

const (
	startStop state = iota
	hasNoPermission
	pendingRequest
	hasPermission
	pendingRelease
	queued
	ended // Start-stop again, for good
)

// Participant is one radio's floor control in one SIP session (6.2.4).
type Participant struct {
	timers *onnet.Timers
	owner  ParticipantOwner
	cfg    ParticipantConfig
	terms  Terms
	ssrc   uint32
	call   floor.Indicator

	alias    string
	location Location
	relay    Relay

	state   state
	pressed bool // PTT is down
	mustAsk bool // the press came when no request could be sent
	unasked bool // the pending request is only a wait for a grant
	early   []Message
	notices []floor.Notice

	askedAt    time.Duration
	askedAs    api.Urgency
	position   uint8
	grant      Message
	grantedAt  time.Duration
	noRequests bool // by the last Floor Taken

	sequence    uint16 // of the last Floor Idle or Floor Taken
	hasSequence bool

	talker        Talker
	trailing      uint32 // the last talker's SSRC
	trailingUntil time.Duration

	repeat     *onnet.Timer // T100, T101 or T104, by the state
	sends      int          // C100, C101 or C104
	t103, t132 *onnet.Timer
	talkLimit  *onnet.Timer
	heldNotice *onnet.Timer // of Waiting
}

// NewParticipant returns a participant in Start-stop, in a normal call. ssrc is that of the radio's RTP.
func NewParticipant(timers *onnet.Timers, cfg ParticipantConfig, ssrc uint32, owner ParticipantOwner) *Participant {
	return &Participant{timers: timers, owner: owner, cfg: cfg, ssrc: ssrc, call: floor.NormalCall}
}

// Reconfigure applies new rules from the next input on.
func (p *Participant) Reconfigure(cfg ParticipantConfig) { p.cfg = cfg }

// SetCall gives the call's type for the Floor Indicator: NormalCall, or any of
// BroadcastCall, PerilCall and EmergencyCall.
func (p *Participant) SetCall(call floor.Indicator) { p.call = call }

// SetIdentity gives the functional alias and the location for each later Floor Request. Either may be empty.
func (p *Participant) SetIdentity(alias string, at Location) { p.alias, p.location = alias, at }

// State returns the nearest off-network state, which is what a radio's status shows.
func (p *Participant) State() floor.State {
	switch p.state {
	case hasNoPermission:
		if !p.talker.Present {
			return floor.Silence
		}
		return floor.HasNoPermission
	case pendingRelease: // only the server knows whether silence follows
		return floor.HasNoPermission
	case pendingRequest:
		return floor.PendingRequest
	case hasPermission:
		return floor.HasPermission
	case queued:
		return floor.Queued
	default:
		return floor.StartStop
	}
}

// Start handles the SDP exchange that sets the call up (6.2.4.2.2, 6.2.4.2.3),
// and any later one. A floor that an implicit request wins brings GoAhead even
// with PTT up, and the owner gives it back if nobody wants it.
func (p *Participant) Start(terms Terms, implicit Implicit) {
	if p.state == ended {
		return
	}
	if p.terms = terms; p.state == startStop || implicit != NoImplicit {
		p.adopt(terms.SSRC)
	}
	switch {
	case implicit == ImplicitGranted && p.state == startStop:
		p.takeFloor(Message{})
	case implicit == AwaitGrant && (p.state == startStop || p.state == hasNoPermission):
		p.awaitGrant()
	case implicit != NoImplicit && (p.state == startStop || p.state == hasNoPermission):
		p.awaitAnswer()
	case p.state == startStop:
		p.listen()
	}
	early := p.early
	p.early = nil
	p.finishInput()
	for _, m := range early {
		p.receive(m)
	}
}

// Leave ends floor control for good, and calls nothing of the owner's (6.2.4.7.2, 6.2.4.8.2).
func (p *Participant) Leave() {
	p.stopStateTimers()
	p.t103.Stop()
	p.state, p.talker, p.early, p.notices = ended, Talker{}, nil, nil
}

// Press asks for the floor.
func (p *Participant) Press() {
	p.pressed = true
	p.input(event{kind: pttDown})
}

// Release says that PTT is up and the last voice has been sent. A queued request stays queued.
func (p *Participant) Release() {
	p.pressed, p.mustAsk = false, false
	p.input(event{kind: pttUp})
}

// Withdraw takes a queued request back. It does nothing in other states.
func (p *Participant) Withdraw() { p.input(event{kind: withdraw}) }

// AskPosition asks where a queued request stands. It does nothing in other states.
func (p *Participant) AskPosition() { p.input(event{kind: askPosition}) }

// Receive handles a datagram from the server, and says why if it cannot be read.
func (p *Participant) Receive(datagram []byte) error {
	messages, err := Parse(datagram)
	for _, m := range messages {
		p.receive(m)
	}
	return err
}

func (p *Participant) receive(m Message) {
	switch p.state {
	case ended:
	case startStop: // 6.2.4.2.2: it has overtaken the 200 OK
		p.early = append(p.early, m)
		p.early = p.early[max(0, len(p.early)-MaxEarly):]
	default:
		if m.WantsAck {
			p.send(Message{Type: Ack, Source: FromParticipant, Acked: m.Type})
		}
		if p.inSequence(m) {
			p.input(event{kind: message, Message: m})
		}
	}
}

// inSequence is false for a Floor Idle or Floor Taken that a later one has overtaken (8.2.3.10).
func (p *Participant) inSequence(m Message) bool {
	if !m.HasSequence {
		return true
	}
	if p.hasSequence && int16(m.Sequence-p.sequence) <= 0 {
		return false
	}
	p.sequence, p.hasSequence = m.Sequence, true
	return true
}

// Voice handles the arrival of an RTP packet, and reports whether it belongs to
// the call. It is played if Talker then has its SSRC, or had it last.
func (p *Participant) Voice(ssrc uint32) bool {
	if p.state == startStop || p.state == ended || ssrc == p.ssrc {
		return false
	}
	if p.follows(ssrc) {
		p.hear(ssrc)
		p.input(event{kind: voice})
	}
	return true
}

func (p *Participant) input(e event) {
	switch p.state {
	case startStop:
		p.whileStartStop(e)
	case hasNoPermission:
		p.whileNoPermission(e)
	case pendingRequest:
		p.whilePendingRequest(e)
	case hasPermission:
		p.whileHasPermission(e)
	case pendingRelease:
		p.whilePendingRelease(e)
	case queued:
		p.whileQueued(e)
	case ended:
	}
	p.finishInput()
}

// after starts a timer whose expiry is an input like any other.
func (p *Participant) after(d time.Duration, expire func()) *onnet.Timer {
	return p.timers.After(d, func() {
		expire()
		p.finishInput()
	})
}

// finishInput gives the notices last, since the owner may answer one with another input.
func (p *Participant) finishInput() {
	for len(p.notices) > 0 {
		n := p.notices[0]
		p.notices = p.notices[1:]
		p.owner.Notify(n)
	}
	if p.state != ended {
		p.owner.Changed()
	}
}

func (p *Participant) notify(n floor.Notice) { p.notices = append(p.notices, n) }

func (p *Participant) send(m Message) {
	switch m.Indicator = indicator(p.call, p.terms.Queueing); {
	case m.Type == Request && p.relay.Origin != 0:
		m = p.relay.request(p.terms.Queueing)
	case m.Type == Request:
		m.Priority, m.Alias, m.Location = p.terms.Priority, p.alias, p.location
	}
	m.HeaderSSRC = cmp.Or(p.terms.FloorSSRC, p.ssrc)
	p.owner.Send(m.Append(nil))
}

func (p *Participant) adopt(ssrc uint32) {
	if ssrc != 0 && ssrc != p.ssrc {
		p.ssrc = ssrc
		p.owner.AdoptSSRC(ssrc)
	}
}
