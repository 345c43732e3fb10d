package onnet

import (
	"encoding/binary"
	"time"
)

// KeepAliveEvery keeps a NAT's mapping of a media port open (RFC 6263 7).
const KeepAliveEvery = 15 * time.Second

const stunIndication = "\x00\x11\x00\x00\x21\x12\xa4\x42" // Binding, with no attributes (RFC 8489 5)

// KeepAlive returns a STUN Binding Indication, which any server ignores. Its
// transaction ID starts with the mc_floor_ssrc of the server's SDP, by which
// this project's server tells apart the radios behind one NAT.
func KeepAlive(token uint32) []byte {
	return append(binary.BigEndian.AppendUint32([]byte(stunIndication), token), make([]byte, 8)...)
}

// ParseKeepAlive returns the token of a packet that KeepAlive could have made.
func ParseKeepAlive(packet []byte) (token uint32, ok bool) {
	if len(packet) != 20 || string(packet[:8]) != stunIndication {
		return 0, false
	}
	return binary.BigEndian.Uint32(packet[8:]), true
}
