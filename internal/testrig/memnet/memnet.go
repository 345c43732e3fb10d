// Package memnet is a network in memory that stands in for the sidelink and the uplink.
// It has no socket, so radios on it can run on the fake clock of testing/synctest.
//
// Datagrams arrive at once, and in the order in which they were sent.
package memnet

import (
	"net/netip"
	"slices"
	"sync"

	"mcpttd/internal/radio/transport"
)

// LAN joins hosts. The zero value has none.
type LAN struct {
	mu    sync.Mutex // guards the hosts and their networks too
	hosts []*Host
}

// Packet is a datagram on its way.
type Packet struct {
	From, To netip.AddrPort
	Data     []byte
	Class    transport.Class
}

// Host is a machine with one interface and one address.
type Host struct {
	lan      *LAN
	networks []*network

	address          netip.Addr
	down             bool
	taken, refused   []uint16
	drop             func(Packet) bool
	powerSave        bool
	reversePathDrops uint64
	interfaceReads   int
	portsPicked      uint16
}

// AddHost adds a host whose link is up.
func (l *LAN) AddHost(address netip.Addr) *Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := &Host{lan: l, address: address}
	l.hosts = append(l.hosts, h)
	return h
}

// SetUp connects or disconnects the host.
func (h *Host) SetUp(up bool) { h.change(func() { h.down = !up }) }

// SetAddress replaces the host's address.
func (h *Host) SetAddress(address netip.Addr) { h.change(func() { h.address = address }) }

// SetTaken lists the port numbers that another program holds. A port that is open stays so.
func (h *Host) SetTaken(ports ...uint16) { h.change(func() { h.taken = ports }) }

// SetRefused lists the port numbers to which the host's firewall refuses to send.
func (h *Host) SetRefused(ports ...uint16) { h.change(func() { h.refused = ports }) }

// SetDrop has the host lose the arriving packets for which drop is true, or none
// if it is nil. Calls of drop do not overlap, and must not use the LAN.
func (h *Host) SetDrop(drop func(Packet) bool) { h.change(func() { h.drop = drop }) }

// SetPowerSave turns Wi-Fi power saving on or off. As with the kernel, no event says so.
func (h *Host) SetPowerSave(on bool) { h.change(func() { h.powerSave = on }) }

// CountReversePathDrop has the host's reverse path filter count one more packet.
func (h *Host) CountReversePathDrop() { h.change(func() { h.reversePathDrops++ }) }

// InterfaceReads counts the calls of [transport.Network.Interface].
func (h *Host) InterfaceReads() int {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	return h.interfaceReads
}

// Ports lists the numbers of the open ports, in order.
func (h *Host) Ports() (numbers []uint16) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	for _, n := range h.networks {
		for _, p := range n.ports {
			if p.err == nil {
				numbers = append(numbers, p.address.Port())
			}
		}
	}
	slices.Sort(numbers)
	return numbers
}

func (h *Host) change(apply func()) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	apply()
	for _, n := range h.networks {
		n.update()
	}
}

// carry takes a packet to the other hosts. The caller holds the lock.
func (l *LAN) carry(sender *Host, packet Packet) {
	for _, h := range l.hosts {
		addressed := packet.To.Addr().IsMulticast() || packet.To.Addr() == h.address
		if h == sender || h.down || !addressed || h.drop != nil && h.drop(packet) {
			continue
		}
		for _, n := range h.networks {
			n.enqueue(packet)
		}
	}
}
