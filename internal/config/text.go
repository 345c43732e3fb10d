package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// decodeText turns a file as any editor saves it into UTF-8 with plain line ends.
func decodeText(data []byte) (string, error) {
	if len(data) > maxFileSize {
		return "", fmt.Errorf("the file is larger than %d MiB, so it is no configuration", maxFileSize>>20)
	}
	if order := utf16Order(data); order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		data = []byte(string(utf16.Decode(units)))
	}
	data = bytes.TrimRight(data, "\x00\x1a") // padding, and the end mark of DOS
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("this is not a text file; save it as plain text in UTF-8")
	}

	// Byte by byte, since two editors may have had a hand in the file.
	var b strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = windows1252(data[0])
		}
		b.WriteRune(r)
		data = data[size:]
	}
	return tidy(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(b.String())), nil
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of the ASCII
// character that a configuration starts with.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0:
		return binary.BigEndian
	default:
		return nil
	}
}

// windows1252 is Latin-1 but for 32 codes. Package charmap would bring every
// other code page into the daemon with it.
func windows1252(code byte) rune {
	if code < 0x80 || code >= 0xa0 {
		return rune(code)
	}
	return []rune("€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ")[code-0x80]
}

// tidy forgives what cannot be misunderstood. Outside strings it drops
// comments, lowers case, and makes plain spaces of exotic ones and of
// byte-order marks. Every line keeps its number.
func tidy(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '"' || r == '\'':
			size = stringLength(text)
			b.WriteString(text[:size])
		case r == '#':
			comment, _, _ := strings.Cut(text, "\n")
			size = len(comment)
		case r != '\n' && unicode.IsSpace(r), r == '\ufeff', r == '\u200b':
			b.WriteByte(' ')
		default:
			b.WriteRune(unicode.ToLower(r))
		}
		text = text[size:]
	}
	return b.String()
}

// stringLength measures the TOML string that text starts with. One that is
// left open ends with its line.
func stringLength(text string) int {
	quote := text[:1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text, triple) {
		quote = triple
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case strings.HasPrefix(text[i:], quote):
			return i + len(quote)
		case text[i] == '\n' && len(quote) == 1:
			return i
		case text[i] == '\\' && quote[0] == '"':
			i++
		}
	}
	return len(text)
}
