package monp

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"
)

// Append encodes m in dialect d at the end of b.
func (d Dialect) Append(b []byte, m Message) ([]byte, error) {
	layouts := d.layouts()
	i := slices.IndexFunc(layouts, func(l layout) bool { return l.typ == m.Type })
	if i < 0 {
		return nil, fmt.Errorf("%v: %w", m.Type, ErrDialect)
	}
	if allowed := m.Type.callTypes(); d == Draft && allowed != nil && m.CallType != 0 && m.CallType != allowed[0] {
		return nil, fmt.Errorf("%v: %s %v: %w", m.Type, callType, m.CallType, ErrDialect)
	}
	b = append(b, layouts[i].code)
	for _, fields := range [][]field{layouts[i].mandatory, layouts[i].optional} {
		for _, f := range fields {
			var err error
			if b, err = d.appendField(b, &m, f); err != nil {
				return nil, fmt.Errorf("%v: %s: %w", m.Type, f, err)
			}
		}
	}
	return b, nil
}

func (d Dialect) appendField(b []byte, m *Message, f field) ([]byte, error) {
	switch f {
	case callID:
		return binary.BigEndian.AppendUint16(b, uint16(m.CallID)), nil
	case callType:
		return append(b, byte(m.CallType)), checkCallType(m)
	case refresh:
		if m.Refresh < 0 || m.Refresh > math.MaxUint16*time.Millisecond {
			return nil, fmt.Errorf("%w: %v", ErrTooLarge, m.Refresh)
		}
		return binary.BigEndian.AppendUint16(b, uint16(m.Refresh.Milliseconds())), nil
	case startTime:
		return appendTimestamp(b, m.StartTime)
	case changeTime:
		return appendTimestamp(b, m.ChangeTime)
	case mode:
		return append(b, byte(m.Mode)), checkMode(m)
	case reason:
		return d.appendReason(b, m.Reason)
	case carried:
		if len(m.Carried) == 0 {
			return nil, ErrEmpty
		}
		return append(b, m.Carried...), nil
	case confirm:
		return appendFlag(b, ieiConfirm, m.Confirm), nil
	case probeResponse:
		return appendFlag(b, ieiProbeResponse, m.ProbeResponse), nil
	case relayed:
		return appendFlag(b, ieiRelayed, m.Relayed), nil
	case location:
		if m.Location == "" {
			return b, nil
		}
		return appendText(append(b, ieiLocation), m.Location)
	case organization:
		if m.Organization == "" {
			return appendText(b, "-") // mandatory, so never empty
		}
		return appendText(b, m.Organization)
	default:
		return appendText(b, *m.textField(f))
	}
}

func (d Dialect) appendReason(b []byte, r Reason) ([]byte, error) {
	if r > NoAnswer {
		return nil, fmt.Errorf("%w: %d", ErrReserved, r)
	}
	byCode, fallback := d.reasons()
	if !slices.Contains(byCode, r) {
		r = fallback
	}
	return append(b, byte(slices.Index(byCode, r))), nil
}

func appendTimestamp(b []byte, t Timestamp) ([]byte, error) {
	if t > MaxTimestamp {
		return nil, fmt.Errorf("%w: %d", ErrTooLarge, t)
	}
	return binary.BigEndian.AppendUint32(append(b, byte(t>>32)), uint32(t)), nil
}

func appendFlag(b []byte, iei byte, set bool) []byte {
	if set {
		return append(b, iei)
	}
	return b
}

func appendText(b []byte, s string) ([]byte, error) {
	switch {
	case s == "":
		return nil, ErrEmpty
	case len(s) > math.MaxUint16:
		return nil, fmt.Errorf("%w: %d octets", ErrTooLarge, len(s))
	}
	return append(binary.BigEndian.AppendUint16(b, uint16(len(s))), s...), nil
}

func checkCallType(m *Message) error {
	if !slices.Contains(m.Type.callTypes(), m.CallType) {
		return fmt.Errorf("%w: %d", ErrReserved, m.CallType)
	}
	return nil
}

func checkMode(m *Message) error {
	if m.Mode > Manual {
		return fmt.Errorf("%w: %d", ErrReserved, m.Mode)
	}
	return nil
}
