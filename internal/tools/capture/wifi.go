package capture

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

const (
	checksumSize = 4
	// The first octet of a frame with a body of data, apart from its other subtype bits.
	dataMask, dataFrame = 0x4f, 0x08
	amsduPresent        = 0x80 // in the first octet of QoS Control
	subframeHeader      = 14   // destination, source, length
	snapHeader          = 8
	meshHeader          = 6 // flags, TTL, sequence number; then up to two addresses
	maxMeshFlags        = 2
	macSize             = 6
)

var snapPrefix = []byte{0xaa, 0xaa, 3, 0, 0}

func (u *Unpacker) radiotap(b []byte, o origin) {
	switch h := new(layers.RadioTap); {
	case !u.decodes(h, b, o):
	case h.RadioTapValues[0].Flags.BadFCS():
		u.skip(skipBadChecksum)
	default:
		u.wifi(h.Payload, o)
	}
}

// withChecksum adds room for the checksum that gopacket expects. Without radiotap
// nothing says whether the capture kept it.
func withChecksum(b []byte) []byte {
	if n := len(b) - checksumSize; n >= 0 && crc32.ChecksumIEEE(b[:n]) == binary.LittleEndian.Uint32(b[n:]) {
		return b
	}
	return slices.Concat(b, make([]byte, checksumSize))
}

// wifi takes an 802.11 frame that ends with a checksum.
func (u *Unpacker) wifi(b []byte, o origin) {
	switch h := new(layers.Dot11); {
	case len(b) > checksumSize && b[0]&dataMask != dataFrame:
		u.skip(skipWiFiManagement)
	case !u.decodes(h, b, o):
	case h.Flags.WEP():
		u.skip(skipEncrypted)
	case h.Flags.MF() || h.FragmentNumber > 0:
		u.skip(skipWiFiFragment)
	default:
		u.wifiData(h, o)
	}
}

func (u *Unpacker) wifiData(h *layers.Dot11, o origin) {
	o.via(h.Address1, h.Address2)
	o.frame, o.retry = uint64(h.SequenceNumber), h.Flags.Retry()
	const qosAt = 24 // unless there is a fourth address
	switch {
	case h.QOS != nil && h.Contents[qosAt+len(h.Address4)]&amsduPresent != 0:
		for _, subframe := range splitAMSDU(h.Payload) {
			if u.holds(subframe, subframeHeader, o) {
				u.msdu(subframe[subframeHeader:], subframe[macSize:2*macSize], o)
			}
		}
	case h.Address4 != nil:
		u.msdu(h.Payload, h.Address4, o)
	default:
		u.msdu(h.Payload, h.Address3, o)
	}
}

// splitAMSDU tries the three ways in which mesh radios write a subframe's length, as
// Linux does: in either byte order without the mesh header, or with it.
func splitAMSDU(b []byte) [][]byte {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if list, fits := cutSubframes(b, order, meshHeaderSize); fits {
			return list
		}
	}
	list, _ := cutSubframes(b, binary.BigEndian, func([]byte) int { return 0 })
	return list
}

// cutSubframes gives the last subframe as far as it goes, if it does not fit.
func cutSubframes(b []byte, order binary.ByteOrder, uncounted func(body []byte) int) (list [][]byte, fits bool) {
	for len(b) >= subframeHeader {
		size := subframeHeader + int(order.Uint16(b[2*macSize:])) + uncounted(b[subframeHeader:])
		if size > len(b) {
			break
		}
		list, b = append(list, b[:size]), b[min((size+3)&^3, len(b)):]
		if len(b) == 0 {
			return list, true
		}
	}
	return append(list, b), false
}

// meshHeaderSize is zero without 802.11s, whose flags cannot be mistaken for the start of LLC.
func meshHeaderSize(body []byte) int {
	if len(body) == 0 || body[0] > maxMeshFlags {
		return 0
	}
	return meshHeader + macSize*int(body[0])
}

// msdu takes one packet of a frame. In a mesh, source is the station that numbered it.
func (u *Unpacker) msdu(b, source []byte, o origin) {
	mesh := meshHeaderSize(b)
	if !u.holds(b, mesh+snapHeader, o) {
		return
	}
	if mesh > 0 {
		o.serial = digest(0, source, b[2:meshHeader])
	}
	if b = b[mesh:]; bytes.HasPrefix(b, snapPrefix) {
		u.network(b[snapHeader:], etherType(b[snapHeader-2:]), o)
	} else {
		u.skip(skipNotUDP)
	}
}
