package sipnet

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

const start = "BYE sip:a@b SIP/2.0\r\n"

var framings = []struct {
	name, message string
	err           error
}{
	{"no body", start + "Content-Length: 0\r\n\r\n", nil},
	{"response", "SIP/2.0 200 OK\r\nContent-Length: 2\r\n\r\nhi", nil},
	{"compact", start + "l:3\r\n\r\nabc", nil},
	{"case and spaces", start + "content-LENGTH \t:  003 \r\n\r\nabc", nil},
	{"folded", start + "L:\r\n\t3\r\n\r\nabc", nil},
	{"folded into another header", start + "Subject: a\r\n l: 9\r\nl: 1\r\n\r\na", nil},
	{"headers in the body", start + "l: 8\r\n\r\nl: 9\r\n\r\n", nil},
	{"the same length twice", start + "l: 1\r\nContent-Length: 1\r\n\r\na", nil},
	{"a line longer than the buffer", start + "Subject: " + strings.Repeat("a", 100) + "\r\nl: 0\r\n\r\n", nil},
	{"at the limit", start + "l: 169\r\n\r\n" + strings.Repeat("a", 169), nil},
	{"over the limit", start + "l: 170\r\n\r\n", errTooLarge},
	{"a length that would overflow", start + "l: 18446744073709551615\r\n\r\n", errTooLarge},
	{"endless line", start + strings.Repeat("a", 300), errTooLarge},
	{"endless headers", start + strings.Repeat("a: b\r\n", 50), errTooLarge},
	{"two lengths", start + "l: 1\r\nContent-Length: 2\r\n\r\nab", errLength},
	{"no length", start + "\r\n", errLength},
	{"negative length", start + "l: -1\r\n\r\n", errLength},
	{"bare line feeds", "BYE sip:a@b SIP/2.0\nl: 0\n\n", errNotSIP},
	{"HTTP", "GET / HTTP/1.1\r\n", errNotSIP},
	{"binary", "\x00\x01", errNotSIP},
	{"TLS", "\x16\x03\x01", errTLS},
	{"cut short", start + "l: 100\r\n\r\na", io.ErrUnexpectedEOF},
}

func TestFraming(t *testing.T) {
	for _, c := range framings {
		t.Run(c.name, func(t *testing.T) {
			r := bufio.NewReaderSize(iotest.OneByteReader(strings.NewReader(c.message+"next")), 16)
			got, err := readMessage(r, 200)
			if !errors.Is(err, c.err) {
				t.Fatalf("got %v, want %v", err, c.err)
			}
			if rest, _ := io.ReadAll(r); err == nil && (string(got) != c.message || string(rest) != "next") {
				t.Errorf("got %q and left %q", got, rest)
			}
		})
	}
}

func FuzzReadMessage(f *testing.F) {
	for _, c := range framings {
		f.Add([]byte(c.message))
	}
	f.Add([]byte(strings.Replace(request(""), "Length: 0", "Length: 999", 1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 400
		whole, err := readMessage(bufio.NewReader(bytes.NewReader(data)), limit)
		if len(whole) > limit || !bytes.HasPrefix(data, whole) {
			t.Fatalf("got %q", whole)
		}
		dripped, dripErr := readMessage(bufio.NewReaderSize(iotest.OneByteReader(bytes.NewReader(data)), 16), limit)
		if !bytes.Equal(whole, dripped) || (err == nil) != (dripErr == nil) {
			t.Fatalf("got %q, %v at once, but %q, %v byte by byte", whole, err, dripped, dripErr)
		}
		if response := refusal(whole, err); response != nil && !bytes.HasPrefix(bytes.ToUpper(response), []byte("SIP")) {
			t.Fatalf("refused with %q", response)
		}
	})
}
