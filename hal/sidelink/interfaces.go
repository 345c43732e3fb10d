package sidelink

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// An Interface describes a network interface as a possible sidelink.
type Interface struct {
	Name string
	// Up says that it is switched on, and Carrier that it is also connected.
	Up, Carrier bool
	// Loopback interfaces carry IPv4 multicast whatever Multicast says.
	Loopback, Multicast bool
	// Addresses are those ready for use. IPv6 addresses that are temporary or
	// still being checked for duplicates are left out.
	Addresses []netip.Prefix
	// Wireless says that it is a Wi-Fi interface, and PowerSave that it sleeps
	// between beacons, which delays and drops multicast. A setting that has no
	// effect in the interface's present mode does not count.
	Wireless, PowerSave bool

	index    int
	wifiMode uint32 // an NL80211_IFTYPE
}

// Interfaces lists the host's network interfaces.
func Interfaces() ([]Interface, error) {
	ifaces, err := readInterfaces()
	if err != nil {
		return nil, fmt.Errorf("sidelink: %w", err)
	}
	readPowerSaving(ifaces)
	return ifaces, nil
}

// Has reports whether a radio can use an address on the interface.
func (i Interface) Has(address netip.Addr) bool {
	address = canonical(address)
	return slices.ContainsFunc(i.Addresses, func(p netip.Prefix) bool {
		return p.Addr() == address || i.Loopback && address.Is4() && p.Contains(address)
	})
}

// Problem says why the interface cannot be a sidelink at present, and what
// would cure it. It is empty if nothing is wrong.
func (i Interface) Problem() string {
	switch {
	case !i.Up:
		return fmt.Sprintf("%[1]s is switched off; run `ip link set %[1]s up`", i.Name)
	case !i.Carrier:
		return i.Name + " has no carrier; check the cable, or that it has joined the mesh"
	case !i.Multicast && !i.Loopback:
		return fmt.Sprintf("%[1]s does not carry multicast; run `ip link set %[1]s multicast on`", i.Name)
	case len(i.Addresses) == 0:
		return fmt.Sprintf("waiting for %s to have an address; assign one", i.Name)
	}
	return ""
}

func readInterfaces() ([]Interface, error) {
	devices, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("list interfaces: %w", err)
	}
	addresses, err := readAddresses()
	if err != nil {
		return nil, fmt.Errorf("list addresses: %w", err)
	}
	ifaces := make([]Interface, len(devices))
	for i, d := range devices {
		ifaces[i] = Interface{
			Name:      d.Name,
			Up:        d.Flags&net.FlagUp != 0,
			Carrier:   d.Flags&net.FlagRunning != 0,
			Loopback:  d.Flags&net.FlagLoopback != 0,
			Multicast: d.Flags&net.FlagMulticast != 0,
			Addresses: addresses[d.Index],
			index:     d.Index,
		}
	}
	return ifaces, nil
}

// readAddresses asks netlink itself, because package net hides the flags that
// say whether an address can be bound yet.
func readAddresses() (map[int][]netip.Prefix, error) {
	dump, err := syscall.NetlinkRIB(unix.RTM_GETADDR, unix.AF_UNSPEC)
	if err != nil {
		return nil, err
	}
	messages, err := syscall.ParseNetlinkMessage(dump)
	if err != nil {
		return nil, err
	}
	byIndex := make(map[int][]netip.Prefix)
	for _, m := range messages {
		if m.Header.Type != unix.RTM_NEWADDR || len(m.Data) < unix.SizeofIfAddrmsg {
			continue
		}
		bits, flags, index := int(m.Data[1]), m.Data[2], int(binary.NativeEndian.Uint32(m.Data[4:]))
		attributes := m.Data[unix.SizeofIfAddrmsg:]
		// On a point-to-point link IFA_ADDRESS is the far end.
		address, ok := netip.AddrFromSlice(attribute(attributes, unix.IFA_LOCAL))
		if !ok {
			address, ok = netip.AddrFromSlice(attribute(attributes, unix.IFA_ADDRESS))
		}
		if ok && (address.Is4() || usableIPv6(flags)) {
			byIndex[index] = append(byIndex[index], netip.PrefixFrom(address, bits))
		}
	}
	return byIndex, nil
}

func usableIPv6(flags byte) bool {
	checking := flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_OPTIMISTIC) == unix.IFA_F_TENTATIVE
	return !checking && flags&(unix.IFA_F_DADFAILED|unix.IFA_F_TEMPORARY) == 0
}

// attribute returns the value of a netlink attribute, or nil.
func attribute(b []byte, kind uint16) []byte {
	for len(b) >= unix.SizeofNlAttr {
		size := int(binary.NativeEndian.Uint16(b))
		if size < unix.SizeofNlAttr || size > len(b) {
			return nil
		}
		if binary.NativeEndian.Uint16(b[2:])&^unix.NLA_F_NESTED == kind {
			return b[unix.SizeofNlAttr:size]
		}
		b = b[min(aligned(size), len(b)):]
	}
	return nil
}

func aligned(size int) int { return (size + unix.NLA_ALIGNTO - 1) &^ (unix.NLA_ALIGNTO - 1) }
