package sipnet

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

const domain = "example.org"

// request returns a whole request with a body.
func request(body string) string {
	return "OPTIONS sip:mcptt@example.org SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:5070;branch=z9hG4bK1\r\n" +
		"From: <sip:al@example.org>;tag=1\r\nTo: <sip:mcptt@example.org>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n" +
		fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

// authority makes a server's certificate, and the options of a radio that trusts it.
func authority(t *testing.T, hosts ...string) (*tls.Certificate, DialOptions) {
	dir := t.TempDir()
	certificate := must(SelfSigned(dir, domain, hosts))
	return certificate, DialOptions{Domain: domain, Roots: must(LoadRoots(filepath.Join(dir, AuthorityFile)))}
}

func listen(t *testing.T, transport onnet.Transport, host string, o ListenOptions) (*Server, onnet.Endpoint) {
	t.Helper()
	o.Listen = []onnet.Endpoint{{Transport: transport, Host: host}}
	s, err := Listen(t.Context(), o)
	check(t, err)
	t.Cleanup(s.Shutdown)
	return s, s.Endpoints()[0]
}

func dial(t *testing.T, server onnet.Endpoint, o DialOptions) *Client {
	t.Helper()
	c, err := Dial(t.Context(), server, o)
	check(t, err)
	t.Cleanup(c.Close)
	return c
}

// connect opens a plain socket from a loopback address.
func connect(t *testing.T, network, from, to string) net.Conn {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	if network == "udp" {
		dialer.LocalAddr = &net.UDPAddr{IP: net.ParseIP(from)}
	}
	conn, err := dialer.Dial(network, to)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

type eventSource interface{ Events() <-chan Event }

func wantEvent(t *testing.T, from eventSource, kind Kind) Event {
	t.Helper()
	e := <-from.Events()
	if e.Kind != kind {
		t.Fatalf("got an event of kind %d (%v, %q), want %d", e.Kind, e.Err, e.Data, kind)
	}
	return e
}

func wantMessage(t *testing.T, from eventSource, message string) onnet.Flow {
	t.Helper()
	e := wantEvent(t, from, Received)
	if string(e.Data) != message {
		t.Fatalf("got %.200q, want %.200q", e.Data, message)
	}
	return e.Flow
}

func wantClosed(t *testing.T, from eventSource, flow onnet.Flow, why error) {
	t.Helper()
	if e := wantEvent(t, from, Closed); e.Flow != flow || !errors.Is(e.Err, why) {
		t.Fatalf("%v closed with %q, want %v with %q", e.Flow, e.Err, flow, why)
	}
}

func write(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(conn, text)
	check(t, err)
}

func wantRead(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	got := make([]byte, len(text))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != text {
		t.Fatalf("read %.200q, %v; want %.200q", got, err, text)
	}
}

// pipeServer is a Server without sockets, for synctest.
func pipeServer(t *testing.T, o ListenOptions, c capacity) *Server {
	s := newServer(o, c)
	t.Cleanup(s.Shutdown)
	return s
}

func pipeFlow(transport onnet.Transport, from string) onnet.Flow {
	return onnet.Flow{Transport: transport, Local: netip.MustParseAddrPort("192.0.2.9:5060"), Remote: netip.MustParseAddrPort(from)}
}

// pipe connects to a server that has room.
func pipe(t *testing.T, s *Server, transport onnet.Transport, from string) (net.Conn, onnet.Flow) {
	t.Helper()
	near, far := net.Pipe()
	flow := pipeFlow(transport, from)
	check(t, s.take(flow, far))
	return near, flow
}

func connections(s *Server) (all, strangers int) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	return len(s.hub.streams), s.hub.strangers.count
}
