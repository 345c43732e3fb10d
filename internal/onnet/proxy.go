package onnet

import (
	"net/netip"
	"slices"
)

// Trusted reports whether an address, in any zone, is that of a trusted proxy.
func Trusted(proxies []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(address.WithZone("")) })
}
