// Package textfile reads text as any editor saves it. The configuration, key
// files and scenarios all go through it.
//
// A result is the only copy that is made, so clearing it leaves no secret behind.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns a copy of data in UTF-8, with "\n" for line ends and no
// byte-order mark in front. Data is UTF-16 or UTF-8, and bytes that are not
// UTF-8 count as Windows-1252.
func Decode(data []byte) ([]byte, error) {
	next := nextUTF8
	if order := utf16Order(data); order != nil {
		data = data[:len(data)&^1]
		next = func(b []byte) (rune, int) { return nextUTF16(b, order) }
	}
	text := make([]byte, 0, 3*len(data)) // it must never grow: that would leave a copy
	for len(data) > 0 {
		r, size := next(data)
		if data = data[size:]; r != '\ufeff' || len(text) > 0 {
			text = utf8.AppendRune(text, r)
		}
	}
	text = bytes.TrimRight(text, "\x00\x1a") // padding, and the end mark of DOS
	if bytes.IndexByte(text, 0) >= 0 {
		clear(text)
		return nil, errors.New("this is not a text file; save it as plain text in UTF-8")
	}
	return rewrite(text, func(out, rest []byte) ([]byte, int) {
		if rest[0] != '\r' {
			return append(out, rest[0]), 1
		}
		for _, end := range []string{"\r\r\n", "\r\n"} { // the first was converted twice
			if bytes.HasPrefix(rest, []byte(end)) {
				return append(out, '\n'), len(end)
			}
		}
		return append(out, '\n'), 1
	}), nil
}

// DecodeTOML is [Decode], and then forgives what cannot be misunderstood.
// Outside strings it drops comments, lowers case, and makes a plain space of
// whatever [IsSpace]. Every line keeps its number.
func DecodeTOML(data []byte) ([]byte, error) {
	text, err := Decode(data)
	return rewrite(text, func(out, rest []byte) ([]byte, int) {
		switch r, size := utf8.DecodeRune(rest); {
		case r == '"' || r == '\'':
			size = stringLength(rest)
			return append(out, rest[:size]...), size
		case r == '#':
			comment, _, _ := bytes.Cut(rest, []byte("\n"))
			return out, len(comment)
		case r != '\n' && IsSpace(r):
			return append(out, ' '), size
		case 'A' <= r && r <= 'Z':
			return append(out, byte(unicode.ToLower(r))), size
		default:
			return append(out, rest[:size]...), size
		}
	}), err
}

// IsSpace is [unicode.IsSpace] with the invisible marks that pasting and joining files leave.
func IsSpace(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' }

// rewrite edits text in place. Each step takes some bytes from the front of
// rest, and appends at most as many to out.
func rewrite(text []byte, step func(out, rest []byte) (_ []byte, taken int)) []byte {
	out := text[:0]
	for rest, taken := text, 0; len(rest) > 0; rest = rest[taken:] {
		out, taken = step(out, rest)
	}
	clear(text[len(out):])
	return out
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of the ASCII
// character that such a file starts with.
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

func nextUTF16(data []byte, order binary.ByteOrder) (r rune, size int) {
	r = rune(order.Uint16(data))
	if len(data) >= 4 {
		if pair := utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); pair != utf8.RuneError {
			return pair, 4
		}
	}
	return r, 2
}

// nextUTF8 falls back byte by byte, since the file may have been edited in two encodings.
func nextUTF8(data []byte) (r rune, size int) {
	if r, size = utf8.DecodeRune(data); r == utf8.RuneError && size == 1 {
		r = windows1252(data[0])
	}
	return r, size
}

// windows1252 is Latin-1 but for 32 codes. Package charmap would bring every
// other code page into the daemon with it.
func windows1252(code byte) rune {
	if code < 0x80 || code >= 0xa0 {
		return rune(code)
	}
	return []rune("€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ")[code-0x80]
}

// stringLength measures the TOML string that text starts with. One that is
// left open ends with its line.
func stringLength(text []byte) int {
	quote := text[:1]
	if len(text) >= 3 && text[1] == text[0] && text[2] == text[0] {
		quote = text[:3]
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case bytes.HasPrefix(text[i:], quote):
			end := i + len(quote)
			for len(quote) == 3 && end < len(text) && text[end] == quote[0] {
				end++ // the last three quotes close it: """say "hello""""
			}
			return end
		case text[i] == '\n' && len(quote) == 1:
			return i
		case text[i] == '\\' && quote[0] == '"':
			i++
		}
	}
	return len(text)
}
