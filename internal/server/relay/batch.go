package relay

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

const batchSize = 128

// ErrCongested means that every socket of a port has a full buffer.
var ErrCongested = errors.New("the send buffers are full: the link is too slow, or many radios on it have gone")

// batch sends datagrams with sendmmsg(2). Unlike x/net's WriteBatch it takes
// netip's addresses, and allocates nothing even when a send fails.
type batch struct {
	wildcard bool
	raws     []syscall.RawConn
	current  int // in raws
	meter    *meter
	zones    map[string]uint32

	headers     [batchSize]mmsghdr
	datagrams   [batchSize]datagram
	next, count int // those from next up to count are unsent

	// transmit is bound once and leaves its result here, so that calling it allocates nothing.
	transmit func(fd uintptr)
	errno    syscall.Errno
}

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	_ uint32
}

// datagram is what a header points to.
type datagram struct {
	flow   onnet.Flow
	data   unix.Iovec
	to     unix.RawSockaddrInet6 // or, at its start, an IPv4 address
	source struct {
		unix.Cmsghdr
		info [unix.SizeofInet6Pktinfo]byte
	}
}

func newBatch(s *socket) (*batch, error) {
	b := &batch{wildcard: s.bound.Addr().IsUnspecified(), meter: s.meter, zones: map[string]uint32{}}
	b.transmit = b.sendmmsg
	for _, conn := range s.conns {
		raw, err := conn.SyscallConn()
		if err != nil {
			return nil, err
		}
		b.raws = append(b.raws, raw)
	}
	for i := range b.headers {
		h, d := &b.headers[i], &b.datagrams[i]
		h.Name, h.Namelen, h.Iov, h.Iovlen = (*byte)(unsafe.Pointer(&d.to)), unix.SizeofSockaddrInet6, &d.data, 1
		if b.wildcard {
			h.Control = (*byte)(unsafe.Pointer(&d.source))
		}
	}
	return b, nil
}

// add keeps data until the next flush.
func (b *batch) add(flow *onnet.Flow, data []byte) {
	d := &b.datagrams[b.count]
	d.flow, d.data.Base = *flow, unsafe.SliceData(data)
	d.data.SetLen(len(data))
	if to := flow.Remote.Addr(); to.Is4() {
		*(*unix.RawSockaddrInet4)(unsafe.Pointer(&d.to)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: to.As4()}
	} else {
		d.to = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: to.As16(), Scope_id: b.scope(to.Zone())}
	}
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&d.to.Port))[:], flow.Remote.Port())
	if b.wildcard {
		b.headers[b.count].SetControllen(d.setSource(flow.Local.Addr()))
	}
	if b.count++; b.count == batchSize {
		b.flush()
	}
}

// setSource has the datagram leave from the address that its client knows, and
// not from the one that the kernel prefers. It returns the control message's length.
func (d *datagram) setSource(local netip.Addr) int {
	size := unix.SizeofInet6Pktinfo
	if local.Is4() {
		d.source.Level, d.source.Type, size = unix.IPPROTO_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo
		*(*[4]byte)(d.source.info[4:]) = local.As4() // ipi_spec_dst
	} else {
		d.source.Level, d.source.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
		*(*[16]byte)(d.source.info[:]) = local.As16()
	}
	d.source.SetLen(unix.CmsgLen(size))
	return unix.CmsgLen(size)
}

// scope returns the index of the interface that a link-local address names.
func (b *batch) scope(zone string) uint32 {
	if zone == "" {
		return 0
	}
	if _, known := b.zones[zone]; !known {
		if link, err := net.InterfaceByName(zone); err == nil {
			b.zones[zone] = uint32(link.Index)
		}
	}
	return b.zones[zone]
}

// flush never blocks. A datagram that the kernel refuses is passed over, and the rest still go.
func (b *batch) flush() {
	for full := 0; b.next < b.count; {
		if b.raws[b.current].Control(b.transmit) != nil {
			break // closed
		}
		switch {
		case b.errno == 0:
			full = 0
		case b.errno != unix.EAGAIN:
			b.passOver(b.errno)
			clear(b.zones) // an interface may have come back under another index
		case full < len(b.raws):
			full, b.current = full+1, (b.current+1)%len(b.raws)
		default:
			b.passOver(ErrCongested)
		}
	}
	b.next, b.count = 0, 0
}

func (b *batch) passOver(cause error) {
	b.meter.fail(b.datagrams[b.next].flow, cause)
	b.next++
}

// sendmmsg gives an error only if the first datagram fails. At a later one it stops short.
func (b *batch) sendmmsg(fd uintptr) {
	sent, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, fd,
		uintptr(unsafe.Pointer(&b.headers[b.next])), uintptr(b.count-b.next), unix.MSG_DONTWAIT, 0, 0)
	if b.errno = errno; errno == 0 {
		b.next += int(sent)
		b.meter.sent.Add(uint64(sent))
	}
}
