package floorctl

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Errors of Parse, besides floor.ErrLength and floor.ErrMissing.
var (
	ErrNotFloor = errors.New("no on-network floor control message")
	ErrTooMany  = errors.New("too many floor control messages")
)

// MaxCompound is the most floor control messages that one datagram may hold.
const MaxCompound = 8

const (
	appName     = "MCPT"
	resumeVoice = 0x8000
	maxDuration = math.MaxUint16 * time.Second
	noLocation  = "\x00"
)

// The fields of 8.2.3.
const (
	fieldPriority   fieldID = 0
	fieldDuration   fieldID = 1
	fieldCause      fieldID = 2
	fieldQueueInfo  fieldID = 3
	fieldTalker     fieldID = 4
	fieldPermission fieldID = 5
	fieldUser       fieldID = 6
	fieldSequence   fieldID = 8
	fieldSource     fieldID = 10
	fieldTrack      fieldID = 11
	fieldAcked      fieldID = 12
	fieldIndicator  fieldID = 13
	fieldSSRC       fieldID = 14
	fieldAlias      fieldID = 17
	fieldLocation   fieldID = 19
	fieldPurpose    fieldID = 21
	fieldFlow       fieldID = 24
)

var layouts = map[Type]layout{
	Request:         {"Floor Request", []fieldID{fieldPriority, fieldIndicator, fieldLocation, fieldAlias, fieldUser, fieldTrack}, false},
	Granted:         {"Floor Granted", []fieldID{fieldDuration, fieldSSRC, fieldPriority, fieldIndicator}, false},
	Taken:           {"Floor Taken", []fieldID{fieldTalker, fieldPermission, fieldSequence, fieldIndicator, fieldSSRC, fieldLocation, fieldAlias, fieldTrack}, false},
	Deny:            {"Floor Deny", []fieldID{fieldCause, fieldIndicator}, false},
	Release:         {"Floor Release", []fieldID{fieldIndicator}, false},
	Idle:            {"Floor Idle", []fieldID{fieldSequence, fieldIndicator}, false},
	Revoke:          {"Floor Revoke", []fieldID{fieldCause, fieldIndicator}, false},
	PositionRequest: {"Floor Queue Position Request", nil, false},
	PositionInfo:    {"Floor Queue Position Info", []fieldID{fieldQueueInfo, fieldIndicator}, true},
	Ack:             {"Floor Ack", []fieldID{fieldSource, fieldAcked}, false},
	FlowControl:     {"Unicast Media Flow Control", []fieldID{fieldFlow}, true},
	QueuedRequests:  {"Queued Floor Requests", []fieldID{fieldPurpose}, true},
}

// Append appends the message as one RTCP APP packet. It leaves out a text of
// more than 255 octets, since every text is optional.
func (m Message) Append(b []byte) []byte {
	return appendPacket(b, appName, subtype(uint8(m.Type), m.WantsAck), m.HeaderSSRC, layouts[m.Type], m.field)
}

// field returns the value of a field, or nothing if it is left out.
func (m Message) field(id fieldID) []byte {
	switch id {
	case fieldPriority:
		return sentIf(m.Priority > 0 || m.Type == Granted, []byte{m.Priority, 0})
	case fieldDuration:
		return number(uint16(min(m.Duration, maxDuration) / time.Second))
	case fieldCause:
		if m.Type == Revoke {
			return number(m.RevokeCause)
		}
		return number(m.Cause)
	case fieldQueueInfo:
		return []byte{m.Position, m.Priority}
	case fieldTalker, fieldUser:
		return []byte(m.Talker)
	case fieldTrack:
		return m.Track.Value()
	case fieldPermission:
		if m.NoRequests {
			return []byte{0, 0}
		}
		return []byte{0, 1}
	case fieldSequence:
		return sentIf(m.HasSequence, number(m.Sequence))
	case fieldSource:
		return number(m.Source)
	case fieldAcked:
		return []byte{byte(m.Acked), 0}
	case fieldIndicator:
		return sentIf(m.Indicator != 0, number(m.Indicator))
	case fieldSSRC:
		return sentIf(m.SSRC != 0, append(binary.BigEndian.AppendUint32(nil, m.SSRC), 0, 0))
	case fieldAlias:
		return []byte(m.Alias)
	case fieldLocation:
		return []byte(cmp.Or(m.Location, noLocation))
	case fieldPurpose:
		return number(m.Purpose)
	case fieldFlow:
		if m.StopVoice {
			return []byte{0, 0}
		}
		return number(uint16(resumeVoice))
	default:
		return nil
	}
}

