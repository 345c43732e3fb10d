package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"mcpttd/internal/api"
)

// conn is one client's connection, which carries one request.
type conn struct {
	net.Conn
	listener *fairListener
	request  hostReplacer
	routed   bool // net/http has taken the request, and given it to a handler

	// The listener's lock guards these.
	idleSince time.Time // when the server began to wait for the client; zero while it is busy
	detached  bool
}

func newConn(c net.Conn, l *fairListener) *conn {
	return &conn{Conn: c, listener: l, request: hostReplacer{in: bufio.NewReader(c)}}
}

type connContext struct{}

func withConn(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connContext{}, c)
}

func connOf(r *http.Request) *conn { return r.Context().Value(connContext{}).(*conn) }

func (c *conn) Read(p []byte) (int, error) { return c.request.Read(p) }

func (c *conn) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(writeTimeout))   // it fails only once closed, as the write then does
	defer func() { _ = c.SetWriteDeadline(time.Time{}) }() // its timer would wake a radio on standby
	if !c.routed {
		_, err := c.Conn.Write(refusalInJSON(p))
		return len(p), err
	}
	return c.Conn.Write(p)
}

// refusalInJSON rewrites the plain text in which net/http refuses what it cannot parse.
func refusalInJSON(reply []byte) []byte {
	status, message := http.StatusBadRequest, "this is not a whole HTTP request"
	if bytes.HasPrefix(reply, []byte("HTTP/1.1 431")) {
		status, message = http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("the header is larger than %d KiB", maxHeaderBytes>>10)
	}
	body, _ := json.Marshal(api.Error{Code: api.Invalid, Message: message}) // two strings cannot fail
	return fmt.Appendf(nil, "HTTP/1.1 %d %s\r\nContent-Type: application/json\r\nConnection: close\r\n\r\n%s\n", status, http.StatusText(status), body)
}

// CloseWrite also lets a client that is still sending finish, since a reset could cost it the reply.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = c.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.Copy(io.Discard, c.Conn)
	}
	return nil
}

func (c *conn) Close() error {
	defer c.listener.detach(c)
	_ = c.CloseWrite()
	return c.Conn.Close()
}

// markBusy protects the connection from newcomers until markIdle.
func (c *conn) markBusy() { c.listener.setIdleSince(c, time.Time{}) }

func (c *conn) markIdle() { c.listener.setIdleSince(c, time.Now()) }

// whileConnected returns a context that also ends when the client goes. Call it
// after reading the body: whatever else comes is thrown away. Package net/http
// stops watching at the first stray byte, which would leave PTT down for good.
func (c *conn) whileConnected(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	_ = c.SetReadDeadline(time.Time{})
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, c.Conn) // however it ends, the client has gone
	}()
	return ctx, cancel
}

// hostReplacer passes a request on with a Host header that net/http takes. A
// script that prints its request to nc may send none, and some clients of Unix
// sockets send the socket's path.
type hostReplacer struct {
	in   *bufio.Reader
	line []byte // not yet passed on
	done bool
}

func (h *hostReplacer) Read(p []byte) (int, error) {
	if len(h.line) == 0 && !h.done {
		var err error
		h.line, err = h.in.ReadSlice('\n') // the next read meets a failure again
		switch name, _, _ := bytes.Cut(h.line, []byte(":")); {
		case err != nil:
			h.done = true
		case bytes.EqualFold(name, []byte("Host")):
			h.line, h.done = []byte("Host: x\r\n"), true
		case len(bytes.Trim(h.line, "\r\n")) == 0:
			h.line, h.done = []byte("Host: x\r\n\r\n"), true
		}
	}
	if len(h.line) == 0 {
		return h.in.Read(p)
	}
	n := copy(p, h.line)
	h.line = h.line[n:]
	return n, nil
}
