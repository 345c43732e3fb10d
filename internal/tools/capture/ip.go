package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	udpHeader = 8
	// Fragments are counted in blocks of eight octets.
	blockSize   = 8
	maxDatagram = 1<<16 - 1

	maxPartial      = 64
	partialLifetime = 30 * time.Second
)

var errFragmentLost = errors.New("a fragment is missing")

// ipPacket is the content of an IP packet, or a fragment of it.
type ipPacket struct {
	fragmentKey
	time   time.Time
	ttl    uint8
	data   []byte
	offset int
	more   bool
}

type fragmentKey struct {
	src, dst netip.Addr
	id       uint32
}

// partial is a datagram of which some fragments have come.
type partial struct {
	ipPacket
	have []bool // by block
	size int    // zero until the last fragment has come
}

func (u *Unpacker) ip(b []byte, o origin) {
	p, protocol, ok := readIP(b)
	p.time = o.time
	switch {
	case !ok:
		u.unreadable(o)
	case protocol == layers.IPProtocolESP:
		u.skip(skipSecuredLink)
	case protocol == layers.IPProtocolTCP:
		u.tcp(p, o)
	case protocol != layers.IPProtocolUDP:
		u.skip(skipNotUDP)
	case p.offset == 0 && !u.holds(p.data, udpHeader, o):
	case u.copies.isCopy(p.digest(), o.time, o.sighting):
		u.skip(skipCopy)
	case !p.more && p.offset == 0:
		u.deliver(p, nil)
	default:
		if whole, ok := u.join(p); ok {
			u.deliver(whole, nil)
		}
		u.abandonPartials(max(len(u.partial)-maxPartial, 0))
	}
}

// digest leaves out what changes on the way: the TTL, and a checksum that hardware fills in.
func (p *ipPacket) digest() uint64 {
	head, rest := p.data[:0], p.data
	if p.offset == 0 {
		head, rest = p.data[:udpHeader-2], p.data[udpHeader:]
	}
	return digest(uint64(p.id)<<16|uint64(p.offset), p.src.AsSlice(), p.dst.AsSlice(), head, rest)
}

func readIP(b []byte) (p ipPacket, protocol layers.IPProtocol, ok bool) {
	var (
		v4 layers.IPv4
		v6 layers.IPv6
	)
	switch {
	case len(b) == 0:
		return p, 0, false
	case b[0]>>4 == 4 && decodeLayer(&v4, b):
		p = ipPacket{ttl: v4.TTL, data: v4.Payload, offset: int(v4.FragOffset) * blockSize, more: v4.Flags&layers.IPv4MoreFragments != 0}
		p.id = uint32(v4.Id)
		p.src, _ = netip.AddrFromSlice(v4.SrcIP)
		p.dst, _ = netip.AddrFromSlice(v4.DstIP)
		return p, v4.Protocol, true
	case b[0]>>4 == 6 && decodeLayer(&v6, b):
		p = ipPacket{ttl: v6.HopLimit, data: v6.Payload}
		p.src, _ = netip.AddrFromSlice(v6.SrcIP)
		p.dst, _ = netip.AddrFromSlice(v6.DstIP)
		if protocol = v6.NextHeader; v6.HopByHop != nil {
			protocol = v6.HopByHop.NextHeader
		}
		protocol, ok = p.skipExtensions(protocol)
		return p, protocol, ok
	default:
		return p, 0, false
	}
}

// skipExtensions returns the protocol that IPv6's extension headers lead to.
func (p *ipPacket) skipExtensions(next layers.IPProtocol) (layers.IPProtocol, bool) {
	for next == layers.IPProtocolIPv6Fragment || next == layers.IPProtocolIPv6Destination || next == layers.IPProtocolIPv6Routing {
		size := blockSize
		switch {
		case len(p.data) < blockSize:
			return next, false
		case next == layers.IPProtocolIPv6Fragment:
			place := binary.BigEndian.Uint16(p.data[2:])
			p.offset, p.more, p.id = int(place&^7), place&1 != 0, binary.BigEndian.Uint32(p.data[4:])
		default:
			size += blockSize * int(p.data[1])
		}
		next, p.data = layers.IPProtocol(p.data[0]), p.data[min(size, len(p.data)):]
	}
	return next, true
}

// join adds a fragment, and returns the whole if it was the last one missing.
// gopacket's own reassemblers put no limit on what they hold.
func (u *Unpacker) join(f ipPacket) (ipPacket, bool) {
	end := f.offset + len(f.data)
	if end > maxDatagram {
		u.skip(skipMalformed)
		return f, false
	}
	i := slices.IndexFunc(u.partial, func(p *partial) bool { return p.fragmentKey == f.fragmentKey })
	if i < 0 {
		i = len(u.partial)
		u.partial = append(u.partial, &partial{ipPacket: ipPacket{fragmentKey: f.fragmentKey, time: f.time, ttl: f.ttl}})
	}
	p := u.partial[i]
	if end > len(p.data) {
		p.data = append(p.data, make([]byte, end-len(p.data))...)
		p.have = append(p.have, make([]bool, end/blockSize+1-len(p.have))...)
	}
	copy(p.data[f.offset:], f.data)
	if !f.more {
		p.size = end
		end += blockSize - 1
	}
	for block := f.offset / blockSize; block < end/blockSize; block++ {
		p.have[block] = true
	}
	if p.size == 0 || p.unbroken() < p.size {
		return f, false
	}
	u.partial = slices.Delete(u.partial, i, i+1)
	p.time, p.data = f.time, p.data[:p.size]
	return p.ipPacket, true
}

// unbroken returns the octets before the first hole.
func (p *partial) unbroken() int {
	if hole := slices.Index(p.have, false); hole >= 0 {
		return hole * blockSize
	}
	return len(p.data)
}

// abandonPartials delivers the start of the oldest partial datagrams, where that has come.
func (u *Unpacker) abandonPartials(count int) {
	for _, p := range u.partial[:count] {
		p.data = p.data[:min(p.unbroken(), len(p.data))]
		u.deliver(p.ipPacket, errFragmentLost)
	}
	u.partial = slices.Delete(u.partial, 0, count)
}

// deliver does not verify the checksum, which a sender's own capture
// shows before the hardware has filled it in.
func (u *Unpacker) deliver(p ipPacket, incomplete error) {
	if len(p.data) < udpHeader {
		u.skip(skipLostFragment)
		return
	}
	size := max(int(binary.BigEndian.Uint16(p.data[4:])), udpHeader)
	if size > len(p.data) && incomplete == nil {
		incomplete = fmt.Errorf("only %d of %d octets were captured", len(p.data)-udpHeader, size-udpHeader)
	}
	u.out = append(u.out, Datagram{
		Time: p.time, TTL: p.ttl, Incomplete: incomplete,
		Src:     netip.AddrPortFrom(p.src, binary.BigEndian.Uint16(p.data)),
		Dst:     netip.AddrPortFrom(p.dst, binary.BigEndian.Uint16(p.data[2:])),
		Payload: p.data[udpHeader:min(size, len(p.data))],
	})
}
