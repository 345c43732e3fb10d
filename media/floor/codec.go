package floor

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/pion/rtcp"
)

// Errors of the codec. Each comes wrapped with the message and field at fault.
var (
	ErrNotFloor = errors.New("no off-network floor control message")
	ErrLength   = errors.New("wrong length")
	ErrMissing  = errors.New("missing")
)

const (
	appName     = "MCPT"
	ackWanted   = 0x10 // on-network only
	maxUserID   = 255
	rtcpHeader  = 4
	firstWideID = 192 // from here on a field's length takes two octets
)

type fieldID uint8

// The fields of 8.2.3 that are used off-network.
const (
	fieldPriority   fieldID = 0
	fieldCause      fieldID = 2
	fieldQueueInfo  fieldID = 3
	fieldUser       fieldID = 6
	fieldQueueSize  fieldID = 7
	fieldQueuedUser fieldID = 9
	fieldTrack      fieldID = 11 // only by a departure (D164)
	fieldIndicator  fieldID = 13
	fieldSSRC       fieldID = 14
)

var fieldRules = map[fieldID]struct {
	name     string
	min, max int
}{
	fieldPriority:   {"Floor Priority", 2, 2},
	fieldCause:      {"Reject Cause", 2, 255},
	fieldQueueInfo:  {"Queue Info", 2, 2},
	fieldUser:       {"User ID", 1, maxUserID},
	fieldQueueSize:  {"Queue Size", 2, 2},
	fieldQueuedUser: {"Queued User ID", 1, maxUserID},
	fieldIndicator:  {"Floor Indicator", 2, 2},
	fieldSSRC:       {"SSRC", 4, 6},
}

func (id fieldID) String() string {
	if rule, ok := fieldRules[id]; ok {
		return rule.name
	}
	return fmt.Sprintf("field %d", uint8(id))
}

// fieldSize is the octets that a field takes: the whole of it is padded to a multiple of four.
func fieldSize(header, value int) int { return (header + value + 3) &^ 3 }

// fieldWriter appends fields and keeps the first error.
type fieldWriter struct {
	b   []byte
	err error
}

func (w *fieldWriter) put(id fieldID, value ...byte) {
	w.b = append(append(w.b, byte(id), byte(len(value))), value...)
	for len(w.b)%4 != 0 {
		w.b = append(w.b, 0)
	}
}

func (w *fieldWriter) number(id fieldID, n uint16) { w.put(id, byte(n>>8), byte(n)) }

func (w *fieldWriter) ssrc(s uint32) {
	w.put(fieldSSRC, byte(s>>24), byte(s>>16), byte(s>>8), byte(s), 0, 0)
}

func (w *fieldWriter) user(id fieldID, u UserID) {
	if w.err == nil && (len(u) == 0 || len(u) > maxUserID) {
		w.err = fmt.Errorf("%v: %w: %d octets", id, ErrLength, len(u))
	}
	w.put(id, []byte(u)...)
}

func (w *fieldWriter) entry(e Entry, position uint8) {
	w.ssrc(e.SSRC)
	w.user(fieldQueuedUser, e.User)
	w.put(fieldQueueInfo, position, e.Priority)
}

// Marshal encodes the message as one RTCP APP packet.
func (m Message) Marshal() ([]byte, error) {
	var w fieldWriter
	switch m.Type {
	case Request:
		w.put(fieldPriority, m.Priority, 0)
	case Granted:
		w.ssrc(m.SSRC)
		w.put(fieldPriority, m.Priority, 0)
	case Deny:
		w.number(fieldCause, uint16(m.Cause))
	case Taken, Release, PositionRequest, PositionInfo:
	default:
		return nil, fmt.Errorf("%v: %w", m.Type, ErrNotFloor)
	}
	w.user(fieldUser, m.User)
	if m.Type == Granted && len(m.Queue) > 0 {
		w.number(fieldQueueSize, uint16(len(m.Queue)))
		for i, e := range m.Queue {
			w.entry(e, uint8(i+1))
		}
	}
	if m.Type == PositionInfo {
		w.entry(m.Queued, m.Position)
	}
	if m.Type != PositionRequest {
		w.number(fieldIndicator, uint16(m.Indicator))
	}
	if m.Type == Taken {
		w.ssrc(m.SSRC)
	}
	if track := m.Track.Value(); track != nil {
		w.put(fieldTrack, track...)
	}
	if w.err != nil {
		return nil, fmt.Errorf("%v: %w", m.Type, w.err)
	}
	return rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: m.Sender, Name: appName, Data: w.b}.Marshal()
}

