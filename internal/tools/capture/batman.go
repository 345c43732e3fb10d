package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"
)

// The packet types of batman-adv, and their headers' sizes, from Linux's batadv_packet.h.
const (
	batmanVersion = 15

	batmanOGM, batmanELP, batmanOGM2, batmanICMP, batmanTVLV = 0x00, 0x03, 0x04, 0x43, 0x44

	batmanCoded                            = 0x02
	batmanBroadcast, batmanBroadcastHeader = 0x01, 14
	batmanMulticast, batmanMulticastHeader = 0x05, 6
	batmanUnicast, batmanUnicastHeader     = 0x40, 10
	batmanFragment, batmanFragmentHeader   = 0x41, 20
	batman4Addr, batman4AddrHeader         = 0x42, 18
)

func (u *Unpacker) batmanPacket(b []byte, o origin) {
	if o.depth++; o.depth > maxDepth {
		u.skip(skipMalformed)
		return
	}
	if !u.holds(b, batmanMulticastHeader, o) { // the shortest
		return
	}
	if b[1] != batmanVersion {
		u.skip(skipBatmanOther)
		return
	}
	o.serial = 0 // an 802.11s below numbers each of batman-adv's hops anew
	switch b[0] {
	case batmanBroadcast:
		if u.holds(b, batmanBroadcastHeader, o) {
			o.serial = digest(0, b[4:batmanBroadcastHeader]) // sequence number and originator
			u.batmanData(b, batmanBroadcastHeader, o)
		}
	case batmanMulticast:
		u.batmanData(b, batmanMulticastHeader+int(binary.BigEndian.Uint16(b[4:])), o) // and the list of destinations
	case batmanUnicast:
		u.batmanData(b, batmanUnicastHeader, o)
	case batman4Addr:
		u.batmanData(b, batman4AddrHeader, o)
	case batmanFragment:
		u.joinBatman(b, o)
	case batmanCoded:
		u.skip(skipCoded)
	case batmanOGM, batmanELP, batmanOGM2, batmanICMP, batmanTVLV:
		u.skip(skipMeshManagement)
	default:
		u.skip(skipBatmanOther)
	}
}

func (u *Unpacker) batmanData(b []byte, header int, o origin) {
	if !u.holds(b, header, o) {
		return
	}
	if b[0] != batmanBroadcast {
		o.via(b[:header]) // a multicast may go as one unicast for each listener, all by one neighbour
	}
	u.ethernet(b[header:], o)
}

// batmanPartial is a packet of which some fragments have come. It is kept once whole, so that later copies are recognised.
type batmanPartial struct {
	key         string // destination, originator, sequence number and total size
	time        time.Time
	parts       [16][]byte
	have        [16]bool
	count, size int
}

func (u *Unpacker) joinBatman(b []byte, o origin) {
	if o.truncated || len(b) <= batmanFragmentHeader {
		u.unreadable(o)
		return
	}
	key, number, total := string(b[4:batmanFragmentHeader]), b[3]>>4, int(binary.BigEndian.Uint16(b[18:]))
	i := slices.IndexFunc(u.batman, func(p *batmanPartial) bool {
		return p.key == key && o.time.Sub(p.time).Abs() < partialLifetime
	})
	if i < 0 {
		u.batman = append(u.batman[max(len(u.batman)+1-maxPartial, 0):], &batmanPartial{key: key, time: o.time})
		i = len(u.batman) - 1
	}
	p, data := u.batman[i], b[batmanFragmentHeader:]
	switch {
	case p.have[number]:
		u.skip(skipCopy)
		return
	case p.size+len(data) > total:
		u.skip(skipMalformed)
		return
	}
	p.parts[number], p.have[number] = bytes.Clone(data), true
	p.count, p.size = p.count+1, p.size+len(data)
	if u.skip(skipLostFragment); p.size < total {
		return
	}
	u.Skipped.add(skipLostFragment, -p.count) // they are not missing after all
	slices.Reverse(p.parts[:])                // fragment 0 is the packet's end
	whole := slices.Concat(p.parts[:]...)
	clear(p.parts[:])
	u.batmanPacket(whole, o)
}
