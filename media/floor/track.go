package floor

import "encoding/binary"

// Track is the Track Info field (8.2.3.13), which tells the way that a message has come.
// The zero Track is an absent field. A participant neither sends nor reads one.
type Track struct {
	Participant string // its type: any text of up to 240 octets
	Reference   uint32 // the first, if there is any
}

const maxParticipantType = 240

// Value returns the field's value, or nothing for the zero Track or one whose text is too long.
func (t Track) Value() []byte {
	if t == (Track{}) || len(t.Participant) > maxParticipantType {
		return nil
	}
	b := append([]byte{0, byte(len(t.Participant))}, t.Participant...)
	b = append(b, make([]byte, -len(t.Participant)&3)...)
	return binary.BigEndian.AppendUint32(b, t.Reference)
}

// ParseTrack undoes Value. It returns the zero Track for a value that is malformed.
func ParseTrack(value []byte) (t Track) {
	if len(value) < 2 || len(value) < 2+int(value[1]) {
		return t
	}
	size := int(value[1])
	if at := 2 + (size+3)&^3; len(value) >= at+4 {
		t.Reference = binary.BigEndian.Uint32(value[at:])
	}
	t.Participant = string(value[2 : 2+size])
	return t
}
