package monp

import (
	"errors"
	"slices"
)

// Dialect selects the coding. A datagram does not reveal its dialect: from
// code 4 up, the two give the message types different meanings.
type Dialect string

// The dialects.
const (
	Published Dialect = "published" // TS 24.379, Release 14 and later
	Draft     Dialect = "draft"     // the 2015 draft
)

// Errors of the codec. Each comes wrapped with the message and field at fault.
var (
	ErrTruncated = errors.New("cut short")
	ErrEmpty     = errors.New("empty")
	ErrReserved  = errors.New("reserved value")
	ErrTooLarge  = errors.New("too large")
	ErrDialect   = errors.New("not in this dialect")
)

// field is an information element, named as errors show it.
type field string

const (
	callID        field = "call identifier"
	callType      field = "call type"
	refresh       field = "refresh interval"
	startTime     field = "call start time"
	changeTime    field = "last call type change time"
	mode          field = "commencement mode"
	reason        field = "reason"
	group         field = "group ID"
	sdp           field = "SDP"
	originator    field = "originating user ID"
	sender        field = "sending user ID"
	changeUser    field = "last user to change call type"
	caller        field = "caller ID"
	callee        field = "callee ID"
	organization  field = "organization name"
	carried       field = "carried message"
	confirm       field = "confirm mode indication"
	probeResponse field = "probe response"
	location      field = "user location"
	relayed       field = "relayed indication"
)

// Identifiers of the optional information elements (IEIs). The standard prints them as 80, 81
// and 78; some implementations read those digits as decimal.
const (
	ieiConfirm, ieiConfirmDecimal             = 0x80, 80
	ieiProbeResponse, ieiProbeResponseDecimal = 0x81, 81
	ieiLocation, ieiLocationDecimal           = 0x78, 78
	ieiRelayed                                = 0xe1
)

// layout is one message of one dialect: its code, then its fields in order.
type layout struct {
	code      byte
	typ       Type
	mandatory []field
	optional  []field
}

var (
	privateFields = []field{callID, caller, callee}
	endFields     = []field{callID, changeTime, changeUser, group, originator}
	alertFields   = []field{group, originator, sender}
	draftFields   = []field{callID, sender}
)

// publishedLayouts is TS 24.379 15.1.
var publishedLayouts = []layout{
	{1, GroupProbe, []field{group}, nil},
	{2, GroupAnnouncement,
		[]field{callID, callType, refresh, startTime, changeTime, group, sdp, originator, changeUser},
		[]field{confirm, probeResponse}},
	{3, GroupAccept, []field{callID, callType, group, sender}, nil},
	{4, GroupEmergencyEnd, endFields, nil},
	{5, GroupPerilEnd, endFields, nil},
	{6, Broadcast, []field{callID, callType, originator, group, sdp}, nil},
	{7, BroadcastEnd, []field{callID, group, originator}, nil},
	{8, PrivateSetup, []field{callID, mode, callType, caller, callee, sdp}, []field{location}},
	{9, PrivateRinging, privateFields, nil},
	{10, PrivateAccept, []field{callID, caller, callee, sdp}, nil},
	{11, PrivateReject, []field{callID, reason, caller, callee}, nil},
	{12, PrivateRelease, privateFields, nil},
	{13, PrivateReleaseAck, privateFields, nil},
	{14, PrivateAcceptAck, privateFields, nil},
	{15, PrivateEmergencyCancel, privateFields, nil},
	{16, PrivateEmergencyCancelAck, privateFields, nil},
	{17, Alert, []field{group, originator, organization}, []field{location, relayed}},
	{18, AlertAck, alertFields, nil},
	{19, AlertCancel, alertFields, []field{relayed}},
	{20, AlertCancelAck, alertFields, nil},
	{21, DataCarrier, []field{carried}, nil},
	{22, VideoCarrier, []field{carried}, nil},
}

// The draft names these two types but gives them no layout. They are read as
// a REJECT with that reason, and never sent.
const draftBusy, draftNoAnswer = 10, 11

// draftLayouts is clause 10.2.3 of the draft.
var draftLayouts = []layout{
	{1, GroupProbe, []field{group}, nil},
	{2, GroupAnnouncement, []field{callID, refresh, group, sdp, originator}, []field{confirm}},
	{3, GroupAccept, []field{callID, group, sender}, nil},
	{4, PrivateSetup, []field{callID, mode, sender, sdp}, nil},
	{5, PrivateRinging, draftFields, nil},
	{6, PrivateAccept, draftFields, nil},
	{7, PrivateReject, []field{callID, sender, reason}, nil},
	{8, PrivateRelease, draftFields, nil},
	{9, PrivateReleaseAck, draftFields, nil},
	{draftBusy, PrivateReject, draftFields, nil},
	{draftNoAnswer, PrivateReject, draftFields, nil},
	{12, PrivateAcceptAck, draftFields, nil},
}

func (d Dialect) layouts() []layout {
	if d == Draft {
		return draftLayouts
	}
	return publishedLayouts
}

// reasons lists the dialect's reasons by their codes, and the one that stands
// in for those it lacks.
func (d Dialect) reasons() (byCode []Reason, fallback Reason) {
	if d == Draft {
		return []Reason{Rejected, NoAnswer, Busy}, Rejected
	}
	return []Reason{Rejected, MediaFailure, Busy, SecurityFailure, Failed}, Failed
}

// callTypes lists the call types that fit a message, the ordinary one first.
func (t Type) callTypes() []CallType {
	switch t {
	case GroupAnnouncement, GroupAccept:
		return []CallType{BasicCall, EmergencyCall, PerilCall}
	case Broadcast:
		return []CallType{BroadcastCall}
	case PrivateSetup:
		return []CallType{PrivateCall, EmergencyPrivateCall}
	default:
		return nil
	}
}

func (l *layout) allows(f field) bool { return slices.Contains(l.optional, f) }

// textField returns where a message keeps a text field (format LV-E: two octets of length, then the value).
func (m *Message) textField(f field) *string {
	switch f {
	case group:
		return (*string)(&m.Group)
	case originator:
		return (*string)(&m.Originator)
	case sender:
		return (*string)(&m.Sender)
	case changeUser:
		return (*string)(&m.ChangeUser)
	case caller:
		return (*string)(&m.Caller)
	case callee:
		return (*string)(&m.Callee)
	case organization:
		return &m.Organization
	default:
		return &m.SDP
	}
}
