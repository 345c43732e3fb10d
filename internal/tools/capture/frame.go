package capture

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	ethernetHeader = 14
	vlanTag        = 4
	familyHeader   = 4 // of BSD's loopback
	// maxDepth bounds batman-adv inside batman-adv.
	maxDepth = 4

	etherTypeBatman, etherTypeMACsec layers.EthernetType = 0x4305, 0x88e5

	hardware80211 layers.ARPHardwareType = 801
)

// Unpacker finds the UDP datagrams in frames, and the SIP messages in TCP. It joins
// fragments and segments, and gives only once what the link has repeated or relayed.
type Unpacker struct {
	// Skipped counts the rest.
	Skipped Tally

	partial []*partial       // oldest first
	batman  []*batmanPartial // oldest first
	streams table[streamKey, *tcpStream]
	waiting []*tcpStream // those that hold data, the longest quiet first
	copies  copyFilter
	out     []Datagram
}

// origin is what the headers so far have told of a packet.
type origin struct {
	time      time.Time
	truncated bool
	depth     int
	sighting
}

// Unpack returns the datagrams that a frame holds or completes, after any that it
// has given up waiting for. A payload may share memory with the frame, which it may alter.
func (u *Unpacker) Unpack(frame []byte, link layers.LinkType, info gopacket.CaptureInfo) []Datagram {
	o := origin{time: plausibleTime(info.Timestamp), truncated: info.Length > len(frame)}
	o.hop = uint64(info.InterfaceIndex)
	stale := 0
	for stale < len(u.partial) && o.time.Sub(u.partial[stale].time) > partialLifetime {
		stale++
	}
	u.out = nil
	u.abandonPartials(stale)
	for len(u.waiting) > 0 && o.time.Sub(u.waiting[0].time) > partialLifetime {
		u.abandonStreams(1)
	}
	u.frame(frame, link, o)
	return u.out
}

// Flush returns the starts of the datagrams that still lack a fragment or a segment.
func (u *Unpacker) Flush() []Datagram {
	u.out = nil
	u.abandonPartials(len(u.partial))
	u.abandonStreams(len(u.waiting))
	return u.out
}

// plausibleTime replaces a time that only a damaged file has, and JSON cannot hold.
func plausibleTime(t time.Time) time.Time {
	if t.Year() < 1970 || t.Year() > 2200 {
		return time.Unix(0, 0).UTC()
	}
	return t
}

func (u *Unpacker) skip(s Skip) { u.Skipped.add(s, 1) }

// unreadable counts a frame that does not parse: as truncated if the capture cut it short, and else as damaged.
func (u *Unpacker) unreadable(o origin) {
	if o.truncated {
		u.skip(skipTruncated)
	} else {
		u.skip(skipMalformed)
	}
}

// decodes and holds count the packet as unreadable if they report false.
func (u *Unpacker) decodes(layer gopacket.DecodingLayer, b []byte, o origin) bool {
	ok := decodeLayer(layer, b)
	if !ok {
		u.unreadable(o)
	}
	return ok
}

func (u *Unpacker) holds(b []byte, size int, o origin) bool {
	if len(b) < size {
		u.unreadable(o)
	}
	return len(b) >= size
}

// decodeLayer recovers as gopacket's own parsers do, since its layers may panic on damage.
func decodeLayer(layer gopacket.DecodingLayer, b []byte) (ok bool) {
	defer func() { _ = recover() }()
	return layer.DecodeFromBytes(b, gopacket.NilDecodeFeedback) == nil
}

func (u *Unpacker) frame(b []byte, link layers.LinkType, o origin) {
	switch link {
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		u.ip(b, o)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		if u.holds(b, familyHeader, o) {
			u.ip(b[familyHeader:], o)
		}
	case layers.LinkTypeEthernet:
		u.ethernet(b, o)
	case layers.LinkTypeLinuxSLL:
		if h := new(layers.LinuxSLL); u.decodes(h, b, o) {
			o.via(h.Contents[:4], h.Addr)
			u.cooked(h.Payload, layers.ARPHardwareType(h.AddrType), h.EthernetType, o)
		}
	case layers.LinkTypeLinuxSLL2:
		if h := new(layers.LinuxSLL2); u.decodes(h, b, o) {
			o.via(h.Contents[:12], h.Addr)
			u.cooked(h.Payload, h.ARPHardwareType, h.ProtocolType, o)
		}
	case layers.LinkTypeIEEE802_11:
		u.wifi(withChecksum(b), o)
	case layers.LinkTypeIEEE80211Radio:
		u.radiotap(b, o)
	default:
		u.skip(Skip{fmt.Sprintf("link type %d is not supported", link), true})
	}
}

// cooked takes what follows Linux's own header, which on a monitor interface is a whole frame.
func (u *Unpacker) cooked(b []byte, hardware layers.ARPHardwareType, protocol layers.EthernetType, o origin) {
	switch hardware {
	case layers.ARPHardwareTypeDot11Radiotap:
		u.radiotap(b, o)
	case hardware80211:
		u.wifi(withChecksum(b), o)
	default:
		u.network(b, protocol, o)
	}
}

func (u *Unpacker) ethernet(b []byte, o origin) {
	if u.holds(b, ethernetHeader, o) {
		o.via(b[:ethernetHeader])
		u.network(b[ethernetHeader:], etherType(b[ethernetHeader-2:]), o)
	}
}

func etherType(b []byte) layers.EthernetType { return layers.EthernetType(binary.BigEndian.Uint16(b)) }

func (u *Unpacker) network(b []byte, protocol layers.EthernetType, o origin) {
	for protocol == layers.EthernetTypeDot1Q || protocol == layers.EthernetTypeQinQ {
		if !u.holds(b, vlanTag, o) {
			return
		}
		o.via(b[:vlanTag])
		protocol, b = etherType(b[2:]), b[vlanTag:]
	}
	switch protocol {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		u.ip(b, o)
	case etherTypeBatman:
		u.batmanPacket(b, o)
	case etherTypeMACsec:
		u.skip(skipSecuredLink)
	default:
		u.skip(skipNotUDP)
	}
}
