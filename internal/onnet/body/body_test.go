package body

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const twoParts = "--mcptt\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n" +
	"--mcptt\r\nContent-Type: text/plain\r\n\r\n \x00\xff\n\r\n--mcptt--\r\n"

var sdpAndText = Parts{SDP([]byte("v=0\r\n")), {TypeText, []byte(" \x00\xff\n")}}

func TestJoin(t *testing.T) {
	for _, c := range []struct {
		parts             Parts
		contentType, data string
	}{
		{nil, "", ""},
		{sdpAndText[:1], "application/sdp", "v=0\r\n"},
		{sdpAndText, "multipart/mixed;boundary=mcptt", twoParts},
	} {
		if contentType, data := Join(c.parts...); contentType != c.contentType || string(data) != c.data {
			t.Errorf("got %q, %q\nwant %q, %q", contentType, data, c.contentType, c.data)
		}
		if got, err := Split(c.contentType, []byte(c.data)); err != nil || !reflect.DeepEqual(got, c.parts) {
			t.Errorf("%q splits into %q, %v", c.data, got, err)
		}
	}
}

func TestPartsCannotForgeABoundary(t *testing.T) {
	parts := Parts{SDP([]byte("v=0")), {TypeText, []byte(twoParts)}}
	for range 4 { // each round adds the boundary that the last one chose
		contentType, data := Join(parts...)
		if got, err := Split(contentType, data); err != nil || !reflect.DeepEqual(got, parts) {
			t.Fatalf("got %q, %v", got, err)
		}
		parts[0].Data = append(parts[0].Data, data...)
	}
}

func TestSplitTakesOtherWriters(t *testing.T) {
	const text = "preamble\n--a=_b\ncontent-type: Application/vnd.3gpp.mcptt-info; charset=UTF-8\n\n" +
		"<mcpttinfo><mcptt-Params><session-type>chat</session-type></mcptt-Params></mcpttinfo>\n" +
		"--a=_b\n\nhello\n--a=_b\nContent-Type: application/sdp\n\nv=0\n--a=_b--"
	for _, contentType := range []string{`Multipart/Mixed; Boundary="a=_b"`, "multipart/mixed;x=y;boundary=a=_b"} {
		parts, err := Split(contentType, []byte(text))
		sdp, _ := parts.Find(TypeSDP)
		notice, _ := parts.Find(TypeText)
		info, infoErr := parts.Info()
		if err != nil || infoErr != nil || string(sdp) != "v=0" || string(notice) != "hello" || info.SessionType != Chat {
			t.Errorf("%s: got %q, %v, %v", contentType, parts, err, infoErr)
		}
	}
}

func TestMissingParts(t *testing.T) {
	if info, err := sdpAndText.Info(); err != nil || !reflect.DeepEqual(info, Info{}) {
		t.Errorf("got %+v, %v", info, err)
	}
	if _, err := sdpAndText.Presence(); !errors.Is(err, ErrMissing) {
		t.Errorf("got %v", err)
	}
}

func TestSplitNamesTheFault(t *testing.T) {
	const mixed = "multipart/mixed;boundary=mcptt"
	repeated := func(n int) string { return strings.Repeat("--mcptt\r\n\r\nx\r\n", n) + "--mcptt--" }
	for _, c := range []struct{ contentType, data, want string }{
		{"", "v=0", "no Content-Type"},
		{"multipart/mixed", twoParts, "no boundary"},
		{"multipart/mixed;boundary=other", twoParts, "part 1: malformed"},
		{mixed, strings.TrimSuffix(twoParts, "--mcptt--\r\n"), "part 2: malformed"},
		{mixed, "--mcptt\r\n\x1b[2J\r\n\r\n\r\n--mcptt--", "malformed"},
		{mixed, repeated(MaxParts + 1), "more than 80 parts"},
		{"text/plain", strings.Repeat("x", MaxSize+1), "the limit is 65536"},
	} {
		if _, err := Split(c.contentType, []byte(c.data)); !strings.Contains(fmt.Sprint(err), c.want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("got %q, want %q", err, c.want)
		}
	}
	if parts, err := Split(mixed, []byte(repeated(MaxParts))); len(parts) != MaxParts {
		t.Errorf("at the limit: %d parts, %v", len(parts), err)
	}
}

func FuzzSplit(f *testing.F) {
	f.Add("multipart/mixed;boundary=mcptt", []byte(twoParts))
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		_, _ = Split(contentType, data)
		want := Parts{{TypeText, append([]byte{}, data...)}, SDP([]byte(contentType + "x"))}
		if got, err := Split(Join(want...)); !errors.Is(err, ErrLimit) && !reflect.DeepEqual(got, want) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
