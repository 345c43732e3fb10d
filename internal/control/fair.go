package control

import (
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// idleGrace is how long a client may be idle before a newcomer can have its place.
	idleGrace = 100 * time.Millisecond
	// acceptPause follows a failure to accept, as when descriptors have run out.
	acceptPause = time.Second
)

// fairListener bounds the open connections without letting idle ones shut
// others out: when it is full, a newcomer takes the place of the client that
// has kept the server waiting longest.
type fairListener struct {
	net.Listener
	limit int
	log   *slog.Logger
	open  sync.WaitGroup // connections that closeConns waits for

	mu    sync.Mutex
	conns []*conn
}

// Accept fails only when the listener is closed.
func (l *fairListener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	for ; err != nil; accepted, err = l.Listener.Accept() {
		if errors.Is(err, net.ErrClosed) {
			return nil, err
		}
		l.log.Warn("cannot accept a client of the control API", "error", err)
		time.Sleep(acceptPause)
	}
	c := newConn(accepted, l)
	for !l.admit(c) {
		time.Sleep(idleGrace / 10)
	}
	return c, nil
}

// admit takes c in if there is room, or an idle connection to close for it.
func (l *fairListener) admit(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) == l.limit {
		idlest, since := -1, time.Now().Add(-idleGrace)
		for i, other := range l.conns {
			if !other.idleSince.IsZero() && other.idleSince.Before(since) {
				idlest, since = i, other.idleSince
			}
		}
		if idlest < 0 {
			return false
		}
		l.conns[idlest].Conn.Close()
		l.conns = slices.Delete(l.conns, idlest, idlest+1)
	}
	c.idleSince = time.Now()
	l.conns = append(l.conns, c)
	l.open.Add(1)
	return true
}

// detach lets the server stop without closing c or waiting for it.
func (l *fairListener) detach(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !c.detached {
		c.detached = true
		l.conns = slices.DeleteFunc(l.conns, func(other *conn) bool { return other == c })
		l.open.Done()
	}
}

func (l *fairListener) setIdleSince(c *conn, since time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c.idleSince = since
}

// closeConns gives the connections lingerTime to finish, and closes the rest.
func (l *fairListener) closeConns() {
	timer := time.AfterFunc(lingerTime, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, c := range l.conns {
			c.Conn.Close()
		}
	})
	l.open.Wait()
	timer.Stop()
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
