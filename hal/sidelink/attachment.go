package sidelink

import (
	"fmt"
	"net/netip"
	"slices"
)

// An attachment is what the radio takes from its interface at one moment.
type attachment struct {
	index      int // 0 when the interface cannot be used
	ipv4, ipv6 netip.Addr
	linkLocal  netip.Addr // listened on as well, when it is not ipv6 itself
	multicast  bool
	reason     string // why the interface cannot be used
}

// ownAddress returns the radio's address of the same IP version as peer.
func (a attachment) ownAddress(peer netip.Addr) netip.Addr {
	if peer.Is4() {
		return a.ipv4
	}
	return a.ipv6
}

// choose picks the radio's addresses, keeping the previous ones unless better
// have appeared.
func choose(cfg Config, ifaces []Interface, previous attachment) attachment {
	name := cfg.Interface
	i := slices.IndexFunc(ifaces, func(iface Interface) bool { return iface.Name == name })
	if i < 0 {
		return waiting("waiting for interface %s to appear; `ip link` lists those that exist", name)
	}
	iface := ifaces[i]
	if problem := iface.Problem(); problem != "" {
		return attachment{reason: problem}
	}
	a := attachment{index: iface.index, multicast: iface.Multicast}
	switch own := cfg.Address; {
	case !own.IsValid():
		a.ipv4 = best(iface.Addresses, netip.Addr.Is4, previous.ipv4)
		a.ipv6 = best(iface.Addresses, netip.Addr.Is6, previous.ipv6)
		if !a.ipv6.IsLinkLocalUnicast() {
			a.linkLocal = best(iface.Addresses, isLinkLocal6, previous.linkLocal)
		}
	case !iface.Has(own):
		return waiting("waiting for %s to have the address %s; assign it, or configure one that it has", name, own)
	case own.Is4():
		a.ipv4 = own
	default:
		a.ipv6 = own
	}
	return a
}

func waiting(format string, args ...any) attachment {
	return attachment{reason: fmt.Sprintf(format, args...)}
}

func isLinkLocal6(a netip.Addr) bool { return a.Is6() && a.IsLinkLocalUnicast() }

// best prefers an address of wide scope to a link-local one, then the one in
// use, then the first.
func best(prefixes []netip.Prefix, wanted func(netip.Addr) bool, inUse netip.Addr) netip.Addr {
	var chosen netip.Addr
	top := 0
	for _, prefix := range prefixes {
		a, rank := prefix.Addr(), 1
		if !a.IsLinkLocalUnicast() {
			rank += 2
		}
		if a == inUse {
			rank++
		}
		if wanted(a) && rank > top {
			chosen, top = a, rank
		}
	}
	return chosen
}

// cannotJoin says why a group is out of the radio's reach, if it is.
func (a attachment) cannotJoin(cfg Config, group netip.Addr) string {
	version := "IPv6"
	if group.Is4() {
		version = "IPv4"
	}
	switch has := a.ownAddress(group).IsValid(); {
	case !has && cfg.Address.IsValid():
		return fmt.Sprintf("group %s is %s but the radio's address %s is not; change or remove the address", group, version, cfg.Address)
	case !has:
		return fmt.Sprintf("waiting for %s to have an %s address, for group %s; assign one", cfg.Interface, version, group)
	case group.Is6() && !a.multicast:
		return fmt.Sprintf("%s does not carry IPv6 multicast, for group %s; use an IPv4 group", cfg.Interface, group)
	}
	return ""
}
