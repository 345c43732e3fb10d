package config

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"strings"

	"mcpttd/monp"
)

// GroupAddress returns the address of a group that is given none. Radios of
// every release must agree on it, so the formula can never change.
//
// 239.77.0.x is left for choosing by hand. Ethernet keeps an address's low 23
// bits, so the 77 keeps all of these apart from 224.0.0.x, which switches flood.
func GroupAddress(id monp.GroupID) netip.Addr {
	// Radios whose IDs differ only in case then hear each other, and can report the mistake.
	folded := strings.ToLower(string(id))
	if UserPart(folded) == "crew" {
		return netip.AddrFrom4([4]byte{239, 77, 0, 1})
	}
	digest := sha256.Sum256([]byte(folded))
	n := 256 + binary.BigEndian.Uint32(digest[:])%(255*256)
	return netip.AddrFrom4([4]byte{239, 77, byte(n >> 8), byte(n)})
}
