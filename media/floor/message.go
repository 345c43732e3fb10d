// Package floor is off-network floor control (3GPP TS 24.380): the messages by
// which radios agree who may talk, and the participant that exchanges them.
//
// There is no server. Whoever talks is the arbitrator and answers requests,
// and every message goes to everybody in the call.
//
// Clause numbers are of TS 24.380. A number that begins with D is a departure
// from it, which docs/conformance.md lists. A strict radio makes no departures.
package floor

import "fmt"

// UserID is an MCPTT ID of at most 255 octets.
type UserID string

// Type names a message. The values are the RTCP APP subtypes.
type Type uint8

// The messages that exist off-network (8.2.2).
const (
	Request         Type = 0
	Granted         Type = 1
	Taken           Type = 2
	Deny            Type = 3
	Release         Type = 4
	PositionRequest Type = 8
	PositionInfo    Type = 9
)

var typeNames = map[Type]string{
	Request:         "Floor Request",
	Granted:         "Floor Granted",
	Taken:           "Floor Taken",
	Deny:            "Floor Deny",
	Release:         "Floor Release",
	PositionRequest: "Floor Queue Position Request",
	PositionInfo:    "Floor Queue Position Info",
}

// String returns the name that the standard gives the message.
func (t Type) String() string {
	if name, ok := typeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("floor subtype %d", uint8(t))
}

// Indicator holds the flags of the Floor Indicator field.
type Indicator uint16

// The flags in use off-network (8.2.3.15). A message has one kind of call.
const (
	NormalCall    Indicator = 0x8000
	BroadcastCall Indicator = 0x4000
	EmergencyCall Indicator = 0x1000
	PerilCall     Indicator = 0x0800
	Queueing      Indicator = 0x0400
)

// Cause says why a request was denied.
type Cause uint16

// The causes that a participant sends (8.2.6.2).
const (
	FloorBusy   Cause = 1
	ReceiveOnly Cause = 5
	QueueFull   Cause = 7
)

// NotQueued is the position of a user who is not in the queue.
const NotQueued = 254

// Entry is a user who wants the floor.
type Entry struct {
	SSRC     uint32
	User     UserID
	Priority uint8
}

// Message is any floor control message. Its Type decides which fields are sent.
type Message struct {
	Type   Type
	Sender uint32 // SSRC
	// User is the grantee in Granted, the user refused in Deny, and otherwise
	// the sender.
	User      UserID
	SSRC      uint32 // of User, in Granted and Taken
	Priority  uint8  // of User, in Request and Granted
	Indicator Indicator
	Cause     Cause   // in Deny
	Queue     []Entry // in Granted, head first
	Queued    Entry   // in PositionInfo
	Position  uint8   // of Queued; 1 is next
	Track     Track   // in any
}

// Author returns the user who sent the message, if the message says. A Floor
// Granted can mislead: by 7.2.3.5.7 its header may have the grantee's SSRC.
func (m Message) Author() (UserID, bool) {
	switch m.Type {
	case Deny:
		return "", false
	case Granted:
		return m.User, m.SSRC == m.Sender
	case PositionInfo: // 7.2.3.5.4 has the requester in User ID, where 8.2.12 has the sender
		return m.User, m.User != "" && m.User != m.Queued.User
	default:
		return m.User, m.User != ""
	}
}
