package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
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

// Unpacker finds the UDP datagrams in IP packets, and joins fragments.
type Unpacker struct {
	partial []*partial // oldest first
}

// ipPacket is the UDP content of an IP packet, or a fragment of it.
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

// Unpack returns the datagram that an IP packet holds or completes, after any
// that it has given up waiting for. A payload may share memory with the packet.
func (u *Unpacker) Unpack(now time.Time, packet []byte) []Datagram {
	return u.unpack(now, packet, layers.LinkTypeRaw)
}

func (u *Unpacker) unpack(now time.Time, frame []byte, link layers.LinkType) []Datagram {
	stale := 0
	for stale < len(u.partial) && now.Sub(u.partial[stale].time) > partialLifetime {
		stale++
	}
	out := u.giveUp(stale)
	p, ok := readIP(frame, link)
	p.time = now
	if ok && (p.more || p.offset > 0) {
		p, ok = u.join(p)
		out = append(out, u.giveUp(max(len(u.partial)-maxPartial, 0))...)
	}
	if !ok {
		return out
	}
	return appendDatagram(out, p, nil)
}

func readIP(frame []byte, link layers.LinkType) (p ipPacket, ok bool) {
	network := gopacket.NewPacket(frame, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).NetworkLayer()
	switch ip := network.(type) {
	case *layers.IPv4:
		p = ipPacket{ttl: ip.TTL, data: ip.Payload, offset: int(ip.FragOffset) * blockSize, more: ip.Flags&layers.IPv4MoreFragments != 0}
		p.id = uint32(ip.Id)
		p.src, _ = netip.AddrFromSlice(ip.SrcIP)
		p.dst, _ = netip.AddrFromSlice(ip.DstIP)
		return p, ip.Protocol == layers.IPProtocolUDP
	case *layers.IPv6:
		p = ipPacket{ttl: ip.HopLimit, data: ip.Payload}
		p.src, _ = netip.AddrFromSlice(ip.SrcIP)
		p.dst, _ = netip.AddrFromSlice(ip.DstIP)
		next := ip.NextHeader
		if ip.HopByHop != nil {
			next = ip.HopByHop.NextHeader
		}
		ok = p.skipExtensions(next)
		return p, ok
	default:
		return p, false
	}
}

// skipExtensions reports whether IPv6's extension headers lead to UDP.
func (p *ipPacket) skipExtensions(next layers.IPProtocol) bool {
	for next != layers.IPProtocolUDP && len(p.data) >= blockSize {
		size := blockSize
		switch next {
		case layers.IPProtocolIPv6Fragment:
			place := binary.BigEndian.Uint16(p.data[2:])
			p.offset, p.more, p.id = int(place&^7), place&1 != 0, binary.BigEndian.Uint32(p.data[4:])
		case layers.IPProtocolIPv6Destination, layers.IPProtocolIPv6Routing:
			size += blockSize * int(p.data[1])
		default:
			return false
		}
		next, p.data = layers.IPProtocol(p.data[0]), p.data[min(size, len(p.data)):]
	}
	return next == layers.IPProtocolUDP
}

// join adds a fragment, and returns the whole if it was the last one missing.
// gopacket's own reassemblers put no limit on what they hold.
func (u *Unpacker) join(f ipPacket) (ipPacket, bool) {
	end := f.offset + len(f.data)
	if end > maxDatagram {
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

// giveUp returns the start of the oldest partial datagrams, where that has come.
func (u *Unpacker) giveUp(count int) (out []Datagram) {
	for _, p := range u.partial[:count] {
		p.data = p.data[:min(p.unbroken(), len(p.data))]
		out = appendDatagram(out, p.ipPacket, errFragmentLost)
	}
	u.partial = slices.Delete(u.partial, 0, count)
	return out
}

// appendDatagram does not verify the checksum, which a sender's own capture
// shows before the hardware has filled it in.
func appendDatagram(out []Datagram, p ipPacket, incomplete error) []Datagram {
	if len(p.data) < udpHeader {
		return out
	}
	size := max(int(binary.BigEndian.Uint16(p.data[4:])), udpHeader)
	if size > len(p.data) && incomplete == nil {
		incomplete = fmt.Errorf("only %d of %d octets were captured", len(p.data)-udpHeader, size-udpHeader)
	}
	return append(out, Datagram{
		Time: p.time, TTL: p.ttl, Incomplete: incomplete,
		Src:     netip.AddrPortFrom(p.src, binary.BigEndian.Uint16(p.data)),
		Dst:     netip.AddrPortFrom(p.dst, binary.BigEndian.Uint16(p.data[2:])),
		Payload: p.data[udpHeader:min(size, len(p.data))],
	})
}
