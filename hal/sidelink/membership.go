package sidelink

import (
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// joiner is what ipv4.PacketConn and ipv6.PacketConn have in common.
type joiner interface {
	JoinGroup(*net.Interface, net.Addr) error
	LeaveGroup(*net.Interface, net.Addr) error
	Close() error
}

// A membership keeps the interface in one group, for all the sockets bound to
// it. It has a socket to itself because the kernel reports only a first join,
// and allows few groups on one socket.
type membership struct {
	joiner
	device *net.Interface
	group  net.Addr
	joined time.Time

	// Both count from joined.
	reported time.Duration
	heard    atomic.Int64
}

func join(device *net.Interface, group netip.Addr) (*membership, error) {
	conn, err := newConn(group, func(int) error { return nil })
	if err != nil {
		return nil, err
	}
	m := &membership{device: device, group: &net.UDPAddr{IP: group.AsSlice()}, joined: time.Now()}
	if group.Is4() {
		m.joiner = ipv4.NewPacketConn(conn)
	} else {
		m.joiner = ipv6.NewPacketConn(conn)
	}
	if err := m.JoinGroup(device, m.group); err != nil {
		conn.Close()
		return nil, err
	}
	return m, nil
}

func (m *membership) noteTraffic() { m.heard.Store(int64(time.Since(m.joined))) }

// refresh makes the kernel report the membership again if that is due, and
// returns how long until it next needs a look.
//
// Without privilege the only way is to leave and join at once. That is deaf
// for the time between two system calls, so it waits for a pause in the
// group's traffic, unless none comes before a switch would forget the group.
func (m *membership) refresh(t timing) (next time.Duration, err error) {
	now := time.Since(m.joined)
	late := now - m.reported - t.refresh
	if late < -t.refresh/4 { // Going a little early lets groups share a wake-up.
		return -late, nil
	}
	if now-time.Duration(m.heard.Load()) < t.pause && late < t.maxWait {
		return t.pause, nil
	}
	m.reported = now
	_ = m.LeaveGroup(m.device, m.group) // Only the join has to succeed.
	return t.refresh, m.JoinGroup(m.device, m.group)
}

func (l *Link) refreshMemberships() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	soonest, failed := l.timing.refresh, false
	for _, m := range l.members {
		next, err := m.refresh(l.timing)
		soonest, failed = min(soonest, next), failed || err != nil
	}
	l.refresh.Reset(soonest)
	if failed {
		current := l.attachment
		l.attach(attachment{})
		l.attach(current)
		l.reconcile()
	}
}
