package control

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// An exchange is a connection's one request and its reply. Package net/http
// parses the request, but its Server is not used: that would bring TLS and
// HTTP/2 with it, which is 1.7 MB of the daemon's file and of its memory.
type exchange struct {
	conn    *conn
	request *http.Request
	header  http.Header // of the reply
	// outliveServer lets the server stop without closing this connection or waiting for it.
	outliveServer func()
}

// readRequest reads up to the body. If that fails it has told the client why.
func (x *exchange) readRequest() (ok bool) {
	_ = x.conn.SetReadDeadline(time.Now().Add(patience)) // it fails only once closed, as the read then does
	in := &io.LimitedReader{R: x.conn, N: maxHeaderBytes}
	var err error
	switch x.request, err = http.ReadRequest(bufio.NewReader(in)); {
	case err == nil:
		in.N = math.MaxInt64
	case in.N == 0:
		x.reply(http.StatusRequestHeaderFieldsTooLarge, api.Errorf(api.Invalid, "the header is larger than %d KiB", maxHeaderBytes>>10))
	case in.N < maxHeaderBytes:
		x.refuse(api.Errorf(api.Invalid, "this is not a whole HTTP request"))
	}
	return err == nil
}

// body invites the client to send the body, if it waits for that.
func (x *exchange) body(limit int64) (io.Reader, error) {
	r := x.request
	if r.ContentLength > limit {
		return nil, &http.MaxBytesError{Limit: limit}
	}
	if r.ProtoAtLeast(1, 1) && strings.EqualFold(r.Header.Get("Expect"), "100-continue") {
		if _, err := io.WriteString(x, "HTTP/1.1 100 Continue\r\n\r\n"); err != nil {
			return nil, err
		}
	}
	return http.MaxBytesReader(nil, r.Body, limit), nil
}

// whileConnected returns a context that also ends when the client goes. Call it
// after reading the body: whatever else comes is thrown away.
func (x *exchange) whileConnected(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, gone := context.WithCancel(ctx)
	_ = x.conn.SetReadDeadline(time.Time{})
	go func() {
		defer gone()
		_, _ = io.Copy(io.Discard, x.conn) // however it ends, the client has gone
	}()
	return ctx, gone
}

// Write gives the client a while to read p.
func (x *exchange) Write(p []byte) (int, error) {
	_ = x.conn.SetWriteDeadline(time.Now().Add(patience))
	defer func() { _ = x.conn.SetWriteDeadline(time.Time{}) }() // its timer would wake a radio on standby
	return x.conn.Write(p)
}

// begin starts a reply that lasts as long as the connection.
func (x *exchange) begin(status int, contentType string, body []byte) error {
	x.header.Set("Connection", "close")
	x.header.Set("Content-Type", contentType)
	x.header.Set("X-Content-Type-Options", "nosniff")
	var out bytes.Buffer
	fmt.Fprintf(&out, "HTTP/1.1 %d %s\r\n", status, http.StatusText(status))
	if err := x.header.Write(&out); err != nil {
		return err
	}
	out.WriteString("\r\n")
	if x.request == nil || x.request.Method != http.MethodHead {
		out.Write(body)
	}
	_, err := out.WriteTo(x)
	return err
}

// send writes a whole reply.
func (x *exchange) send(status int, contentType string, body []byte) {
	x.header.Set("Content-Length", strconv.Itoa(len(body)))
	_ = x.begin(status, contentType, body) // a client that has gone cannot be told
}

func (x *exchange) reply(status int, value any) {
	var body bytes.Buffer
	if err := printable.WriteJSON(&body, value); err != nil {
		x.reply(http.StatusInternalServerError, api.AsError(err))
		return
	}
	x.send(status, jsonType, body.Bytes())
}

// close lets a client that is still sending finish, since a reset could cost it the reply.
func (x *exchange) close() {
	if half, ok := x.conn.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = x.conn.SetReadDeadline(time.Now().Add(lastWords))
		_, _ = io.Copy(io.Discard, x.conn)
	}
	x.conn.Close()
}
