package relay

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

const (
	floorOffset = 2       // from the voice port
	dscp        = 46      // expedited forwarding (RFC 4594 4.1)
	bufferSize  = 4 << 20 // asked for; the kernel gives at most net.core.rmem_max and wmem_max

	// A packet counts against its socket's buffer until it leaves the machine,
	// and those for a neighbour who has gone wait 3 s for ARP. Four such
	// listeners would fill an ordinary buffer and silence everybody, so a port
	// has spare sockets, and sending moves to the next when one is full.
	spareSockets = 63
)

// pair is the sockets at one address.
type pair struct{ voice, floor *socket }

func (r *Relay) openPair(address netip.Addr, port uint16) (p pair, err error) {
	const attempts = 20 // to find a free port with another two above it
	for range attempts {
		if p.voice, err = openSocket(netip.AddrPortFrom(address, port), &r.voice); err != nil {
			break
		}
		if voice := p.voice.bound.Port(); voice+floorOffset < voice {
			err = fmt.Errorf("port %d has no floor control port above it", voice)
		} else if p.floor, err = openSocket(netip.AddrPortFrom(address, voice+floorOffset), &r.floor); err == nil {
			return p, nil
		}
		if p.voice.close(); port != 0 {
			break
		}
	}
	return pair{}, err
}

// socket is one UDP port, which all calls share.
type socket struct {
	bound netip.AddrPort
	conns []*net.UDPConn // the first receives; the rest are spares
	meter *meter

	sending sync.Mutex
	batch   *batch
}

func openSocket(at netip.AddrPort, m *meter) (*socket, error) {
	conn, err := listen(at, false)
	if err != nil {
		return nil, err
	}
	port := conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	s := &socket{bound: netip.AddrPortFrom(at.Addr(), port), conns: []*net.UDPConn{conn}, meter: m}
	if err = s.openSpares(); err == nil {
		s.batch, err = newBatch(s)
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("udp %s: %w", s.bound, err)
	}
	return s, nil
}

// openSpares shares the port only after binding it, so a second server is still refused.
func (s *socket) openSpares() error {
	first, err := s.conns[0].SyscallConn()
	if err == nil {
		err = control(first, sharePort)
	}
	if err != nil {
		return err
	}
	for range spareSockets {
		spare, err := listen(s.bound, true)
		if err != nil {
			return err
		}
		s.conns = append(s.conns, spare)
	}
	err = control(first, func(fd int) error {
		toFirst := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &toFirst)
	})
	if errors.Is(err, unix.ENOPROTOOPT) { // an emulator: the spares would take a share of what arrives
		closeAll(s.conns[1:])
		s.conns, err = s.conns[:1], nil
	}
	return err
}

func sharePort(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) }

func listen(at netip.AddrPort, shared bool) (*net.UDPConn, error) {
	network, level, class, packetInfo := "udp6", unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_RECVPKTINFO
	if at.Addr().Is4() {
		network, level, class, packetInfo = "udp4", unix.IPPROTO_IP, unix.IP_TOS, unix.IP_PKTINFO
	}
	prepare := func(fd int) error {
		err := errors.Join(
			unix.SetsockoptInt(fd, level, class, dscp<<2),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BROADCAST, 0), // package net turns it on
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, bufferSize),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize))
		if at.Addr().IsUnspecified() {
			err = errors.Join(err, unix.SetsockoptInt(fd, level, packetInfo, 1))
		}
		if shared {
			err = errors.Join(err, sharePort(fd))
		}
		return err
	}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error { return control(raw, prepare) }}
	conn, err := config.ListenPacket(context.Background(), network, at.String())
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func control(raw syscall.RawConn, do func(fd int) error) (err error) {
	closed := raw.Control(func(fd uintptr) { err = do(int(fd)) })
	return errors.Join(closed, err)
}

func (s *socket) close() { closeAll(s.conns) }

func closeAll(conns []*net.UDPConn) {
	for _, conn := range conns {
		conn.Close()
	}
}

// covers reports whether the socket listens at one of this machine's addresses.
func (s *socket) covers(local netip.Addr) bool {
	own := s.bound.Addr()
	return own == local || own.IsUnspecified() && own.BitLen() == local.BitLen()
}

// read delivers datagrams until the socket is closed.
func (s *socket) read(deliver func(onnet.Flow, []byte) error) {
	data := make([]byte, maxPacket+1) // The last byte shows a longer datagram.
	info := make([]byte, unix.CmsgSpace(unix.SizeofInet6Pktinfo))
	for {
		size, infoSize, _, from, err := s.conns[0].ReadMsgUDPAddrPort(data, info)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue // Reading an error clears it.
		}
		flow := onnet.Flow{Transport: onnet.UDP, Local: s.bound, Remote: from}
		if local, ok := destination(info[:infoSize]); ok {
			if local.IsLinkLocalUnicast() {
				local = local.WithZone(from.Addr().Zone())
			}
			flow.Local = netip.AddrPortFrom(local, s.bound.Port())
		}
		s.meter.received.Add(1)
		if size > maxPacket {
			s.meter.drop(flow, ErrOversize)
		} else if err := deliver(flow, data[:size]); err != nil {
			s.meter.drop(flow, err)
		}
	}
}

// destination reads the address that a datagram was sent to from its control message.
func destination(info []byte) (netip.Addr, bool) {
	switch data := info[min(unix.CmsgLen(0), len(info)):]; {
	case len(data) >= unix.SizeofInet6Pktinfo:
		return netip.AddrFrom16([16]byte(data)), true
	case len(data) >= unix.SizeofInet4Pktinfo:
		return netip.AddrFrom4([4]byte(data[8:])), true // ipi_addr
	default:
		return netip.Addr{}, false
	}
}

func (s *socket) sendToAll(flows []onnet.Flow, packet []byte) {
	s.sending.Lock()
	defer s.sending.Unlock()
	for i := range flows {
		s.batch.add(&flows[i], packet)
	}
	s.batch.flush()
}

func (s *socket) queue(to onnet.Flow, data []byte) {
	s.sending.Lock()
	defer s.sending.Unlock()
	s.batch.add(&to, data)
}

func (s *socket) flush() {
	s.sending.Lock()
	defer s.sending.Unlock()
	s.batch.flush()
}
