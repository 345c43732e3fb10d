package monp

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"
)

// Parse decodes one datagram of dialect d. The result shares no memory with b.
// The draft carries no call type, so its calls read as basic or private.
func (d Dialect) Parse(b []byte) (Message, error) {
	if len(b) == 0 {
		return Message{}, fmt.Errorf("message type: %w", ErrTruncated)
	}
	layouts := d.layouts()
	if b[0] == 0 || int(b[0]) > len(layouts) {
		return Message{}, fmt.Errorf("message type: %w: %d", ErrReserved, b[0])
	}
	l := &layouts[b[0]-1]
	m := Message{Type: l.typ}
	if d == Draft {
		m.fillImplied(l.code)
	}
	r := reader(b[1:])
	for _, f := range l.mandatory {
		if err := d.readField(&r, &m, f); err != nil {
			return Message{}, fmt.Errorf("%v: %s: %w", m.Type, f, err)
		}
	}
	m.readOptional(r, l)
	return m, nil
}

// fillImplied fills in what a draft message says by its code alone.
func (m *Message) fillImplied(code byte) {
	if allowed := m.Type.callTypes(); allowed != nil {
		m.CallType = allowed[0]
	}
	switch code {
	case draftBusy:
		m.Reason = Busy
	case draftNoAnswer:
		m.Reason = NoAnswer
	}
}

func (d Dialect) readField(r *reader, m *Message, f field) error {
	switch f {
	case callID:
		v, err := r.number(2)
		m.CallID = CallID(v)
		return err
	case refresh:
		v, err := r.number(2)
		m.Refresh = time.Duration(v) * time.Millisecond
		return err
	case startTime:
		v, err := r.number(5)
		m.StartTime = Timestamp(v)
		return err
	case changeTime:
		v, err := r.number(5)
		m.ChangeTime = Timestamp(v)
		return err
	case callType:
		v, err := r.number(1)
		if m.CallType = CallType(v); err != nil {
			return err
		}
		return checkCallType(m)
	case mode:
		v, err := r.number(1)
		if m.Mode = Mode(v); err != nil {
			return err
		}
		return checkMode(m)
	case reason:
		return d.readReason(r, m)
	case carried:
		if len(*r) == 0 {
			return ErrEmpty
		}
		m.Carried, *r = bytes.Clone(*r), nil
		return nil
	default:
		v, err := r.value(2)
		if err == nil && len(v) == 0 && f != organization {
			return ErrEmpty
		}
		*m.textField(f) = string(v)
		return err
	}
}

func (d Dialect) readReason(r *reader, m *Message) error {
	// The draft makes the reason LV-E in 10.2.3.8 and one octet in 10.2.4.8.
	if d == Draft && len(*r) >= 3 && binary.BigEndian.Uint16(*r) == 1 {
		*r = (*r)[2:]
	}
	code, err := r.number(1)
	if err != nil {
		return err
	}
	byCode, _ := d.reasons()
	if code >= uint64(len(byCode)) {
		return fmt.Errorf("%w: %d", ErrReserved, code)
	}
	m.Reason = byCode[code]
	return nil
}

// readOptional takes elements in any order and the first of any repeats. It
// skips unknown ones by the format that their identifier implies (TS 24.379
// annex I), and stops without an error at one that is cut short.
func (m *Message) readOptional(r reader, l *layout) {
	for len(r) > 0 {
		iei := r[0]
		r = r[1:]
		var err error
		switch {
		case (iei == ieiConfirm || iei == ieiConfirmDecimal) && l.allows(confirm):
			m.Confirm = true
		case (iei == ieiProbeResponse || iei == ieiProbeResponseDecimal) && l.allows(probeResponse):
			m.ProbeResponse = true
		case (iei == ieiLocation || iei == ieiLocationDecimal) && l.allows(location):
			var v []byte
			if v, err = r.value(2); m.Location == "" {
				m.Location = string(v)
			}
		case iei == ieiRelayed && l.allows(relayed):
			m.Relayed = true
		case iei >= 0x80: // the identifier is the whole element
		case iei >= 0x78:
			_, err = r.value(2)
		default:
			_, err = r.value(1)
		}
		if err != nil {
			return
		}
	}
}

// reader is the unread part of a datagram.
type reader []byte

func (r *reader) take(n int) ([]byte, error) {
	if n > len(*r) {
		return nil, fmt.Errorf("%w: %d of %d octets", ErrTruncated, len(*r), n)
	}
	v := (*r)[:n]
	*r = (*r)[n:]
	return v, nil
}

func (r *reader) number(octets int) (uint64, error) {
	b, err := r.take(octets)
	var v uint64
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v, err
}

// value reads a length of the given width, then that many octets.
func (r *reader) value(width int) ([]byte, error) {
	n, err := r.number(width)
	if err != nil {
		return nil, err
	}
	return r.take(int(n))
}
