package offer

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// appendFloor writes the floor control stream (TS 24.380 12.1).
func (s SDP) appendFloor(b []byte, m stream) []byte {
	b = m.appendLine(b, s.FloorPort)
	if a := s.FloorAddress.Unmap().WithZone(""); a.Is4() {
		b = fmt.Appendf(b, "c=IN IP4 %s\r\n", a)
	} else if a.Is6() {
		b = fmt.Appendf(b, "c=IN IP6 %s\r\n", a)
	}
	b = append(b, "a=fmtp:MCPTT"...)
	separator := " "
	add := func(present bool, param string) {
		if present {
			b, separator = append(b, separator+param...), ";"
		}
	}
	add(s.Queueing, "mc_queueing")
	add(s.HasPriority(), fmt.Sprint("mc_priority=", s.Priority))
	add(s.Granted, "mc_granted")
	add(s.ImplicitRequest, "mc_implicit_request")
	add(s.TalkerSSRC != 0, fmt.Sprint("mc_ssrc=", s.TalkerSSRC))
	add(s.FloorSSRC != 0, fmt.Sprint("mc_floor_ssrc=", s.FloorSSRC))
	add(s.NoFloorControl, "mc_no_floor_ctrl")
	return append(b, "\r\n"...)
}

func (s *SDP) readFloor(session, m section) error {
	s.FloorPort = m.port
	connection, ok := m.find("c=")
	if !ok {
		connection, ok = session.find("c=")
	}
	if ok {
		text, _, _ := strings.Cut(connection[strings.LastIndexByte(connection, ' ')+1:], "/")
		a, err := netip.ParseAddr(text)
		if err != nil {
			return fmt.Errorf("c= of floor control: %.60q is not an IP address", text)
		}
		if a = a.WithZone("").Unmap(); a != s.Address {
			s.FloorAddress = a
		}
	}
	// The draft makes this one an attribute.
	s.ImplicitRequest = m.has("a=mc_implicit_request") || session.has("a=mc_implicit_request")

	for _, fmtp := range m.all("a=fmtp:MCPTT") {
		// The grammar separates with colons, and the examples with semicolons.
		for param := range strings.FieldsFuncSeq(fmtp, func(r rune) bool { return r == ';' || r == ':' }) {
			name, value, _ := strings.Cut(param, "=")
			name, value = strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)
			if err := s.setParameter(name, value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return nil
}

// setParameter ignores a parameter that it does not know.
func (s *SDP) setParameter(name, value string) (err error) {
	switch name {
	case "mc_queueing":
		s.Queueing = true
	case "mc_priority":
		s.Priority, err = parseNumber[uint8](value)
		s.ZeroPriority = s.Priority == 0
	case "mc_granted":
		s.Granted = true
	case "mc_implicit_request":
		s.ImplicitRequest = true
	case "mc_ssrc":
		s.TalkerSSRC, err = parseNumber[uint32](value)
	case "mc_floor_ssrc":
		s.FloorSSRC, err = parseNumber[uint32](value)
	case "mc_no_floor_ctrl":
		s.NoFloorControl = true
	}
	return err
}

func parseNumber[T uint8 | uint16 | uint32](text string) (T, error) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n > uint64(^T(0)) {
		return 0, fmt.Errorf("%.20q is not a number from 0 to %d", text, ^T(0))
	}
	return T(n), nil
}
