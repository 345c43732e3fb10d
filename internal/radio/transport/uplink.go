package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
)

// DialOptions say which certificate a server must show, and how SIP is marked.
type DialOptions = sipnet.DialOptions

// Uplink reaches a server by whatever route the machine has. Its methods may be called from any goroutine.
type Uplink interface {
	// Dial connects to a server. The context bounds only the dialling. The error is fit to show to a user.
	Dial(ctx context.Context, server onnet.Endpoint, options DialOptions) (Connection, error)
	// Listen opens a port at one of the machine's addresses, and returns the number that
	// it was given. The port sends only to unicast addresses. Calls of receive do not overlap.
	Listen(local netip.Addr, receive func(Datagram)) (Port, uint16, error)
}

// Connection carries SIP to and from one server.
type Connection interface {
	// Flow returns the flow that was dialled. The server may open others.
	Flow() onnet.Flow
	// Contact returns where this radio listens for the server's requests.
	Contact() netip.AddrPort
	// Send never waits, and does not retain the message.
	Send(flow onnet.Flow, message []byte) error
	// Receive waits for a message, which is the caller's to keep. It fails when
	// ctx ends, or with the reason when the server or the local address is lost.
	Receive(ctx context.Context) (onnet.Flow, []byte, error)
	// Close waits, for a second at most, until what was sent has left.
	Close()
}

// IsUnicast reports whether an address is that of one machine.
func IsUnicast(a netip.Addr) bool {
	return a.IsGlobalUnicast() || a.IsLinkLocalUnicast() || a.IsLoopback()
}

// Routed returns the [Uplink] of real sockets. It has none until it is used.
func Routed() Uplink { return routed{} }

type routed struct{}

type sipConnection struct {
	*sipnet.Client
	routeLost    chan error
	stopWatching func()
}

func (routed) Dial(ctx context.Context, server onnet.Endpoint, options DialOptions) (Connection, error) {
	client, err := sipnet.Dial(ctx, server, options)
	if err != nil {
		return nil, dialFailure(err)
	}
	c := &sipConnection{Client: client, routeLost: make(chan error, 1)}
	c.stopWatching = watchRoute(client.Flow(), func(cause error) { c.routeLost <- cause })
	return c, nil
}

// dialFailure leaves out the server's name, which the user is shown anyway, and gives a certificate's fault its remedy.
func dialFailure(err error) error {
	cause := cmp.Or(errors.Unwrap(err), err)
	if errors.Is(cause, sipnet.ErrCertificate) && !strings.Contains(cause.Error(), "; ") {
		return fmt.Errorf("%w; check network.server and network.ca (a server that makes its own certificate keeps %s in its server.dir)", cause, sipnet.AuthorityFile)
	}
	return cause
}

func (c *sipConnection) Receive(ctx context.Context) (flow onnet.Flow, message []byte, err error) {
	for {
		select {
		case <-ctx.Done():
			return flow, nil, ctx.Err()
		case cause := <-c.routeLost:
			return flow, nil, cause
		case e, open := <-c.Events():
			switch {
			case !open:
				return flow, nil, sipnet.ErrClosed
			case e.Kind == sipnet.Received:
				return e.Flow, e.Data, nil
			case e.Kind == sipnet.Closed && e.Flow == c.Flow():
				return flow, nil, e.Err
			}
		}
	}
}

func (c *sipConnection) Close() {
	c.stopWatching()
	c.Client.Close()
}
