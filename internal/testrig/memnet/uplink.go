package memnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/transport"
)

// firstFreePort is where the ports that a host picks itself begin.
const firstFreePort = 40000

// Uplink returns the host's way to a server. A server is a host with a port
// open at the endpoint's number. Each SIP message is one datagram, whatever
// the transport, and there is no TLS.
func (h *Host) Uplink() transport.Uplink { return uplink{h} }

type uplink struct{ host *Host }

// solePort is a port with a network of its own, which goes when it does.
type solePort struct {
	transport.Port
	network transport.Network
}

func (p solePort) Close() { p.network.Close() }

func (u uplink) Listen(local netip.Addr, receive func(transport.Datagram)) (transport.Port, uint16, error) {
	return u.listen(local, func(transport.State) {}, receive)
}

func (u uplink) listen(local netip.Addr, changed func(transport.State), receive func(transport.Datagram)) (transport.Port, uint16, error) {
	var number uint16
	u.host.change(func() {
		number = firstFreePort + u.host.portsPicked
		u.host.portsPicked++
	})
	n, _ := u.host.Open(transport.Config{}, changed) // it cannot fail
	port, err := n.Open(netip.AddrPortFrom(local, number), receive)
	if err != nil {
		n.Close()
		return nil, 0, err
	}
	return solePort{port, n}, number, nil
}

// Dial waits for ctx to end if no host answers at the address.
func (u uplink) Dial(ctx context.Context, server onnet.Endpoint, _ transport.DialOptions) (transport.Connection, error) {
	remote, err := netip.ParseAddrPort(server.HostPort())
	if err != nil {
		return nil, err
	}
	local, peer := u.host.route(remote.Addr())
	switch {
	case !local.IsValid():
		return nil, errors.New("there is no route to the server")
	case peer == nil:
		<-ctx.Done()
		return nil, errors.New("the server does not answer")
	case !slices.Contains(peer.Ports(), remote.Port()):
		return nil, errors.New("nothing is listening on that port")
	}
	c := &connection{messages: make(chan []byte, queueLength), lost: make(chan struct{})}
	lose := sync.OnceFunc(func() { close(c.lost) })
	port, number, err := u.listen(local, func(s transport.State) {
		if s.IPv4 != local && s.IPv6 != local {
			lose()
		}
	}, c.receive)
	if err != nil {
		return nil, err
	}
	c.port, c.flow = port, onnet.Flow{Transport: server.Transport, Local: netip.AddrPortFrom(local, number), Remote: remote}
	return c, nil
}

// route returns the host's address if it is up, and the host that is up at another address, if any.
func (h *Host) route(to netip.Addr) (local netip.Addr, peer *Host) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	if h.down {
		return local, nil
	}
	if at := slices.IndexFunc(h.lan.hosts, func(other *Host) bool { return other.address == to && !other.down }); at >= 0 {
		peer = h.lan.hosts[at]
	}
	return h.address, peer
}

type connection struct {
	port     transport.Port
	flow     onnet.Flow
	messages chan []byte
	lost     chan struct{}
}

func (c *connection) receive(in transport.Datagram) {
	select {
	case c.messages <- bytes.Clone(in.Data):
	default:
	}
}

func (c *connection) Flow() onnet.Flow        { return c.flow }
func (c *connection) Contact() netip.AddrPort { return c.flow.Local }
func (c *connection) Close()                  { c.port.Close() }

func (c *connection) Send(flow onnet.Flow, message []byte) error {
	return c.port.Send(message, flow.Remote, transport.Class{})
}

func (c *connection) Receive(ctx context.Context) (onnet.Flow, []byte, error) {
	select {
	case message := <-c.messages:
		return c.flow, message, nil
	case <-c.lost:
		return c.flow, nil, fmt.Errorf("this radio no longer has the address %s", c.flow.Local.Addr())
	case <-ctx.Done():
		return c.flow, nil, ctx.Err()
	}
}
