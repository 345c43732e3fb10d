package sidelink

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// routes is an unchanging view of the link, so that datagrams go in and out
// without taking its lock.
type routes struct {
	attachment
	sockets   map[netip.AddrPort]*socket
	receivers map[netip.AddrPort][]*Port
}

// The methods in this file are called with l.mu held.

// attach moves to a new attachment, closing what belonged to the old one. A
// change in one IP version leaves the other's traffic undisturbed.
func (l *Link) attach(next attachment) {
	previous := l.attachment
	l.attachment = next
	stale := func(a netip.Addr) bool {
		return previous.index != next.index || previous.source(a) != next.source(a)
	}
	closeIf(l.sockets, func(bound netip.AddrPort) bool { return stale(bound.Addr()) })
	closeIf(l.members, stale)
	closeIf(l.claims, func(own netip.Addr) bool { return own != next.ipv4 && own != next.ipv6 })
}

// reconcile opens the sockets that the ports need and closes the rest.
func (l *Link) reconcile() {
	reason := l.attachment.reason
	failure := l.claim()
	sockets, groups := make(map[netip.AddrPort]bool), make(map[netip.Addr]bool)
	if failure == nil && reason == "" {
		for _, p := range l.ports {
			failure = cmp.Or(failure, l.openPort(p))
			for _, bound := range l.bindings(p) {
				sockets[bound] = true
			}
			if p.group.IsValid() {
				groups[p.group] = true
				reason = cmp.Or(reason, l.attachment.cannotJoin(l.cfg, p.group))
			}
		}
	}
	closeIf(l.sockets, func(bound netip.AddrPort) bool { return !sockets[bound] })
	closeIf(l.members, func(group netip.Addr) bool { return !groups[group] })

	l.retry.Stop()
	if failure != nil {
		reason = failure.Error()
		l.retry.Reset(l.timing.retry)
	}
	l.publish(reason)
}

// bindings lists the addresses of the sockets that a port needs. A group needs
// two, because a socket bound to the group cannot send from the radio's address
// and one bound to no address would receive other groups too.
func (l *Link) bindings(p *Port) []netip.AddrPort {
	addresses := l.attachment.addresses()
	if p.group.IsValid() {
		own := l.attachment.source(p.group)
		if !own.IsValid() {
			return nil
		}
		addresses = []netip.Addr{own, p.group}
	}
	bound := make([]netip.AddrPort, len(addresses))
	for i, a := range addresses {
		bound[i] = netip.AddrPortFrom(a, p.number)
	}
	return bound
}

func (l *Link) openPort(p *Port) error {
	device := &net.Interface{Index: l.attachment.index, Name: l.cfg.Interface}
	for _, bound := range l.bindings(p) {
		if l.sockets[bound] != nil {
			continue
		}
		address := bound.Addr()
		if address.IsMulticast() && l.members[address] == nil {
			m, err := join(device, address)
			if err != nil {
				return fmt.Errorf("join %s on %s: %w", address, device.Name, err)
			}
			l.members[address] = m
		}
		s, err := openSocket(device, bound)
		if err != nil {
			return fmt.Errorf("open %s on %s: %w", bound, device.Name, err)
		}
		s.own, s.member = l.attachment.source(address), l.members[address]
		l.sockets[bound] = s
	}
	return nil
}

// claim reserves the radio's addresses, and fails if another radio has one.
// The UDP sockets cannot tell, since they allow other programs to share their
// ports. An abstract socket name belongs to one network namespace, like the
// address, and is freed however its owner ends.
func (l *Link) claim() error {
	for _, own := range []netip.Addr{l.attachment.ipv4, l.attachment.ipv6} {
		if !own.IsValid() || l.claims[own] != nil {
			continue
		}
		name := fmt.Sprintf("@mcpttd/sidelink/%s/%s", l.cfg.Interface, own)
		claim, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: name})
		if errors.Is(err, unix.EADDRINUSE) {
			err = fmt.Errorf("another radio on this host is using %s on %s; stop it, or give each its own address", own, l.cfg.Interface)
		}
		if err != nil {
			// Two radios that each kept one address would wait for ever.
			closeIf(l.claims, func(netip.Addr) bool { return true })
			return err
		}
		l.claims[own] = claim
	}
	return nil
}

func (l *Link) publish(reason string) {
	r := &routes{
		attachment: l.attachment,
		sockets:    maps.Clone(l.sockets),
		receivers:  make(map[netip.AddrPort][]*Port),
	}
	for _, p := range l.ports {
		for _, bound := range l.bindings(p) {
			if !p.group.IsValid() || bound.Addr() == p.group {
				r.receivers[bound] = append(r.receivers[bound], p)
			}
		}
	}
	l.routes.Store(r)
	for _, s := range l.sockets {
		if !s.reading {
			s.reading = true
			go s.read(&l.routes)
		}
	}

	l.state = State{Up: reason == "", IPv4: l.attachment.ipv4, IPv6: l.attachment.ipv6, Reason: reason}
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

func closeIf[K comparable, V io.Closer](open map[K]V, unwanted func(K) bool) {
	for key, v := range open {
		if unwanted(key) {
			v.Close()
			delete(open, key)
		}
	}
}
