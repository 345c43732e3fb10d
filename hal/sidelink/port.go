package sidelink

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
)

// MaxDatagram is the size in bytes of the longest datagram received whole.
const MaxDatagram = 4096

// A Datagram is a received UDP payload.
type Datagram struct {
	// Data is valid only during the callback, which must not change it.
	Data []byte
	// From is the sender.
	From netip.AddrPort
	// Oversize says that Data is only the first [MaxDatagram] bytes.
	Oversize bool
}

// Class is the treatment that a datagram asks of the network.
type Class struct {
	// DSCP is the Differentiated Services code point, 0 to 63.
	DSCP uint8
	// Priority is the kernel's queueing priority, SO_PRIORITY. Without
	// CAP_NET_ADMIN, a value above 6 counts as 6.
	Priority uint8
}

// A Port receives at one UDP port number and sends from it. Its callback runs
// on a goroutine of the link's, one call at a time, and never sees what the
// radio itself sent. Ports may share a number, or a group and a number; each
// then gets its own call.
type Port struct {
	link    *Link
	group   netip.Addr // zero for unicast
	number  uint16
	receive func(Datagram)

	err error // guarded by Link.mu

	sender4, sender6 atomic.Pointer[socket] // nil without an address of that version

	closed    atomic.Bool
	receiving sync.Mutex
}

// Join makes a port that receives what is sent to a multicast group's address
// and port number. It fails if the link is attached and cannot open the port.
// If the link has no address of the group's IP version, the port is made and
// waits for one.
func (l *Link) Join(group netip.AddrPort, receive func(Datagram)) (*Port, error) {
	return l.addGroup(group, receive, false)
}

// Listen makes a port that receives what is sent to the radio's own addresses
// at a port number. It fails if the link is attached and cannot open the port.
func (l *Link) Listen(port uint16, receive func(Datagram)) (*Port, error) {
	return l.add(&Port{link: l, number: port, receive: receive}, false)
}

// JoinWhenFree is [Link.Join], but makes a port that cannot be opened yet too.
func (l *Link) JoinWhenFree(group netip.AddrPort, receive func(Datagram)) (*Port, error) {
	return l.addGroup(group, receive, true)
}

// ListenWhenFree is [Link.Listen], but makes a port that cannot be opened yet too.
func (l *Link) ListenWhenFree(port uint16, receive func(Datagram)) (*Port, error) {
	return l.add(&Port{link: l, number: port, receive: receive}, true)
}

func (l *Link) addGroup(group netip.AddrPort, receive func(Datagram), whenFree bool) (*Port, error) {
	address := canonical(group.Addr())
	if !address.IsMulticast() {
		return nil, fmt.Errorf("sidelink: %s is not a multicast address", group.Addr())
	}
	return l.add(&Port{link: l, group: address, number: group.Port(), receive: receive}, whenFree)
}

func (l *Link) add(p *Port, whenFree bool) (*Port, error) {
	if p.number == 0 {
		return nil, errors.New("sidelink: 0 is not a port number")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil, ErrClosed
	}
	var err error
	if !whenFree && l.claim() == nil {
		err = l.openPort(p)
	}
	if err == nil {
		l.ports = append(l.ports, p)
	}
	l.reconcile()
	if err != nil {
		return nil, fmt.Errorf("sidelink: %w", err)
	}
	return p, nil
}

// Err says why the port is not fully open, or returns nil. It is [ErrDown] while
// the link has no interface or address to use. The link keeps trying to open
// the port, and meanwhile those of its sockets that are open work.
func (p *Port) Err() error {
	p.link.mu.Lock()
	defer p.link.mu.Unlock()
	if p.closed.Load() {
		return ErrClosed
	}
	return p.err
}

// Send sends b to a group or a peer, from the radio's own address and the
// port's number. It never blocks: a full queue is an error. Several goroutines
// may call it at once.
func (p *Port) Send(b []byte, to netip.AddrPort, class Class) error {
	if p.closed.Load() {
		return ErrClosed
	}
	address := canonical(to.Addr())
	if !address.IsValid() || address.IsUnspecified() {
		return fmt.Errorf("sidelink: cannot send to %s", to)
	}
	s := p.sender6.Load()
	if address.Is4() {
		s = p.sender4.Load()
	}
	if s == nil {
		return ErrDown
	}
	if err := s.send(b, netip.AddrPortFrom(address, to.Port()), class); err != nil {
		return fmt.Errorf("sidelink: send to %s: %w", to, err)
	}
	return nil
}

// Close closes the port, leaving its group if no other port is in it. It does
// not wait for a callback that is already on its way.
func (p *Port) Close() {
	l := p.link
	l.mu.Lock()
	defer l.mu.Unlock()
	if p.closed.Swap(true) {
		return
	}
	l.ports = slices.DeleteFunc(l.ports, func(other *Port) bool { return other == p })
	l.reconcile()
}

func (p *Port) deliver(d Datagram) {
	p.receiving.Lock()
	defer p.receiving.Unlock()
	if p.receive != nil && !p.closed.Load() {
		p.receive(d)
	}
}
