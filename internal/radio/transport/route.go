package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

// watchRoute calls lost, once, when the flow's local address has gone or no longer
// leads to the server. TCP would take minutes to notice, and UDP never would.
func watchRoute(flow onnet.Flow, lost func(error)) (stop func()) {
	events, err := subscribe()
	if err != nil {
		return func() {} // where netlink is forbidden, the SIP keep-alive finds the loss
	}
	go func() {
		var event [unix.SizeofNlMsghdr]byte // any event, or the loss of some, only prompts a fresh look
		for err := error(nil); !errors.Is(err, os.ErrClosed); _, err = events.Read(event[:]) {
			if cause := routeFault(flow); cause != nil {
				lost(cause)
				return
			}
		}
	}()
	return func() { events.Close() }
}

// subscribe returns a file that has something to read after each change of an interface, an address or a route.
func subscribe() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "netlink"), nil
}

// routeFault passes over a lost carrier, which a connection outlasts when Wi-Fi roams, and
// a newer address of the same interface, since IPv6 makes one every day and keeps the old.
func routeFault(flow onnet.Flow) error {
	interfaces, err := interfacesByAddress()
	if err != nil {
		return nil // the kernel is busy with a change, and will tell of it
	}
	local := canonical(flow.Local).Addr()
	source, err := sourceFor(flow.Remote)
	switch old, next := interfaces[local], interfaces[source]; {
	case old == "" && source != local:
		return fmt.Errorf("this radio no longer has the address %s", local)
	case errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.EHOSTUNREACH):
		return errors.New("there is no longer a route to the server")
	case err == nil && next != old:
		return fmt.Errorf("the route to the server has moved from %s to %s", old, next)
	default:
		return nil
	}
}

// interfacesByAddress names the interface of each address, if it is switched on.
func interfacesByAddress() (map[netip.Addr]string, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	names := map[netip.Addr]string{}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp == 0 {
			continue
		}
		addresses, err := i.Addrs()
		if err != nil {
			return nil, err
		}
		for _, a := range addresses {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				names[prefix.Addr()] = i.Name
			}
		}
	}
	return names, nil
}

// sourceFor asks the kernel which address it would send from. It sends nothing.
func sourceFor(remote netip.AddrPort) (netip.Addr, error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote))
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return localOf(conn).Addr(), nil
}
