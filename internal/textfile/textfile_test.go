package textfile

import (
	"bytes"
	"slices"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

func TestDecode(t *testing.T) {
	for data, want := range map[string]string{
		"":                                   "",
		"\xef\xbb\xbfa\r\nb\rc\r\r\nd\r\r":   "a\nb\nc\nd\n\n",
		"a\n\x1a\x00\x00":                    "a\n",
		"\x80\xe9 é":                         "€é é",
		"\xff\xfea\x00\r\x00\n\x00\xe9\x00":  "a\né",
		"\xfe\xff\x00a\xd8\x3d\xdc\xfb\x00b": "a📻b",
		"a\x00\x3d\xd8b\x00c":                "a\ufffdb",
		"\x00a\x00b":                         "ab",
	} {
		if got, err := Decode([]byte(data)); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v; want %q", data, got, err, want)
		}
	}
	if got, err := Decode([]byte("\x7fELF\x00\x01")); err == nil {
		t.Errorf("a program was read as %q", got)
	}
}

func TestDecodeTOML(t *testing.T) {
	got, err := DecodeTOML([]byte("\ufeff[A]\u00a0# It's\r\ufeffB = \"C\\\"#\" # \"\rD = '''E'\n#F'''\nG = 'H\nI"))
	if want := "[a] \n b = \"C\\\"#\" \nd = '''E'\n#F'''\ng = 'H\ni"; err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestWindows1252(t *testing.T) {
	for code := range 256 {
		if got, want := windows1252(byte(code)), charmap.Windows1252.DecodeByte(byte(code)); got != want {
			t.Errorf("%#x is %q, want %q", code, got, want)
		}
	}
}

// FuzzDecodeTOML also checks that clearing the result clears all that was copied, and nothing else.
func FuzzDecodeTOML(f *testing.F) {
	f.Add([]byte("KEY = 'secret' # an old secret\r\n"))
	f.Add([]byte("\xff\xfek\x00\r\x00\n\x00"))
	f.Add(bytes.Repeat([]byte{0x80}, 100))
	f.Fuzz(func(t *testing.T, data []byte) {
		before := slices.Clone(data)
		text, err := DecodeTOML(data)
		if err != nil || len(text) == 0 {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
		if cap(text) != 3*len(data) && cap(text) != 3*(len(data)-1) {
			t.Errorf("the buffer for %d bytes has grown to %d", len(data), cap(text))
		}
		if clear(text); len(bytes.Trim(text[:cap(text)], "\x00\x1a")) > 0 || !bytes.Equal(data, before) {
			t.Errorf("%q is left, and the input is now %q", text[:cap(text)], data)
		}
	})
}
