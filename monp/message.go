// Package monp encodes and decodes the MCPTT Off-Network Protocol of 3GPP
// TS 24.379, in its published form and in that of the 2015 draft.
package monp

import (
	"fmt"
	"time"
)

// Port is the UDP port that MONP messages are sent to.
const Port = 8809

type (
	// UserID is an MCPTT user ID, a URI compared octet by octet.
	UserID string
	// GroupID is an MCPTT group ID, a URI compared octet by octet.
	GroupID string
	// CallID identifies a call. Zero is as valid as any other value.
	CallID uint16
	// Timestamp counts seconds since 1970 on its sender's clock, in 40 bits.
	Timestamp uint64
)

// MaxTimestamp is the latest time that a message can carry.
const MaxTimestamp Timestamp = 1<<40 - 1

// Message is any MONP message. Its Type and the dialect decide which of the
// other fields are sent; the rest are ignored when encoding and zero when decoded.
type Message struct {
	Type     Type
	CallID   CallID
	CallType CallType
	Group    GroupID
	SDP      string

	// Originator created the call or raised the alert, whoever transmits.
	Originator UserID
	// Sender is the transmitting user. It is the only user named in the
	// draft's private call messages.
	Sender UserID
	// Caller and Callee are roles in a private call. They do not swap with
	// the direction of the message.
	Caller, Callee UserID

	Refresh    time.Duration // whole milliseconds, 65535 at most
	StartTime  Timestamp
	ChangeTime Timestamp // of the last change of call type
	ChangeUser UserID    // who made that change

	Confirm       bool // those who join are asked for a GROUP CALL ACCEPT
	ProbeResponse bool
	// Relayed marks an alert, or its cancellation, that a bridge sends for a user
	// on the network. The standard has no such element, so other radios skip it (D167).
	Relayed bool

	Mode   Mode
	Reason Reason

	Organization string
	Location     string // opaque: the standard gives it no octet layout

	Carried []byte // the MCData or MCVideo message in a carrier
}

// Type names a message. The values are the published codes.
type Type uint8

// The message types of TS 24.379 15.2.2.
const (
	GroupProbe Type = iota + 1
	GroupAnnouncement
	GroupAccept
	GroupEmergencyEnd
	GroupPerilEnd
	Broadcast
	BroadcastEnd
	PrivateSetup
	PrivateRinging
	PrivateAccept
	PrivateReject
	PrivateRelease
	PrivateReleaseAck
	PrivateAcceptAck
	PrivateEmergencyCancel
	PrivateEmergencyCancelAck
	Alert
	AlertAck
	AlertCancel
	AlertCancelAck
	DataCarrier
	VideoCarrier
)

var typeNames = [...]string{
	GroupProbe:                "GROUP CALL PROBE",
	GroupAnnouncement:         "GROUP CALL ANNOUNCEMENT",
	GroupAccept:               "GROUP CALL ACCEPT",
	GroupEmergencyEnd:         "GROUP CALL EMERGENCY END",
	GroupPerilEnd:             "GROUP CALL IMMINENT PERIL END",
	Broadcast:                 "GROUP CALL BROADCAST",
	BroadcastEnd:              "GROUP CALL BROADCAST END",
	PrivateSetup:              "PRIVATE CALL SETUP REQUEST",
	PrivateRinging:            "PRIVATE CALL RINGING",
	PrivateAccept:             "PRIVATE CALL ACCEPT",
	PrivateReject:             "PRIVATE CALL REJECT",
	PrivateRelease:            "PRIVATE CALL RELEASE",
	PrivateReleaseAck:         "PRIVATE CALL RELEASE ACK",
	PrivateAcceptAck:          "PRIVATE CALL ACCEPT ACK",
	PrivateEmergencyCancel:    "PRIVATE EMERGENCY CALL CANCEL",
	PrivateEmergencyCancelAck: "PRIVATE EMERGENCY CALL CANCEL ACK",
	Alert:                     "GROUP EMERGENCY ALERT",
	AlertAck:                  "GROUP EMERGENCY ALERT ACK",
	AlertCancel:               "GROUP EMERGENCY ALERT CANCEL",
	AlertCancelAck:            "GROUP EMERGENCY ALERT CANCEL ACK",
	DataCarrier:               "MCDATA MESSAGE CARRIER",
	VideoCarrier:              "MCVIDEO MESSAGE CARRIER",
}

// String returns the name that the standard gives the message.
func (t Type) String() string { return name(typeNames[:], uint8(t), "message type") }

// IsPrivate reports whether the message belongs to a private call.
func (t Type) IsPrivate() bool { return PrivateSetup <= t && t <= PrivateEmergencyCancelAck }

// CallType is the kind of a call. Zero means that there is no call.
type CallType uint8

// The call types of TS 24.379 15.2.11.
const (
	BasicCall CallType = iota + 1
	BroadcastCall
	EmergencyCall
	PerilCall
	PrivateCall
	EmergencyPrivateCall
)

var callTypeNames = [...]string{
	BasicCall:            "basic",
	BroadcastCall:        "broadcast",
	EmergencyCall:        "emergency",
	PerilCall:            "imminent-peril",
	PrivateCall:          "private",
	EmergencyPrivateCall: "emergency-private",
}

func (c CallType) String() string { return name(callTypeNames[:], uint8(c), "call type") }

// Outranks reports whether c is more urgent than other: emergency comes
// before imminent peril, and both before the rest.
func (c CallType) Outranks(other CallType) bool { return c.urgency() > other.urgency() }

func (c CallType) urgency() int {
	switch c {
	case EmergencyCall, EmergencyPrivateCall:
		return 2
	case PerilCall:
		return 1
	default:
		return 0
	}
}

// Mode is the commencement mode of a private call.
type Mode uint8

// The commencement modes of TS 24.379 15.2.7.
const (
	Automatic Mode = iota
	Manual
)

func (m Mode) String() string { return name([]string{"automatic", "manual"}, uint8(m), "mode") }

// Reason says why a private call was rejected. A reason that the dialect
// lacks is sent as its most general one.
type Reason uint8

// The reasons of TS 24.379 15.2.8, and the draft's NoAnswer.
const (
	Rejected Reason = iota
	MediaFailure
	Busy
	SecurityFailure
	Failed
	NoAnswer
)

var reasonNames = [...]string{"rejected", "media-failure", "busy", "security-failure", "failed", "no-answer"}

func (r Reason) String() string { return name(reasonNames[:], uint8(r), "reason") }

func name(names []string, value uint8, kind string) string {
	if int(value) < len(names) && names[value] != "" {
		return names[value]
	}
	return fmt.Sprintf("%s %d", kind, value)
}
