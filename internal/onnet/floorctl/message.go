// Package floorctl is on-network floor control (3GPP TS 24.380): its messages,
// the Participant in each radio, and the Server that arbitrates a call.
//
// Every message passes between one participant and the server. None names its
// sender, since the SIP session does. Clause numbers are of TS 24.380.
package floorctl

import (
	"fmt"
	"time"

	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Type names a message. The values are the RTCP APP subtypes.
type Type uint8

// The messages of 8.2.2, but for those of dispatchers and of several talkers.
const (
	Request         Type = 0
	Granted         Type = 1
	Taken           Type = 2
	Deny            Type = 3
	Release         Type = 4
	Idle            Type = 5
	Revoke          Type = 6
	PositionRequest Type = 8
	PositionInfo    Type = 9
	Ack             Type = 10
	FlowControl     Type = 11
	QueuedRequests  Type = 14
)

// String returns the name that the standard gives the message.
func (t Type) String() string {
	if l, ok := layouts[t]; ok {
		return l.name
	}
	return fmt.Sprintf("floor subtype %d", uint8(t))
}

// DualFloor is the flag of the Floor Indicator that marks an overriding talker (8.2.3.15).
const DualFloor floor.Indicator = 0x0200

// The causes of Floor Deny that package floor lacks (8.2.6.2).
const (
	OnlyParticipant floor.Cause = 3
	NoResources     floor.Cause = 6
	OtherCause      floor.Cause = 255
)

// RevokeCause says why the floor is taken away.
type RevokeCause uint16

// The causes of Floor Revoke (8.2.10.2).
const (
	RevokeAlone        RevokeCause = 1
	RevokeTooLong      RevokeCause = 2
	RevokeNoPermission RevokeCause = 3
	RevokePreEmpted    RevokeCause = 4
	RevokeNoResources  RevokeCause = 6
)

// Source is the sender of a Floor Ack.
type Source uint16

// The sources that this package sends (8.2.3.12).
const (
	FromParticipant Source = 0
	FromControlling Source = 2
)

// Purpose says what a Queued Floor Requests message is for.
type Purpose uint16

// CancelNotice tells a user that somebody has cancelled their queued request.
const CancelNotice Purpose = 2

// Location is the value of a Location field, unopened: its type, then its
// octets (8.2.3.21). The empty Location is "not provided".
type Location string

// coordinates starts a Location that holds a latitude and a longitude.
const coordinates Location = "\x06"

// CoordinatesOf returns the Location of a latitude and a longitude as TS 23.032 writes them.
func CoordinatesOf(point [6]byte) Location { return coordinates + Location(point[:]) }

// Coordinates undoes CoordinatesOf. It is false for a Location of another type.
func (l Location) Coordinates() (point [6]byte, ok bool) {
	if len(l) != len(coordinates)+len(point) || l[0] != coordinates[0] {
		return point, false
	}
	return [6]byte([]byte(l[len(coordinates):])), true
}

// Message is any floor control message. Its Type decides which fields are sent.
type Message struct {
	Type       Type
	WantsAck   bool
	HeaderSSRC uint32          // the receiver's mc_floor_ssrc, or else the sender's own SSRC
	Indicator  floor.Indicator // zero if absent

	Priority    uint8         // in Request, Granted and PositionInfo
	Duration    time.Duration // in Granted: whole seconds, or zero if absent
	SSRC        uint32        // in Granted and Taken: of the talker's RTP, or zero if absent
	Talker      monp.UserID   // in Taken, unless it is private; in a bridge's Request
	Track       floor.Track   // in a bridge's Request, and in Taken for it
	NoRequests  bool          // in Taken: the receiver may not ask for the floor
	Alias       string        // in Request and Taken
	Location    Location      // in Request and Taken
	Sequence    uint16        // in Idle and Taken
	HasSequence bool
	Cause       floor.Cause // in Deny
	RevokeCause RevokeCause // in Revoke
	Position    uint8       // in PositionInfo: 1 is next, or floor.NotQueued
	Source      Source      // in Ack
	Acked       Type        // in Ack
	StopVoice   bool        // in FlowControl; otherwise it resumes
	Purpose     Purpose     // in QueuedRequests
}

// Terms is what one participant and the server have agreed in SDP (clause 14).
type Terms struct {
	FloorSSRC uint32 // the other end's mc_floor_ssrc, or zero
	SSRC      uint32 // of the participant's RTP: mc_ssrc, or else the offer's a=ssrc, or zero
	Priority  uint8  // the answer's mc_priority
	Queueing  bool   // both sides gave mc_queueing
}

// overtaking is how far one datagram is taken to run ahead of another. Voice and
// floor control use different ports, so a Floor Release can pass the last RTP.
const overtaking = 200 * time.Millisecond