// Parse decodes the floor control messages in a datagram. It passes over other
// RTCP packets, unknown subtypes, and fields that are unknown or are malformed
// but optional (8.1.4). It takes fields in any order, and shares no memory with
// the datagram.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	for len(datagram) > 0 {
		app, rest, err := cutPacket(datagram)
		if err != nil {
			return nil, err
		}
		datagram = rest
		m := Message{Type: Type(app.SubType &^ ackWanted), WantsAck: app.SubType&ackWanted != 0, HeaderSSRC: app.SSRC}
		if _, known := layouts[m.Type]; !known || app.Name != appName {
			continue
		}
		if len(messages) == MaxCompound {
			return nil, fmt.Errorf("%w: more than %d in a datagram", ErrTooMany, MaxCompound)
		}
		if err := layouts[m.Type].read(app.Data, m.store); err != nil {
			return nil, fmt.Errorf("%v: %w", m.Type, err)
		}
		messages = append(messages, m)
	}
	if len(messages) == 0 {
		return nil, ErrNotFloor
	}
	return messages, nil
}

func (id fieldID) fits(length int) bool {
	switch id {
	case fieldTalker, fieldUser, fieldTrack, fieldAlias, fieldLocation:
		return length > 0
	case fieldCause: // a phrase may follow
		return length >= 2
	case fieldSSRC:
		return length == 4 || length == 6
	default:
		return length == 2
	}
}

func (m *Message) store(id fieldID, value []byte) (fits bool) {
	if !id.fits(len(value)) {
		return false
	}
	var n uint16
	if len(value) >= 2 {
		n = binary.BigEndian.Uint16(value)
	}
	switch id {
	case fieldPriority:
		m.Priority = value[0]
	case fieldDuration:
		m.Duration = time.Duration(n) * time.Second
	case fieldCause:
		if m.Type == Revoke {
			m.RevokeCause = RevokeCause(n)
		} else {
			m.Cause = floor.Cause(n)
		}
	case fieldQueueInfo:
		m.Position, m.Priority = value[0], value[1]
	case fieldTalker, fieldUser:
		m.Talker = monp.UserID(value)
	case fieldTrack:
		m.Track = floor.ParseTrack(value)
	case fieldPermission:
		m.NoRequests = n == 0
	case fieldSequence:
		m.Sequence, m.HasSequence = n, true
	case fieldSource:
		m.Source = Source(n)
	case fieldAcked: // Release 16 keeps the bit in 8.2.3.14, and not in its procedures
		m.Acked = Type(value[0] &^ ackWanted)
	case fieldIndicator:
		m.Indicator = floor.Indicator(n)
	case fieldSSRC:
		m.SSRC = binary.BigEndian.Uint32(value)
	case fieldAlias:
		m.Alias = string(value)
	case fieldLocation:
		if value[0] != noLocation[0] {
			m.Location = Location(value)
		}
	case fieldPurpose:
		m.Purpose = Purpose(n)
	case fieldFlow:
		m.StopVoice = n&resumeVoice == 0
	default:
	}
	return true
}

// sequenceOffset finds the number in a Floor Idle or Floor Taken that Append made.
func sequenceOffset(packet []byte) int {
	fields := packet[headerSize:]
	for fieldID(fields[0]) != fieldSequence {
		_, _, fields = cutField(fields)
	}
	return len(packet) - len(fields) + 2
}
