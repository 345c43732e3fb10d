package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"
)

var errSlowHandshake = errors.New("the handshake did not finish in time")

// handshake does nothing unless conn is a TLS connection that needs one.
func handshake(ctx context.Context, conn net.Conn) error {
	secure, ok := conn.(*tls.Conn)
	if !ok {
		return nil
	}
	if gated, ok := secure.NetConn().(*gatedConn); ok {
		defer gated.lift()
	}
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout)) // If it fails, so does the handshake.
	if err := secure.HandshakeContext(ctx); err != nil {
		return explainEnd(err, errSlowHandshake)
	}
	return conn.SetDeadline(time.Time{})
}

// gatedConn limits how many TLS handshakes compute at once. A handshake takes a
// place when the network gives it something to work on, and gives it up
// whenever it turns to the network again, so a stalled peer holds none.
type gatedConn struct {
	net.Conn
	ctx     context.Context
	places  chan struct{} // nil once the handshake is over
	holding bool
}

func (c *gatedConn) Read(b []byte) (int, error)  { return c.outside(c.Conn.Read, b) }
func (c *gatedConn) Write(b []byte) (int, error) { return c.outside(c.Conn.Write, b) }

// outside does I/O without a place, and then waits for one.
func (c *gatedConn) outside(transfer func([]byte) (int, error), b []byte) (int, error) {
	c.leave()
	n, err := transfer(b)
	if err != nil || c.places == nil {
		return n, err
	}
	select {
	case c.places <- struct{}{}:
		c.holding = true
		return n, nil
	case <-c.ctx.Done():
		return 0, context.Cause(c.ctx)
	}
}

func (c *gatedConn) leave() {
	if c.holding {
		c.holding = false
		<-c.places
	}
}

// lift makes it an ordinary connection.
func (c *gatedConn) lift() {
	c.leave()
	c.places = nil
}
