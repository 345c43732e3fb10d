package control

import (
	"net"
	"slices"
	"sync"
	"time"
)

// grace is how long a client may dawdle before a newcomer can have its place.
const grace = 100 * time.Millisecond

// fairListener bounds the open connections without letting idle ones shut
// others out: when it is full, a newcomer takes the place of the client that
// has kept the server waiting longest.
type fairListener struct {
	net.Listener
	limit int

	mu    sync.Mutex
	conns []*conn
}

type conn struct {
	net.Conn
	listener *fairListener
	// waiting is since when the server has waited for this client to send or
	// to read. It is zero while the client is being served.
	waiting time.Time
}

func (l *fairListener) accept() (*conn, error) {
	accepted, err := l.Accept()
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: accepted, listener: l}
	for {
		admitted, idlest := l.admit(c)
		switch {
		case admitted:
			return c, nil
		case idlest != nil:
			idlest.Close()
		default:
			time.Sleep(grace / 10)
		}
	}
}

// admit takes c in if there is room. Otherwise it returns the connection that
// should make way, if one should.
func (l *fairListener) admit(c *conn) (admitted bool, idlest *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) < l.limit {
		c.waiting = time.Now()
		l.conns = append(l.conns, c)
		return true, nil
	}
	since := time.Now().Add(-grace)
	for _, other := range l.conns {
		if !other.waiting.IsZero() && other.waiting.Before(since) {
			idlest, since = other, other.waiting
		}
	}
	return false, idlest
}

func (l *fairListener) closeAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.conns {
		c.Conn.Close()
	}
}

func (l *fairListener) forget(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conns = slices.DeleteFunc(l.conns, func(other *conn) bool { return other == c })
}

func (c *conn) Close() error {
	c.listener.forget(c)
	return c.Conn.Close()
}

func (c *conn) setWaiting(since time.Time) {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	c.waiting = since
}

// keep protects the connection from newcomers until done is called.
func (c *conn) keep() (done func()) {
	c.setWaiting(time.Time{})
	return func() { c.setWaiting(time.Now()) }
}

// quota bounds the requests of one lasting kind.
type quota chan struct{}

func (q quota) take() bool {
	select {
	case q <- struct{}{}:
		return true
	default:
		return false
	}
}

func (q quota) release() { <-q }