// Parse decodes the floor control messages in a datagram. It passes over other
// RTCP packets, and fields that are unknown or are malformed but optional
// (8.1.4). It takes fields in any order, and shares no memory with the datagram.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	for rest := datagram; len(rest) > 0; {
		var header rtcp.Header
		if err := header.Unmarshal(rest); err != nil {
			return nil, fmt.Errorf("RTCP header: %w", err)
		}
		size := rtcpHeader * (int(header.Length) + 1)
		if size > len(rest) {
			return nil, fmt.Errorf("RTCP packet: %w: %d octets, of which %d arrived", ErrLength, size, len(rest))
		}
		packet := rest[:size]
		rest = rest[size:]
		if header.Type != rtcp.TypeApplicationDefined {
			continue
		}
		var app rtcp.ApplicationDefined
		if err := app.Unmarshal(packet); err != nil {
			return nil, fmt.Errorf("RTCP APP packet: %w", err)
		}
		m := Message{Type: Type(app.SubType &^ ackWanted), Sender: app.SSRC, Indicator: NormalCall}
		if _, known := typeNames[m.Type]; !known || app.Name != appName {
			continue
		}
		if err := m.readFields(app.Data); err != nil {
			return nil, fmt.Errorf("%v: %w", m.Type, err)
		}
		messages = append(messages, m)
	}
	if len(messages) == 0 {
		return nil, ErrNotFloor
	}
	return messages, nil
}

func (m *Message) readFields(b []byte) error {
	var malformed error
	inQueue := false // after Queue Size, each SSRC starts an entry
	for len(b) > 0 {
		id, value, rest, err := cutField(b)
		b = rest
		if id == fieldQueueSize {
			inQueue = m.Type == Granted
		} else if inQueue && id == fieldSSRC {
			m.Queue = append(m.Queue, Entry{})
		}
		if err == nil {
			m.store(id, value)
		} else if malformed == nil {
			malformed = fmt.Errorf("%v: %w", id, err)
		}
	}
	if missing := m.complete(); missing != nil {
		return cmp.Or(malformed, missing)
	}
	return nil
}

func (m *Message) store(id fieldID, value []byte) {
	var entry *Entry
	switch {
	case m.Type == PositionInfo:
		entry = &m.Queued
	case len(m.Queue) > 0:
		entry = &m.Queue[len(m.Queue)-1]
	}
	switch {
	case id == fieldUser:
		m.User = UserID(value)
	case id == fieldTrack:
		m.Track = ParseTrack(value)
	case id == fieldIndicator:
		m.Indicator = Indicator(binary.BigEndian.Uint16(value))
	case id == fieldPriority && (m.Type == Request || m.Type == Granted):
		m.Priority = value[0]
	case id == fieldCause && m.Type == Deny:
		m.Cause = Cause(binary.BigEndian.Uint16(value))
	case id == fieldSSRC && entry != nil:
		entry.SSRC = binary.BigEndian.Uint32(value)
	case id == fieldSSRC && (m.Type == Granted || m.Type == Taken):
		m.SSRC = binary.BigEndian.Uint32(value)
	case id == fieldQueuedUser && entry != nil:
		entry.User = UserID(value)
	case id == fieldQueueInfo && entry != nil:
		entry.Priority = value[1]
		if m.Type == PositionInfo {
			m.Position = value[0]
		}
	}
}

// complete checks for the fields that every rule needs, and fills in the rest.
func (m *Message) complete() error {
	if m.Type == PositionInfo { // 7.2.3.5.4 names the requester in User ID alone
		m.Queued.User = cmp.Or(m.Queued.User, m.User)
	}
	if m.User == "" && m.Queued.User == "" {
		return fmt.Errorf("%v: %w", fieldUser, ErrMissing)
	}
	if m.Queue = slices.DeleteFunc(m.Queue, func(e Entry) bool { return e.User == "" }); len(m.Queue) == 0 {
		m.Queue = nil
	}
	if m.SSRC == 0 && (m.Type == Granted || m.Type == Taken) {
		m.SSRC = m.Sender
	}
	return nil
}

// cutField returns the rest along with an error, unless the field runs past the end.
func cutField(b []byte) (id fieldID, value, rest []byte, err error) {
	id = fieldID(b[0])
	header := 2
	if id >= firstWideID {
		header = 3
	}
	if len(b) < header {
		return id, nil, nil, fmt.Errorf("%w: it ends inside its header", ErrLength)
	}
	length := int(b[1])
	if id >= firstWideID {
		length = int(binary.BigEndian.Uint16(b[1:]))
	}
	if header+length > len(b) {
		return id, nil, nil, fmt.Errorf("%w: %d octets, of which %d arrived", ErrLength, length, len(b)-header)
	}
	rest = b[min(fieldSize(header, length), len(b)):]
	if rule, ok := fieldRules[id]; ok && (length < rule.min || length > rule.max) {
		return id, nil, rest, fmt.Errorf("%w: %d octets", ErrLength, length)
	}
	return id, b[header : header+length], rest, nil
}
