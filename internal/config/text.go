package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
)

// decodeText turns a file as any editor saves it into UTF-8 with plain line ends.
func decodeText(data []byte) (string, error) {
	if len(data) > maxFileSize {
		return "", fmt.Errorf("the file is larger than %d MiB, so it is no configuration", maxFileSize>>20)
	}
	if order, ok := utf16Order(data); ok {
		var err error
		if data, err = utf16.UTF16(order, utf16.IgnoreBOM).NewDecoder().Bytes(data); err != nil {
			return "", err
		}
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
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		b.WriteRune(r)
		data = data[size:]
	}
	return tidy(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(b.String())), nil
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of the ASCII
// character that a configuration starts with.
func utf16Order(data []byte) (utf16.Endianness, bool) {
	switch {
	case len(data) < 2:
		return utf16.BigEndian, false
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return utf16.LittleEndian, true
	default:
		return utf16.BigEndian, data[0] == 0xfe && data[1] == 0xff || data[0] == 0
	}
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
