// Package callctl holds the off-network call state machines of 3GPP TS 24.379:
// group calls, broadcasts, private calls and emergency alerts.
//
// A machine does no I/O and reads no clock. Each input brings the time and
// returns effects, which are valid until that machine's next input. Its owner
// sends the messages, calls Expire at the machine's Deadline, and keeps media
// open for whatever call the machine reports. SDP is opaque here.
//
// States, timers and counters have the names of the 2015 draft where it has
// them. Clause numbers are those of the published standard. A number that
// begins with D is a departure from it, which docs/conformance.md lists.
package callctl

import (
	"errors"
	"time"

	"mcpttd/monp"
)

// Instant is a moment on two clocks. Timers run on the first alone.
type Instant struct {
	Mono time.Duration  // monotonic, from any origin
	Date monp.Timestamp // may be unset, wrong, or step at any time
}

// Call describes a call.
type Call struct {
	ID         monp.CallID
	Type       monp.CallType
	Originator monp.UserID
	ChangeUser monp.UserID // who gave the call its type
	SDP        string      // of the group, or of a private call's peer
}

// Reasons why a user's request does not apply.
var (
	ErrNoCall     = errors.New("there is no call")
	ErrNotRinging = errors.New("no call is waiting for an answer")
	ErrInCall     = errors.New("a call is in progress")
	ErrNormal     = errors.New("the call is a normal call already")
	ErrOutranked  = errors.New("the call is more urgent than that already")
	ErrNoAlert    = errors.New("no alert is raised")
)

// Effect is what a machine asks of its owner: a Send or a Notice.
type Effect interface{ effect() }

// Send is a message for the group, or for the peer of a private call.
type Send struct{ Message monp.Message }

// Notice tells the user what has happened.
type Notice struct {
	Kind  NoticeKind
	Call  Call
	User  monp.UserID // of Accepted and of the alert kinds
	Cause Cause       // of Ended, AlertEnded, and a TypeChanged that nobody asked for
}

func (Send) effect()   {}
func (Notice) effect() {}

// NoticeKind says what has happened.
type NoticeKind uint8

// The kinds of notice.
const (
	Incoming    NoticeKind = iota + 1 // a call waits for this user
	Ringing                           // this user's call waits for the peer
	Offered                           // a private call's SDP needs Private.Answer or Private.Refuse
	Originated                        // this radio's call is up, and has the floor
	Joined                            // this radio is in another's call
	Accepted                          // a user has confirmed a group call
	Merged                            // another call of the group has replaced this one
	TypeChanged                       // the call is more urgent, or less
	Ended
	AlertRaised
	AlertAcknowledged
	AlertEnded
)

// Cause says why something ended.
type Cause string

// The causes.
const (
	Left            Cause = "left"     // by this user
	Released        Cause = "released" // by the peer or the originator
	Rejected        Cause = "rejected"
	NoAnswer        Cause = "no-answer"
	Busy            Cause = "busy"
	MediaFailure    Cause = "media-failure"
	SecurityFailure Cause = "security-failure"
	Failed          Cause = "failed"
	Unreachable     Cause = "unreachable"
	TimeLimit       Cause = "time-limit"
	Replaced        Cause = "replaced" // by another call
	Cancelled       Cause = "cancelled"
	ContactLost     Cause = "contact-lost"
)

// CauseOf returns the cause that a PRIVATE CALL REJECT gives.
func CauseOf(r monp.Reason) Cause {
	switch r {
	case monp.Rejected:
		return Rejected
	case monp.NoAnswer:
		return NoAnswer
	case monp.Busy:
		return Busy
	case monp.MediaFailure:
		return MediaFailure
	case monp.SecurityFailure:
		return SecurityFailure
	default:
		return Failed
	}
}

// With the remedies, some messages that the standard sends once are sent this
// many times, this far apart.
const (
	remedySends = 3
	remedyGap   = 100 * time.Millisecond
)

// machine is what every machine has: the time of its present input, and the effects so far.
type machine struct {
	now     Instant
	effects []Effect
}

func (m *machine) begin(now Instant)     { m.now, m.effects = now, m.effects[:0] }
func (m *machine) send(msg monp.Message) { m.effects = append(m.effects, Send{msg}) }
func (m *machine) notify(n Notice)       { m.effects = append(m.effects, n) }
