package warning

import (
	"slices"
	"strings"
	"testing"

	"mcpttd/internal/printable"
)

func TestHeader(t *testing.T) {
	for _, c := range [][2]string{
		{NotAffiliated.Header("example.org"), `399 example.org "120 user is not affiliated to this group"`},
		{Code(999).Header(""), `399 mcptt "999"`},
		{Because("\"a\"\r\nTo: b").Header("c\r\nTo: d"), `399 mcptt "100 function not allowed due to \"a\"\\r\\nTo: b"`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestParse(t *testing.T) {
	for value, want := range map[string][]Warning{
		`399 [fd00::9]:5060 "115 off"`: {{GroupDisabled, "off"}},
		`399 "115 off`:                 {{GroupDisabled, "off"}},
		`399 x "999"`:                  {{999, ""}},
		"399 x \"115 \x1b[2J\"":        {{GroupDisabled, `\x1b[2J`}},
		`301 x "115 a", 399 x "111 \"b\", c",399 x "122 d"`: {{Proceeded, `"b", c`}, {TooManyParticipants, "d"}},
		`399 x "115 ` + strings.Repeat("é", 300):            {{GroupDisabled, strings.Repeat("é", MaxText)}},
		strings.Repeat(`399 x "115",`, 20):                  slices.Repeat([]Warning{{Code: GroupDisabled}}, MaxWarnings),
		`399 x "3 cheers", 399 x "busy", 399`:               nil,
	} {
		if got := Parse(value); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", value, got, want)
		}
	}
	values := []string{`399 x "hello"`, Proceeded.Header("x"), InfoPending.Header("x")}
	if First(values...) != Proceeded || First(values[0]) != None || !Has(InfoPending, values...) || Has(Abandoned, values...) {
		t.Error("First or Has is wrong")
	}
}

func TestReason(t *testing.T) {
	for _, c := range [][2]string{
		{Reason(403, NotMember), "you are not a member of this group"},
		{PrivateReason(480, Declined), "the call was declined"},
		{PrivateReason(480, NoSettings), "that user is not ready to take calls"},
		{PrivateReason(480, None), "that user cannot be reached"},
		{PrivateReason(408, None), "no answer came in time"},
		{PrivateReason(502, None), "the server has a fault (status 502)"},
		{PrivateReason(420, None), "the server refused it (status 420)"},
		{Reason(480, None), "nobody else in the group can be reached"},
		{Reason(480, 999), "nobody else in the group can be reached"},
		{Reason(502, None), "the server has a fault (status 502)"},
		{Reason(420, None), "the server refused the call (status 420)"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestEveryCodeHasAPlainReason(t *testing.T) {
	for code := range codes {
		if codeReasons[code] == "" {
			t.Errorf("%v has none", code)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`301 x "115 a", 399 x "111 \"b\", c"`)
	f.Fuzz(func(t *testing.T, value string) {
		for _, w := range Parse(value) {
			if printable.Line(w.Text) != w.Text {
				t.Errorf("%q is not safe to print", w.Text)
			}
		}
		header := Because(value).Header(value)
		if got := Parse(header); len(got) != 1 || got[0].Code != NotAllowed || strings.ContainsAny(header, "\r\n") {
			t.Errorf("%q reads as %v", header, got)
		}
	})
}
