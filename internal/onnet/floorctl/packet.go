package floorctl

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/pion/rtcp"

	"mcpttd/media/floor"
)

// This file is the framing that both codecs share: an RTCP APP packet of fields (8.1).

const (
	appType     = byte(rtcp.TypeApplicationDefined)
	ackWanted   = 0x10
	ssrcOffset  = 4
	nameOffset  = 8
	headerSize  = 12
	firstWideID = 192 // from here on a field's length takes two octets
)

type fieldID uint8

func (id fieldID) maxLength() int {
	if id >= firstWideID {
		return math.MaxUint16
	}
	return math.MaxUint8
}

// A layout lists a message's fields in the order in which they are sent.
type layout struct {
	name       string
	fields     []fieldID
	needsFirst bool // it means nothing without its first field
}

func subtype(message uint8, wantsAck bool) uint8 {
	if wantsAck {
		return message | ackWanted
	}
	return message
}

// appendPacket leaves out a field whose value is empty or too long.
func appendPacket(b []byte, name string, subtype uint8, ssrc uint32, l layout, field func(fieldID) []byte) []byte {
	start := len(b)
	b = append(b, 0x80|subtype, appType, 0, 0)
	b = append(binary.BigEndian.AppendUint32(b, ssrc), name...)
	for _, id := range l.fields {
		value := field(id)
		if len(value) == 0 || len(value) > id.maxLength() {
			continue
		}
		if b = append(b, byte(id)); id >= firstWideID {
			b = append(b, byte(len(value)>>8))
		}
		b = append(append(b, byte(len(value))), value...)
		b = append(b, make([]byte, -(len(b)-start)&3)...)
	}
	binary.BigEndian.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	return b
}

func number[N ~uint16](n N) []byte { return []byte{byte(n >> 8), byte(n)} }

func sentIf(present bool, value []byte) []byte {
	if !present {
		return nil
	}
	return value
}

// cutPacket takes the first RTCP packet. One that is not APP comes back empty.
func cutPacket(b []byte) (app rtcp.ApplicationDefined, rest []byte, err error) {
	var header rtcp.Header
	if err := header.Unmarshal(b); err != nil {
		return app, nil, fmt.Errorf("RTCP header: %w", err)
	}
	size := 4 * (int(header.Length) + 1)
	if size > len(b) {
		return app, nil, fmt.Errorf("RTCP packet: %w: %d octets, of which %d arrived", floor.ErrLength, size, len(b))
	}
	if header.Type == rtcp.TypeApplicationDefined {
		if err := app.Unmarshal(b[:size]); err != nil {
			return app, nil, fmt.Errorf("RTCP APP packet: %w", err)
		}
	}
	return app, b[size:], nil
}

// read gives the layout's fields to store, which reports whether a value is well formed.
func (l layout) read(b []byte, store func(id fieldID, value []byte) (fits bool)) error {
	missing := l.needsFirst
	for len(b) > 0 {
		id, value, rest := cutField(b)
		b = rest
		if slices.Contains(l.fields, id) && store(id, value) {
			missing = missing && id != l.fields[0]
		}
	}
	if missing {
		return fmt.Errorf("field %d: %w", l.fields[0], floor.ErrMissing)
	}
	return nil
}

// cutField returns no value and no rest for a field that runs past the end.
func cutField(b []byte) (id fieldID, value, rest []byte) {
	var start, end int
	switch id = fieldID(b[0]); {
	case id < firstWideID && len(b) >= 2:
		start, end = 2, 2+int(b[1])
	case len(b) >= 3:
		start, end = 3, 3+int(binary.BigEndian.Uint16(b[1:]))
	}
	if start == 0 || end > len(b) {
		return id, nil, nil
	}
	return id, b[start:end], b[min((end+3)&^3, len(b)):]
}
