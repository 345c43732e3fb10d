package sidelink

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

const (
	hopLimit = 255 // TS 24.379 10.2.1.1.1
	// maxUnprivilegedPriority is the highest SO_PRIORITY open to any process.
	maxUnprivilegedPriority = 6
)

// A socket is bound to one interface, and to either a group or one of the
// radio's addresses.
type socket struct {
	conn   *net.UDPConn
	raw    syscall.RawConn
	bound  netip.AddrPort
	own    netip.Addr  // the radio's address when the socket was opened
	member *membership // nil unless bound to a group

	users []*Port                 // guarded by Link.mu
	ports atomic.Pointer[[]*Port] // a copy of users, for the reader

	// The arguments of the send in progress live here, and transmit is bound
	// once, so that sending allocates nothing.
	sending  sync.Mutex
	transmit func(fd uintptr)
	payload  []byte
	to4      unix.SockaddrInet4
	to6      unix.SockaddrInet6
	to       unix.Sockaddr // one of those two
	class    Class
	applied  Class
	result   error
}

func openSocket(device *net.Interface, bound netip.AddrPort) (*socket, error) {
	conn, err := newConn(bound.Addr(), func(fd int) error { return bind(fd, device, bound) })
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err == nil && !bound.Addr().IsMulticast() {
		err = prepareToSend(conn, device, bound.Addr())
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	s := &socket{conn: conn, raw: raw, bound: bound}
	s.transmit = s.transmitOn
	return s, nil
}

// newConn makes a UDP socket by hand, because package net binds to the
// wildcard address when asked for a group.
func newConn(like netip.Addr, prepare func(fd int) error) (*net.UDPConn, error) {
	family := unix.AF_INET6
	if like.Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "udp")
	defer file.Close()
	if err := prepare(fd); err != nil {
		return nil, err
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func bind(fd int, device *net.Interface, bound netip.AddrPort) error {
	// Other radios and media players on this host use the same port numbers.
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
		return err
	}
	switch err := unix.BindToDevice(fd, device.Name); {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w; before Linux 5.7, keeping to one interface needs CAP_NET_RAW", err)
	case err != nil:
		return err
	}
	var address unix.Sockaddr
	if a, port := bound.Addr(), int(bound.Port()); a.Is4() {
		address = &unix.SockaddrInet4{Addr: a.As4(), Port: port}
	} else {
		address = &unix.SockaddrInet6{Addr: a.As16(), Port: port}
	}
	err := unix.Bind(fd, address)
	if errors.Is(err, unix.EADDRINUSE) {
		return fmt.Errorf("%w; stop the program that holds the port (`ss -ulpn` names it)", err)
	}
	return err
}

// prepareToSend leaves multicast loopback on, for other listeners on this host.
func prepareToSend(conn net.PacketConn, device *net.Interface, own netip.Addr) error {
	if own.Is4() {
		c := ipv4.NewPacketConn(conn)
		return errors.Join(c.SetMulticastInterface(device), c.SetMulticastTTL(hopLimit), c.SetTTL(hopLimit))
	}
	c := ipv6.NewPacketConn(conn)
	return errors.Join(c.SetMulticastInterface(device), c.SetMulticastHopLimit(hopLimit), c.SetHopLimit(hopLimit))
}

func (s *socket) Close() error { return s.conn.Close() }

// send does not use WriteTo, which would wait for room in a full queue.
func (s *socket) send(b []byte, to netip.AddrPort, class Class) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	s.payload, s.class = b, class
	// The scope stays 0, since the socket is bound to its interface.
	if a, port := to.Addr(), int(to.Port()); a.Is4() {
		s.to4.Addr, s.to4.Port, s.to = a.As4(), port, &s.to4
	} else {
		s.to6.Addr, s.to6.Port, s.to = a.As16(), port, &s.to6
	}
	err := s.raw.Control(s.transmit)
	s.payload = nil
	if err != nil {
		return ErrDown // The socket was closed a moment ago.
	}
	return s.result
}

func (s *socket) transmitOn(fd uintptr) {
	if s.class != s.applied {
		if s.result = setClass(int(fd), s.bound.Addr(), s.class); s.result != nil {
			return
		}
		s.applied = s.class
	}
	s.result = unix.Sendto(int(fd), s.payload, unix.MSG_DONTWAIT, s.to)
}

func setClass(fd int, own netip.Addr, class Class) error {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	if own.Is4() {
		level, option = unix.IPPROTO_IP, unix.IP_TOS
	}
	if err := unix.SetsockoptInt(fd, level, option, int(class.DSCP<<2)); err != nil {
		return err
	}
	// This comes second because IP_TOS sets the priority as well.
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(class.Priority))
	if errors.Is(err, unix.EPERM) {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, maxUnprivilegedPriority)
	}
	return err
}

// read delivers datagrams until the socket is closed.
func (s *socket) read(isOwn func(netip.AddrPort) bool) {
	buffer := make([]byte, MaxDatagram+1) // The last byte shows a longer datagram.
	for {
		size, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue // Reading an error clears it.
		}
		s.deliver(isOwn, Datagram{
			Data:     buffer[:min(size, MaxDatagram)],
			From:     netip.AddrPortFrom(canonical(from.Addr()), from.Port()),
			Oversize: size > MaxDatagram,
		})
	}
}

func (s *socket) deliver(isOwn func(netip.AddrPort) bool, d Datagram) {
	// Another program on this host may send from the same address, but not
	// from one of the radio's ports.
	if d.From.Addr() == s.own && (d.From.Port() == s.bound.Port() || isOwn(d.From)) {
		return
	}
	if s.member != nil {
		s.member.noteTraffic()
	}
	for _, p := range *s.ports.Load() {
		// A group's port uses the radio's own address only to send.
		if !p.group.IsValid() || p.group == s.bound.Addr() {
			p.deliver(d)
		}
	}
}
