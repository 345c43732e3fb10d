package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// maxUnprivilegedPriority is the highest SO_PRIORITY open to any process.
const maxUnprivilegedPriority = 6

// udpPort is a unicast socket whose packets go wherever the kernel routes them.
type udpPort struct {
	conn   *net.UDPConn
	raw    syscall.RawConn
	local  netip.AddrPort
	closed atomic.Bool

	// The arguments of the send in progress live here, and transmit is bound
	// once, so that sending allocates nothing.
	sending        sync.Mutex
	transmit       func(fd uintptr)
	payload        []byte
	to4            unix.SockaddrInet4
	to6            unix.SockaddrInet6
	to             unix.Sockaddr // one of those two
	class, applied Class
	result         error
}

func (routed) Listen(local netip.Addr, receive func(Datagram)) (Port, uint16, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	if err != nil {
		return nil, 0, err
	}
	p := &udpPort{conn: conn, local: localOf(conn)}
	if p.raw, err = conn.SyscallConn(); err != nil {
		return nil, 0, errors.Join(err, conn.Close())
	}
	p.transmit = p.transmitOn
	go p.read(receive)
	return p, p.local.Port(), nil
}

func localOf(conn *net.UDPConn) netip.AddrPort {
	address, _ := conn.LocalAddr().(*net.UDPAddr)
	return canonical(address.AddrPort())
}

// canonical drops the zone, as the sidelink does. A socket at a link-local address is bound to its interface.
func canonical(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap().WithZone(""), a.Port())
}

func (p *udpPort) read(receive func(Datagram)) {
	buffer := make([]byte, MaxDatagram+1) // the last byte shows a longer datagram
	for {
		switch size, from, err := p.conn.ReadFromUDPAddrPort(buffer); {
		case errors.Is(err, net.ErrClosed):
			return
		case err == nil: // reading any other error clears it
			receive(Datagram{Data: buffer[:min(size, MaxDatagram)], From: canonical(from), Oversize: size > MaxDatagram})
		}
	}
}

// Send does not use WriteTo, which would wait for room in a full queue.
func (p *udpPort) Send(b []byte, to netip.AddrPort, class Class) error {
	address, port := to.Addr(), int(to.Port())
	if !IsUnicast(address) || address.Is4() != p.local.Addr().Is4() {
		return fmt.Errorf("cannot send to %s from %s", to, p.local.Addr())
	}
	p.sending.Lock()
	defer p.sending.Unlock()
	p.payload, p.class = b, class
	if address.Is4() {
		p.to4.Addr, p.to4.Port, p.to = address.As4(), port, &p.to4
	} else {
		p.to6.Addr, p.to6.Port, p.to = address.As16(), port, &p.to6
	}
	err := p.raw.Control(p.transmit)
	if p.payload = nil; err != nil {
		return ErrClosed
	}
	return p.result
}

func (p *udpPort) transmitOn(fd uintptr) {
	if p.class != p.applied {
		if p.result = p.setClass(int(fd)); p.result != nil {
			return
		}
		p.applied = p.class
	}
	p.result = unix.Sendto(int(fd), p.payload, unix.MSG_DONTWAIT, p.to)
}

func (p *udpPort) setClass(fd int) error {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	if p.local.Addr().Is4() {
		level, option = unix.IPPROTO_IP, unix.IP_TOS
	}
	if err := unix.SetsockoptInt(fd, level, option, int(p.class.DSCP<<2)); err != nil {
		return err
	}
	// This comes second because IP_TOS sets the priority as well.
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(p.class.Priority))
	if errors.Is(err, unix.EPERM) {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, maxUnprivilegedPriority)
	}
	return err
}

func (p *udpPort) Err() error {
	if p.closed.Load() {
		return ErrClosed
	}
	return nil
}

func (p *udpPort) Close() {
	p.closed.Store(true)
	p.conn.Close()
}
