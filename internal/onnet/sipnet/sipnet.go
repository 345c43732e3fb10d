// Package sipnet is the sockets under SIP: a Server listens, and a radio dials
// one to get a Client. Both deliver whole messages as Events, and neither waits
// in Send. What the messages mean is left to the machines above.
package sipnet

import (
	"errors"

	"mcpttd/internal/onnet"
)

// Event is one thing that happened on the sockets. Those of a flow come in
// order, and its Closed comes before anything from a new connection between the
// same ports. The channel has no buffer: peers wait until the owner reads it.
type Event struct {
	Kind Kind
	Flow onnet.Flow
	Data []byte // for Received; the receiver's to keep
	Err  error  // for Closed and Dropped; fit to show to a user
}

// Kind says what an Event is.
type Kind int

// The kinds of Event.
const (
	// Received is one whole message. Keep-alives are not passed on.
	Received Kind = iota + 1
	// Closed ends every connection, even one that never carried a message or
	// that the owner closed. A server's UDP flows never close.
	Closed
	// Dropped is a connection that was not taken, or a datagram that could not
	// be sent. It is for the log, at a rate, since a stranger can cause it. Its
	// Flow may be zero.
	Dropped
)

// The ordinary ends of a connection. Any other is worth logging.
var (
	ErrClosed     = errors.New("the connection is closed")
	ErrPeerClosed = errors.New("the other end closed the connection")
)

// ErrFull is why a connection is refused when every place belongs to a user.
var ErrFull = errors.New("there is no room for another connection")

var (
	errGaveWay     = errors.New("closed to make room, since nobody had logged in on it")
	errReplaced    = errors.New("a new connection came from the same port")
	errUntrusted   = errors.New("the proxy is no longer trusted")
	errNoLogin     = errors.New("nobody logged in on the connection in time")
	errIdle        = errors.New("the connection was idle for too long")
	errSlowMessage = errors.New("the rest of a message did not come in time")
	errSlowReader  = errors.New("the other end does not read what is sent to it")
	errTooLarge    = errors.New("the message is too large")
	errQueueFull   = errors.New("too many datagrams are waiting to be sent")
)
