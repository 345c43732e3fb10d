package ua_test

import (
	"fmt"
	"strings"
	"testing"

	"mcpttd/internal/onnet/ua"
)

func crlf(text string) []byte { return []byte(strings.ReplaceAll(text, "\n", "\r\n")) }

const compact = `OPTIONS sip:mcptt@example.org;gr=7f SIP/2.0
v: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1;rport, SIP/2.0/TCP 192.0.2.2;branch=z9hG4bK0
f: "Al, \"the; <boss>\"" <sip:al@Example.org;tag=no>;tag=f1
t: sip:mcptt@example.org
i: c1
CSeq: 7 OPTIONS
k: path,
 Timer
x: 90;refresher=uas
l: 2

hi and more`

func TestParseAndWrite(t *testing.T) {
	m, err := ua.Parse(crlf(compact))
	if err != nil {
		t.Fatal(err)
	}
	from := m.Get("from")
	tag, _ := ua.Param(from, "tag")
	user, host := ua.UserAndHost(ua.URIOf(from))
	expires, _ := ua.Seconds(m.Get("Session-Expires"))
	got := fmt.Sprintln(m.Method, m.URI, len(m.List("Via")), len(m.List("From")), tag, user, host, ua.URIOf(m.Get("To")), m.Lists("Supported", "timer"), expires, string(m.Body))
	if want := "OPTIONS sip:mcptt@example.org;gr=7f 2 1 f1 al example.org sip:mcptt@example.org true 1m30s hi\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	response := (&ua.Message{Status: ua.BusyHere}).Add("Warning", "a\r\nEvil: 1").SetBody("text/plain", []byte("x"))
	if got, want := response.Bytes(), crlf("SIP/2.0 486 Busy Here\nWarning: a  Evil: 1\nContent-Type: text/plain\nContent-Length: 1\n\nx"); string(got) != string(want) {
		t.Errorf("got %q", got)
	}
}

func TestParseRefuses(t *testing.T) {
	for _, c := range [][3]string{
		{"i: c1\n", "", "no Call-ID"},
		{"7 OPTIONS", "7 INVITE", "CSeq"},
		{"7 OPTIONS", "99999999999 OPTIONS", "32 bits"},
		{"l: 2", "l: 200", "malformed"},
		{"l: 2", "Authorization secret", "malformed"},
		{"l: 2", strings.Repeat("X: y\n", 200) + "l: 2", "the limit is"},
		{"OPTIONS sip:mcptt@example.org;gr=7f SIP/2.0", "SIP/2.0 999 Hm", "no status"},
	} {
		_, err := ua.Parse(crlf(strings.Replace(compact, c[0], c[1], 1)))
		if err == nil || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), "secret") {
			t.Errorf("with %.30q: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestSecondsDoesNotOverflow(t *testing.T) {
	for _, text := range []string{"4294967295", "4294967296", "99999999999999999999999"} {
		if got, ok := ua.Seconds(text); !ok || got != ua.Forever {
			t.Errorf("%s: got %v, %v", text, got, ok)
		}
	}
	if _, ok := ua.Seconds("-1"); ok {
		t.Error("it takes a negative time")
	}
}
