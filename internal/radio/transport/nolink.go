package transport

import "net/netip"

// NoLink returns the [Network] of a radio that has no sidelink. It opens no socket, and is always down.
func NoLink() Network { return noLink{} }

type (
	noLink struct{}
	noPort struct{}
)

func (noLink) Open(netip.AddrPort, func(Datagram)) (Port, error)         { return noPort{}, nil }
func (noLink) OpenWhenFree(netip.AddrPort, func(Datagram)) (Port, error) { return noPort{}, nil }
func (noLink) State() State                                              { return State{} }
func (noLink) Interface() Interface                                      { return Interface{} }
func (noLink) ReversePathDrops() (count uint64, filtering bool)          { return 0, false }
func (noLink) Close()                                                    {}

func (noPort) Send([]byte, netip.AddrPort, Class) error { return ErrDown }
func (noPort) Err() error                               { return ErrDown }
func (noPort) Close()                                   {}
