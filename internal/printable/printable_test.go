package printable

import "testing"

func TestLine(t *testing.T) {
	for in, want := range map[string]string{
		"sip:zoë@example.org 救援": "sip:zoë@example.org 救援",
		"می\u200cروم \ufffd":     "می\u200cروم \ufffd",
		"a\r\nb\tc":              `a\r\nb\tc`,
		"\x1b[2J\x00\x7f":        `\x1b[2J\x00\x7f`,
		"\u009b31m":              `\u009b31m`,
		"a\u202eb\u2066c\u2028":  `a\u202eb\u2066c\u2028`,
		"\xff\x9b\xe2\x80":       `\xff\x9b\xe2\x80`,
	} {
		got := Line(in)
		if got != want {
			t.Errorf("Line(%q) = %q, want %q", in, got, want)
		}
		if again := Line(got); again != got {
			t.Errorf("Line(%q) = %q, want it unchanged", got, again)
		}
	}
}
