package floorctl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// This file is the codec of pre-established session call control (8.3).

// ErrNotControl is ParseControl's error for a datagram that holds something else.
var ErrNotControl = errors.New("no pre-established session control message")

const controlName = "MCPC"

// ControlType names a message of a pre-established session. The values are the RTCP APP subtypes.
type ControlType uint8

// The messages of 8.3.2.
const (
	Connect     ControlType = 0
	Disconnect  ControlType = 1
	Acknowledge ControlType = 2
)

// String returns the name that the standard gives the message.
func (t ControlType) String() string {
	if l, ok := controlLayouts[t]; ok {
		return l.name
	}
	return fmt.Sprintf("control subtype %d", uint8(t))
}

// SessionKind is the kind of call that a session identity names.
type SessionKind uint8

// The kinds. A caller may be told NoKind of any call.
const (
	NoKind          SessionKind = 0
	PrivateKind     SessionKind = 1
	PrearrangedKind SessionKind = 3
	ChatKind        SessionKind = 4
)

// ReasonCode is a client's answer to a Connect. Every code but Accepted refuses the call.
type ReasonCode uint16

// The codes. Release 16 lacks KeyFailed.
const (
	Accepted    ReasonCode = 0
	Busy        ReasonCode = 1
	NotAccepted ReasonCode = 2
	KeyFailed   ReasonCode = 3
)

// Control attaches a call to a pre-established session, or detaches it. Its Type decides which fields are sent.
type Control struct {
	Type       ControlType
	AckWanted  bool
	HeaderSSRC uint32 // as in a Message

	Session     string      // in Connect and Disconnect: the call's session identity, a URI
	SessionKind SessionKind // likewise
	Warning     string      // likewise

	Group, Inviting, Invited string // in Connect
	AudioLine, FloorLine     uint8  // in Connect: the numbers of the m= lines in use, from 1
	Unconfirmed              bool   // in Connect: nobody else has answered yet
	KeyMessage               []byte // in Connect: the I_MESSAGE with the call's PCK

	Reason ReasonCode // in Acknowledge
}

// The fields of 8.3.3.
const (
	fieldStreams    fieldID = 0
	fieldSession    fieldID = 1
	fieldWarning    fieldID = 2
	fieldGroup      fieldID = 3
	fieldAnswer     fieldID = 4
	fieldInviting   fieldID = 5
	fieldReason     fieldID = 6
	fieldInvited    fieldID = 8
	fieldKeyMessage fieldID = 192
)

var controlLayouts = map[ControlType]layout{
	Connect:     {"Connect", []fieldID{fieldSession, fieldGroup, fieldStreams, fieldWarning, fieldAnswer, fieldInviting, fieldInvited, fieldKeyMessage}, true},
	Disconnect:  {"Disconnect", []fieldID{fieldSession, fieldWarning}, true}, // the warning says why a call failed (D140)
	Acknowledge: {"Acknowledge", []fieldID{fieldReason}, true},
}

// Marshal returns the message as one RTCP APP packet. A Warning is cut to fit
// its field, and any other value that is too long for its field is left out.
func (c Control) Marshal() []byte {
	return appendPacket(nil, controlName, subtype(uint8(c.Type), c.AckWanted), c.HeaderSSRC, controlLayouts[c.Type], c.field)
}

func (c Control) field(id fieldID) []byte {
	switch id {
	case fieldStreams:
		return sentIf(c.AudioLine != 0 || c.FloorLine != 0, []byte{c.AudioLine, c.FloorLine})
	case fieldSession:
		return append([]byte{byte(c.SessionKind)}, c.Session...)
	case fieldWarning:
		return []byte(c.Warning[:min(len(c.Warning), id.maxLength())])
	case fieldGroup:
		return []byte(c.Group)
	case fieldAnswer:
		return sentIf(c.Unconfirmed, []byte{0, 0})
	case fieldInviting:
		return []byte(c.Inviting)
	case fieldReason:
		return number(c.Reason)
	case fieldInvited:
		return []byte(c.Invited)
	case fieldKeyMessage:
		return c.KeyMessage
	default:
		return nil
	}
}

// IsControl reports whether a clear datagram is for ParseControl, and not for Parse.
func IsControl(datagram []byte) bool {
	return len(datagram) >= headerSize && datagram[1] == appType && string(datagram[nameOffset:headerSize]) == controlName
}

// ParseControl decodes the first packet of a datagram. Like Parse, it takes fields in any order,
// passes over those that are unknown or malformed but optional, and shares no memory with the datagram.
func ParseControl(datagram []byte) (Control, error) {
	app, _, err := cutPacket(datagram)
	if err != nil {
		return Control{}, err
	}
	c := Control{Type: ControlType(app.SubType &^ ackWanted), AckWanted: app.SubType&ackWanted != 0, HeaderSSRC: app.SSRC}
	layout, known := controlLayouts[c.Type]
	if !known || app.Name != controlName {
		return Control{}, ErrNotControl
	}
	if err := layout.read(app.Data, c.store); err != nil {
		return Control{}, fmt.Errorf("%v: %w", c.Type, err)
	}
	return c, nil
}

func (c *Control) store(id fieldID, value []byte) (fits bool) {
	if isPair := id == fieldStreams || id == fieldAnswer || id == fieldReason; len(value) == 0 || isPair && len(value) != 2 {
		return false
	}
	switch id {
	case fieldStreams:
		c.AudioLine, c.FloorLine = value[0], value[1]
	case fieldSession:
		c.SessionKind, c.Session = SessionKind(value[0]), string(value[1:])
	case fieldWarning:
		c.Warning = string(value)
	case fieldGroup:
		c.Group = string(value)
	case fieldAnswer:
		c.Unconfirmed = binary.BigEndian.Uint16(value) == 0
	case fieldInviting:
		c.Inviting = string(value)
	case fieldReason:
		c.Reason = ReasonCode(binary.BigEndian.Uint16(value))
	case fieldInvited:
		c.Invited = string(value)
	case fieldKeyMessage:
		c.KeyMessage = slices.Clone(value)
	default:
	}
	return true
}
