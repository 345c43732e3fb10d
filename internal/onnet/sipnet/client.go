package sipnet

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"mcpttd/internal/onnet"
)

var errNotServer = errors.New("it does not come from the server's address")

// DialOptions adjust a Dial.
type DialOptions struct {
	// Domain is the SIP domain. The server's certificate must be for it, or for the endpoint's host.
	Domain string
	// Roots are the authorities to trust; nil is the system's. See LoadRoots.
	Roots *x509.CertPool
	// DSCP marks what is sent.
	DSCP uint8
}

// Client is a radio's sockets to one server. Its methods may be called from any
// goroutine, and only Close waits.
//
// Messages may come on other flows than Flow: on a connection that the server
// made to Contact, or from another of its UDP ports. Only a Closed for Flow
// itself means that the server is lost; Close the Client then.
type Client struct {
	hub     *hub
	flow    onnet.Flow
	contact netip.AddrPort
	udp     *udpSocket
	lose    context.CancelCauseFunc // closes flow
}

// Dial connects to a server, within 25 s. The context bounds only the dialling.
// The error is fit to show to a user, and names the server. Over UDP nothing is
// sent yet, so a refusal comes later, as Closed.
func Dial(ctx context.Context, server onnet.Endpoint, o DialOptions) (*Client, error) {
	c := &Client{hub: newHub(capacity{connections: 1 + maxCallbacks, strangers: maxCallbacks, perAddress: maxCallbacks})}
	dial := c.dialUDP
	if server.Transport.Stream() {
		dial = c.dialStream
	}
	if err := dial(ctx, server, o); err != nil {
		c.Close()
		return nil, fmt.Errorf("cannot connect to %s: %w", server, explain(err))
	}
	return c, nil
}

func (c *Client) dialStream(ctx context.Context, server onnet.Endpoint, o DialOptions) error {
	conn, err := newDialer(o.DSCP).DialContext(ctx, "tcp", server.HostPort())
	if err != nil {
		return err
	}
	c.flow = flowOf(server.Transport, conn)
	identity := serverIdentity{host: server.Host, domain: o.Domain, roots: o.Roots}
	if server.Transport == onnet.TLS {
		conn = tls.Client(conn, identity.dialConfig())
	}
	switch err = handshake(ctx, conn); {
	case errors.Is(err, ErrPeerClosed):
		err = fmt.Errorf("%w in the handshake: it may be full, or may not speak TLS on that port", err)
	case err == nil:
		err = c.listen(ctx, identity, o.DSCP)
	}
	if err != nil {
		conn.Close()
		return err
	}
	s := newStream(c.flow, serverAllowance)
	s.pongs = false // The line ends that come here are answers themselves.
	c.lose = s.abort
	c.hub.mu.Lock()
	c.hub.streams[c.flow] = s
	c.hub.mu.Unlock()
	c.hub.workers.Go(func() { c.hub.serve(s, conn, nil) })
	return nil
}

// listen takes the server's connections to the Contact address. That is the
// connection's own port if possible, because a proxy that looks for a
// connection to the Contact then finds this one and needs no other.
func (c *Client) listen(ctx context.Context, identity serverIdentity, dscp uint8) error {
	l, err := listenTCP(ctx, c.flow.Local, dscp)
	if err != nil {
		if l, err = listenTCP(ctx, netip.AddrPortFrom(c.flow.Local.Addr(), 0), dscp); err != nil {
			return err
		}
	}
	c.contact = addrPortOf(l.Addr())
	config := identity.acceptConfig()
	c.hub.accept(l, c.flow.Transport, func(flow onnet.Flow, conn net.Conn) error {
		if !c.toServer(flow) {
			return errNotServer
		}
		s := newStream(flow, serverAllowance)
		if err := c.hub.admit(s); err != nil {
			return err
		}
		c.hub.workers.Go(func() { c.hub.serve(s, c.hub.secure(s, conn, config), nil) })
		return nil
	})
	return nil
}

func (c *Client) dialUDP(ctx context.Context, server onnet.Endpoint, o DialOptions) error {
	// Connecting picks both addresses, but such a socket would hear only one port.
	probe, err := newDialer(o.DSCP).DialContext(ctx, "udp", server.HostPort())
	if err != nil {
		return err
	}
	c.flow = flowOf(onnet.UDP, probe)
	probe.Close()
	local := netip.AddrPortFrom(c.flow.Local.Addr(), 0)
	if c.udp, err = listenUDP(ctx, local, o.DSCP, receiveErrors(local)); err != nil {
		return err
	}
	c.flow.Local, c.contact = c.udp.local, c.udp.local

	open, lose := context.WithCancelCause(c.hub.ctx)
	c.lose = lose
	var reading sync.WaitGroup
	reading.Go(func() { c.udp.read(c.receiveDatagram, c.udpFailed) })
	c.hub.workers.Go(func() {
		c.udp.write(open, c.udpFailed)
		reading.Wait()
		if c.hub.ctx.Err() == nil {
			c.hub.emit(Event{Kind: Closed, Flow: c.flow, Err: context.Cause(open)})
		}
	})
	return nil
}

func (c *Client) receiveDatagram(flow onnet.Flow, message []byte) {
	if c.toServer(flow) {
		c.hub.emit(Event{Kind: Received, Flow: flow, Data: bytes.Clone(message)})
	}
}

// udpFailed closes the flow if the server cannot be reached (RFC 3261 18.4).
func (c *Client) udpFailed(flow onnet.Flow, err error) {
	reports := c.udp.takeErrors()
	if len(reports) == 0 && flow.Remote.IsValid() {
		// It is this datagram's own error, and no ICMP message about an earlier one.
		reports = []sendError{{flow.Remote.Port(), err}}
	}
	for _, r := range reports {
		if r.port == c.flow.Remote.Port() && unreachable(r.err) {
			c.lose(explain(r.err))
			return
		}
	}
	c.hub.emit(Event{Kind: Dropped, Flow: flow, Err: explain(err)})
}

func (c *Client) toServer(flow onnet.Flow) bool { return flow.Remote.Addr() == c.flow.Remote.Addr() }

// Flow returns the flow that was dialled.
func (c *Client) Flow() onnet.Flow { return c.flow }

// Contact returns where this radio listens for the server's requests.
func (c *Client) Contact() netip.AddrPort { return c.contact }

// Events returns the channel that the owner must keep reading. Close closes it.
func (c *Client) Events() <-chan Event { return c.hub.events }

// Send queues a copy of one message or keep-alive. It sends to nobody but the server.
// What was meant for a connection of the server's that has closed takes the dialled one.
func (c *Client) Send(flow onnet.Flow, data []byte) error {
	if s := c.hub.stream(flow); s != nil {
		return s.send(data)
	}
	if flow != c.flow && flow.Transport.Stream() && c.toServer(flow) {
		return c.Send(c.flow, data)
	}
	if flow.Transport == onnet.UDP && c.udp != nil && c.udp.carries(flow) && c.toServer(flow) {
		return c.udp.send(flow, data)
	}
	return ErrClosed
}

// Close sends what is queued, for a second at most, and closes everything.
// Events need not be read meanwhile.
func (c *Client) Close() { c.hub.shutdown() }
