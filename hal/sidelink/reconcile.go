package sidelink

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// The methods in this file are called with l.mu held.

// attach moves to a new attachment, closing what belonged to the old one. A
// change in one IP version leaves the other's traffic undisturbed.
func (l *Link) attach(next attachment) {
	previous := l.attachment
	l.attachment = next
	stale := func(a netip.Addr) bool {
		return previous.index != next.index || previous.ownAddress(a) != next.ownAddress(a)
	}
	closeIf(l.sockets, func(bound netip.AddrPort) bool { return stale(bound.Addr()) })
	closeIf(l.members, stale)
	closeIf(l.claims, func(own netip.Addr) bool { return own != next.ipv4 && own != next.ipv6 })
}

// reconcile opens the sockets that the ports need and closes the rest. It runs
// for each port that is made, and makes no garbage of what stays as it was:
// with many groups, that would be megabytes of resident memory.
func (l *Link) reconcile() {
	for _, s := range l.sockets {
		s.users = s.users[:0]
	}
	reason, retry := l.attachment.reason, false
	if err := l.claim(); err != nil {
		reason, retry = err.Error(), true
	}
	if reason == "" {
		reason, retry = l.noGroupInReach(), l.openPorts()
	} else {
		for _, p := range l.ports {
			l.setError(p, ErrDown)
		}
	}
	closeIf(l.sockets, func(bound netip.AddrPort) bool { return len(l.sockets[bound].users) == 0 })
	closeIf(l.members, func(group netip.Addr) bool {
		return !slices.ContainsFunc(l.ports, func(p *Port) bool { return p.group == group })
	})
	l.route()

	l.retry.Stop()
	if retry {
		l.retry.Reset(l.timing.retry)
	}
	l.publish(reason)
}

// openPorts opens what it can of each port, and reports whether any socket failed.
func (l *Link) openPorts() (failed bool) {
	for _, p := range l.ports {
		err := l.openPort(p)
		failed = failed || err != nil
		if err == nil && p.group.IsValid() {
			if reason := l.attachment.cannotJoin(l.cfg, p.group); reason != "" {
				err = errors.New(reason)
			}
		}
		l.setError(p, err)
		for bound := range l.bindings(p) {
			if s := l.sockets[bound]; s != nil {
				s.users = append(s.users, p)
			}
		}
	}
	return failed
}

func (l *Link) setError(p *Port, err error) {
	if (p.err == nil) != (err == nil) || err != nil && err.Error() != p.err.Error() {
		p.err, l.portChanged = err, true
	}
}

// noGroupInReach says why the interface can carry none of the groups, if that is so.
// At boot it may have an IPv6 link-local address long before it has an IPv4 one.
func (l *Link) noGroupInReach() (reason string) {
	for _, p := range l.ports {
		if !p.group.IsValid() {
			continue
		}
		why := l.attachment.cannotJoin(l.cfg, p.group)
		if why == "" {
			return ""
		}
		reason = cmp.Or(reason, why)
	}
	return reason
}

// route connects ports and sockets, so that datagrams pass between them without
// the link's lock.
func (l *Link) route() {
	for _, p := range l.ports {
		p.sender4.Store(l.sockets[netip.AddrPortFrom(l.attachment.ipv4, p.number)])
		p.sender6.Store(l.sockets[netip.AddrPortFrom(l.attachment.ipv6, p.number)])
	}
	for _, s := range l.sockets {
		previous := s.ports.Load()
		if previous == nil || !slices.Equal(*previous, s.users) {
			s.ports.Store(new(slices.Clone(s.users)))
		}
		if previous == nil {
			go s.read(l.sendsFrom)
		}
	}
}

// bindings lists the addresses of the sockets that a port needs. A group needs
// two, because a socket bound to the group cannot send from the radio's address
// and one bound to no address would receive other groups too.
func (l *Link) bindings(p *Port) iter.Seq[netip.AddrPort] {
	return func(yield func(netip.AddrPort) bool) {
		addresses := [...]netip.Addr{l.attachment.ipv4, l.attachment.ipv6, l.attachment.linkLocal}
		if p.group.IsValid() {
			own := l.attachment.ownAddress(p.group)
			if !own.IsValid() {
				return
			}
			addresses = [...]netip.Addr{own, p.group, {}}
		}
		for _, a := range addresses {
			if a.IsValid() && !yield(netip.AddrPortFrom(a, p.number)) {
				return
			}
		}
	}
}

// openPort returns the first failure. It goes on after one, so that a number
// that is taken for one IP version still serves the other.
func (l *Link) openPort(p *Port) (err error) {
	for bound := range l.bindings(p) {
		if l.sockets[bound] == nil {
			err = cmp.Or(err, l.addSocket(bound))
		}
	}
	return err
}

func (l *Link) addSocket(bound netip.AddrPort) error {
	address, device := bound.Addr(), &net.Interface{Index: l.attachment.index, Name: l.cfg.Interface}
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
	s.own, s.member = l.attachment.ownAddress(address), l.members[address]
	l.sockets[bound] = s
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
