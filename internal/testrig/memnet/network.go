package memnet

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"mcpttd/internal/radio/transport"
)

// queueLength stands for a socket's receive buffer. What does not fit is lost.
const queueLength = 1024

// network is one radio's use of a host.
type network struct {
	host    *Host
	name    string // of the interface
	state   transport.State
	ports   []*port
	closed  bool
	queue   chan delivery
	changed chan struct{}
}

type port struct {
	network *network
	address netip.AddrPort
	receive func(transport.Datagram)
	err     error
}

type delivery struct {
	to       *port
	datagram transport.Datagram
}

// Open is a [transport.Opener]. Any interface name means the host's one.
func (h *Host) Open(cfg transport.Config, changed func(transport.State)) (transport.Network, error) {
	n := &network{host: h, name: cfg.Interface, queue: make(chan delivery, queueLength), changed: make(chan struct{}, 1)}
	h.change(func() { h.networks = append(h.networks, n) })
	go func() {
		for range n.changed {
			changed(n.State())
		}
	}()
	go func() {
		for d := range n.queue {
			if d.to.Err() == nil {
				d.to.receive(d.datagram)
			}
		}
	}()
	return n, nil
}

func (n *network) Open(address netip.AddrPort, receive func(transport.Datagram)) (transport.Port, error) {
	return n.open(address, receive, false)
}

func (n *network) OpenWhenFree(address netip.AddrPort, receive func(transport.Datagram)) (transport.Port, error) {
	return n.open(address, receive, true)
}

func (n *network) open(address netip.AddrPort, receive func(transport.Datagram), whenFree bool) (transport.Port, error) {
	n.host.lan.mu.Lock()
	defer n.host.lan.mu.Unlock()
	if n.closed {
		return nil, transport.ErrClosed
	}
	p := &port{network: n, address: address, receive: receive, err: n.bindError(address)}
	if p.err != nil {
		if !whenFree && !n.host.down {
			return nil, p.err
		}
		n.notify()
	}
	n.ports = append(n.ports, p)
	return p, nil
}

func (n *network) bindError(address netip.AddrPort) error {
	switch {
	case n.host.down:
		return transport.ErrDown
	case slices.Contains(n.host.taken, address.Port()):
		return fmt.Errorf("open port %d on %s: %w", address.Port(), n.name, syscall.EADDRINUSE)
	default:
		return nil
	}
}

// update brings the state and the ports into line with the host.
func (n *network) update() {
	var state transport.State
	switch h := n.host; {
	case h.down:
		state.Reason = n.name + " has no carrier"
	case h.address.Is4():
		state.Up, state.IPv4 = true, h.address
	default:
		state.Up, state.IPv6 = true, h.address
	}
	rebind := state != n.state
	if n.state = state; rebind {
		n.notify()
	}
	for _, p := range n.ports {
		if err := n.bindError(p.address); rebind || p.err != nil && err == nil {
			p.err = err
			n.notify()
		}
	}
}

func (n *network) notify() {
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

func (n *network) enqueue(packet Packet) {
	size := min(len(packet.Data), transport.MaxDatagram)
	datagram := transport.Datagram{Data: packet.Data[:size], From: packet.From, Oversize: size < len(packet.Data)}
	for _, p := range n.ports {
		unicast := !packet.To.Addr().IsMulticast() && !p.address.Addr().IsMulticast()
		if p.err == nil && (p.address == packet.To || unicast && p.address.Port() == packet.To.Port()) {
			select {
			case n.queue <- delivery{p, datagram}:
			default:
			}
		}
	}
}

func (n *network) State() transport.State {
	n.host.lan.mu.Lock()
	defer n.host.lan.mu.Unlock()
	return n.state
}

func (n *network) Interface() transport.Interface {
	h := n.host
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	h.interfaceReads++
	return transport.Interface{Name: n.name, Up: true, Carrier: !h.down, Multicast: true, Wireless: true, PowerSave: h.powerSave}
}

func (n *network) ReversePathDrops() (count uint64, filtering bool) {
	n.host.lan.mu.Lock()
	defer n.host.lan.mu.Unlock()
	return n.host.reversePathDrops, true
}

func (n *network) Close() {
	n.host.change(func() {
		if n.closed {
			return
		}
		n.closed = true
		n.host.networks = slices.DeleteFunc(n.host.networks, func(other *network) bool { return other == n })
		for _, p := range n.ports {
			p.err = transport.ErrClosed
		}
		close(n.queue)
		close(n.changed)
	})
}

func (p *port) Send(b []byte, to netip.AddrPort, class transport.Class) error {
	h := p.network.host
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	switch {
	case !slices.Contains(p.network.ports, p) || p.network.closed:
		return transport.ErrClosed
	case p.err != nil || to.Addr().Is4() != h.address.Is4():
		return transport.ErrDown
	case slices.Contains(h.refused, to.Port()):
		return fmt.Errorf("send to %s: %w", to, syscall.EPERM)
	}
	h.lan.carry(h, Packet{From: netip.AddrPortFrom(h.address, p.address.Port()), To: to, Data: bytes.Clone(b), Class: class})
	return nil
}

func (p *port) Err() error {
	p.network.host.lan.mu.Lock()
	defer p.network.host.lan.mu.Unlock()
	return p.err
}

func (p *port) Close() {
	n := p.network
	n.host.change(func() {
		p.err = transport.ErrClosed
		n.ports = slices.DeleteFunc(n.ports, func(other *port) bool { return other == p })
	})
}
