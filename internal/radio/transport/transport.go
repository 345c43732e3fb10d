// Package transport is all that the daemon knows of sockets. A [Network] is the
// sidelink, and an [Uplink] is the routed way to a server. [OpenSidelink] and
// [Routed] give real sockets, and the test rig memnet gives the same in memory.
package transport

import (
	"net/netip"

	"mcpttd/hal/sidelink"
)

// Every network uses the sidelink's types, so that no packet needs converting.
type (
	// Config names the interface, and perhaps which of its addresses to use.
	Config = sidelink.Config
	// State says whether a network can be used, and from which addresses.
	State = sidelink.State
	// Datagram is a received UDP payload, valid only during the callback.
	Datagram = sidelink.Datagram
	// Class is the treatment that a datagram asks of the network.
	Class = sidelink.Class
	// Interface describes a network interface.
	Interface = sidelink.Interface
)

// MaxDatagram is the size in bytes of the longest datagram received whole.
const MaxDatagram = sidelink.MaxDatagram

// Errors of a [Port].
var (
	ErrDown   = sidelink.ErrDown
	ErrClosed = sidelink.ErrClosed
)

// Opener opens a network, which need not be up yet. It calls changed, on another
// goroutine, with the first state and after each change of the state or of a [Port.Err].
type Opener func(cfg Config, changed func(State)) (Network, error)

// Network opens UDP ports. They outlast the loss or change of its addresses.
// Its methods may be called from any goroutine.
type Network interface {
	// Open joins a multicast address. Given any other address, or none, it listens
	// at that port number on the radio's own. It fails if another program has the port.
	// A port's calls of receive do not overlap, and never bring what this radio sent.
	Open(address netip.AddrPort, receive func(Datagram)) (Port, error)
	// OpenWhenFree is Open, but returns a port that is taken too, and opens it once it is free.
	OpenWhenFree(address netip.AddrPort, receive func(Datagram)) (Port, error)
	State() State
	// Interface describes the interface if it is switched on. It may wait for the kernel.
	Interface() Interface
	// ReversePathDrops counts the packets that the kernel's reverse path filter has
	// dropped on all interfaces, and reports whether this one has the filter.
	ReversePathDrops() (count uint64, filtering bool)
	// Close closes every port too.
	Close()
}

// Port receives at one UDP port number, and sends from it.
type Port interface {
	// Send never waits, and does not retain b.
	Send(b []byte, to netip.AddrPort, class Class) error
	// Err says why the port is not open, or returns nil.
	Err() error
	Close()
}
