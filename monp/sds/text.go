package sds

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
)

// IANA's numbers for character sets.
const (
	charsetASCII   = 3
	charsetLatin1  = 4
	charsetUTF8    = 106
	charsetUCS2    = 1000
	charsetUTF16BE = 1013
)

// Text returns what the message says as valid UTF-8, a line for each payload.
// Location payloads are left out, and one that cannot be shown is described
// in brackets, so that the user knows that something was sent.
func (m Message) Text() string {
	var lines []string
	for _, p := range m.Payloads {
		if p.Type != Location && p.Type != Altitude && p.Type != LocationTime {
			lines = append(lines, p.text())
		}
	}
	return strings.ToValidUTF8(strings.Join(lines, "\n"), "\uFFFD")
}

func (p Payload) text() string {
	switch {
	case p.Type == Text || p.Type == Hyperlinks || p.Type == FileURL:
		return string(p.Data)
	case p.Type == EnhancedStatus && len(p.Data) == 2:
		return fmt.Sprintf("[status %d]", binary.BigEndian.Uint16(p.Data))
	case p.Type == CodedText && len(p.Data) >= 2:
		return codedText(binary.BigEndian.Uint16(p.Data), p.Data[2:])
	default:
		return fmt.Sprintf("[%d octets of content type %d]", len(p.Data), p.Type)
	}
}

func codedText(charset uint16, b []byte) string {
	var units []uint16
	switch charset {
	case charsetASCII, charsetUTF8:
		return string(b)
	case charsetLatin1:
		for _, octet := range b {
			units = append(units, uint16(octet))
		}
	case charsetUCS2, charsetUTF16BE:
		for ; len(b) >= 2; b = b[2:] {
			units = append(units, binary.BigEndian.Uint16(b))
		}
	default:
		return fmt.Sprintf("[%d octets in character set %d]", len(b), charset)
	}
	return string(utf16.Decode(units))
}
