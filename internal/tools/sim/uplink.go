package sim

import (
	"errors"
	"net/netip"
	"time"

	"mcpttd/internal/onnet"
)

// This file is the way between the radios and the server: coverage, NAT, and
// connections. A stream loses nothing, but is delayed by what would be lost.

const (
	retransmitAfter = 200 * time.Millisecond
	retransmitFor   = time.Minute
	dialTimeout     = 5 * time.Second
)

var (
	errRefused  = errors.New("it refuses the connection")
	errClosed   = errors.New("it has closed the connection")
	errTimedOut = errors.New("it does not answer")
	errMoved    = errors.New("this radio's address has changed")
)

// end is a radio's port, as the server sees it.
type end struct {
	radio *Radio
	local netip.AddrPort
}

// connection is a radio's SIP flow.
type connection struct {
	radio    *Radio
	server   *serving   // that accepted it
	own      onnet.Flow // as the radio sees it
	flow     onnet.Flow // as the server does
	up, down []func()   // on their way over a stream, in order
	broken   bool       // something has failed to get through, so nothing after it can
}

func (r *Radio) uplinkAddress() netip.Addr { return r.AddressToward(r.world.Server.Address) }

// public returns a port as the server sees it. Every radio behind NAT has the same address, and other ports.
func (r *Radio) public(local netip.AddrPort) netip.AddrPort {
	w, public := r.world, local
	if r.NAT {
		key := end{r, local}
		if w.mappings[key] == 0 {
			w.mappings[key] = w.newPort()
		}
		address := netip.MustParseAddr("203.0.113.1")
		if local.Addr().Is6() {
			address = netip.MustParseAddr("2001:db8::1")
		}
		public = netip.AddrPortFrom(address, w.mappings[key])
	}
	w.ends[public] = end{r, local}
	return public
}

// ForgetMappings has the radio's NAT forget its UDP ports, so that they get new ones.
func (r *Radio) ForgetMappings() {
	w := r.world
	r.trouble(mendedWithin)
	for public, e := range w.ends {
		if c := w.connectionOf(onnet.Flow{Remote: public}); e.radio == r && r.NAT && (c == nil || !c.flow.Transport.Stream()) {
			delete(w.ends, public)
			delete(w.mappings, e)
		}
	}
}

func (w *World) newPort() uint16 {
	w.lastPort = max(w.lastPort+1, 1024)
	return w.lastPort
}

func (r *Radio) connect() {
	r.disconnect()
	w, s := r.world, r.world.Server
	if s == nil { // a trial's settings have named one
		r.later(0, func() { r.network.Disconnected(r.now(), errRefused) })
		return
	}
	r.exposePorts()
	c := &connection{radio: r, own: onnet.Flow{Transport: s.Transport, Local: netip.AddrPortFrom(r.uplinkAddress(), w.newPort()), Remote: netip.AddrPortFrom(s.Address, serverSIP)}}
	r.dialling = c
	wait, err := 2*w.Network.Delay, error(nil)
	switch {
	case !s.Transport.Stream():
		wait = 0
	case r.NoCoverage, !s.On() && s.unpowered:
		wait, err = dialTimeout, errTimedOut
	case !s.On():
		err = errRefused
	}
	c.server = s.serving
	r.later(wait, func() {
		switch {
		case r.dialling != c:
		case err != nil:
			r.network.Disconnected(r.now(), err)
		default:
			c.flow = onnet.Flow{Transport: s.Transport, Local: c.own.Remote, Remote: r.public(c.own.Local)}
			r.connection = c
			r.network.Connected(r.now(), c.own, c.own.Local)
		}
	})
}

func (r *Radio) disconnect() {
	c := r.connection
	if r.connection, r.dialling = nil, nil; c != nil && c.flow.Transport.Stream() {
		c.send(&c.up, c.closeAtServer)
	}
}

// dropConnection ends the connection with no word to the server.
func (r *Radio) dropConnection(cause error) {
	if r.connection != nil {
		r.connection = nil
		r.network.Disconnected(r.now(), cause)
	}
}

func (c *connection) closeFromServer() {
	if c.flow.Transport.Stream() {
		c.send(&c.down, func() { c.closeAtRadio(errClosed) })
	}
}

func (c *connection) closeAtRadio(cause error) {
	if r := c.radio; r.On() && r.connection == c {
		r.dropConnection(cause)
		r.carryOutAll()
	}
}

func (c *connection) closeAtServer() {
	if s := c.radio.world.Server; s.serving == c.server {
		s.input(func() { s.node.FlowClosed(s.now(), c.flow) })
	}
}

func (w *World) connectionOf(flow onnet.Flow) *connection {
	if r := w.ends[flow.Remote].radio; r != nil && r.On() && r.connection != nil && r.connection.flow.Remote == flow.Remote {
		return r.connection
	}
	return nil
}

// send has arrive called in its turn, once it gets through.
func (c *connection) send(queue *[]func(), arrive func()) {
	*queue = append(*queue, arrive)
	w := c.radio.world
	var attempt func(left int)
	attempt = func(left int) {
		switch {
		case c.broken:
		case !c.radio.NoCoverage && !w.chance(w.Network.Loss):
			w.After(c.radio.noteDelay(w.Network.Delay), func() {
				first := (*queue)[0]
				*queue = (*queue)[1:]
				first()
			})
		case left > 0:
			c.radio.trouble(repeatedWithin)
			w.After(retransmitAfter, func() { attempt(left - 1) })
		default:
			c.broken = true
			c.closeAtServer()
			c.closeAtRadio(errTimedOut)
		}
	}
	attempt(int(retransmitFor / retransmitAfter))
}

// sendUp sends a packet from one of a radio's ports to one of the server's.
func (r *Radio) sendUp(p *Packet, local, remote netip.AddrPort) {
	w, s, c := r.world, r.world.Server, r.connection
	p.From, p.To, p.Flow = r, remote, onnet.Flow{Transport: onnet.UDP, Local: remote, Remote: r.public(local)}
	if p.Protocol == SIP {
		p.Flow.Transport = s.Transport
	}
	if w.Watch.Sent != nil {
		w.Watch.Sent(p)
	}
	if !p.Flow.Transport.Stream() {
		w.carry(p, r, nil, func() { s.receive(p) })
		return
	}
	c.send(&c.up, func() {
		if s.serving == c.server {
			s.receive(p)
		} else if s.On() { // it has restarted, and resets what it does not know
			c.closeFromServer()
		}
	})
}

// sendDown sends a packet from the server. A copy of voice keeps its talker as From.
func (w *World) sendDown(p *Packet) {
	to, open := w.ends[p.Flow.Remote]
	r := to.radio
	if p.To, p.Listener = p.Flow.Remote, r; p.Protocol != Voice && w.Watch.Sent != nil {
		w.Watch.Sent(p)
	}
	switch c := w.connectionOf(p.Flow); {
	case !open:
	case !p.Flow.Transport.Stream():
		w.carry(p, r, r, func() { r.receiveDown(p, to.local) })
	case c != nil:
		c.send(&c.down, func() { r.receiveDown(p, to.local) })
	}
}

// carry takes a datagram between a radio and the server. to is nil for the server.
func (w *World) carry(p *Packet, r, to *Radio, arrive func()) {
	if r.NoCoverage || w.Network.Lose != nil && w.Network.Lose(p, to) || w.lost(r) {
		r.noteLoss(p)
		return
	}
	if w.After(r.noteDelay(w.delay()), arrive); w.chance(w.Network.Duplicate) {
		w.After(w.delay(), arrive)
	}
}
