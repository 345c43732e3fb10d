// Package sidelink carries a radio's UDP traffic, multicast and unicast, on one
// named interface and no other.
//
// A [Link] follows its interface by netlink. Its ports can be made before the
// interface exists, and carry on when it drops, is recreated or changes
// address. Addresses have no zones here: the interface is the zone.
package sidelink

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

var (
	// ErrDown means that the link has no socket to send from at present.
	ErrDown = errors.New("link is down")
	// ErrClosed means that the link or port has been closed.
	ErrClosed = errors.New("link or port is closed")
)

// Config says where a radio's traffic goes.
type Config struct {
	// Interface is the name of the network interface.
	Interface string
	// Address, if set, is the only address that the radio uses, and so limits
	// it to one IP version. On loopback it can be any 127.x.x.x. If it is not
	// set, the radio uses the interface's best address of each version.
	Address netip.Addr
}

// State describes a link at one moment.
type State struct {
	// Up says that the interface can be used, and can carry at least one of the
	// groups if there are any. Each port has a state of its own: see [Port.Err].
	Up bool
	// IPv4 and IPv6 are the addresses that the radio sends from. Either may be
	// the zero Addr.
	IPv4, IPv6 netip.Addr
	// Reason says why the link is not up, and what would cure it.
	Reason string
}

// timing holds the intervals of the work that no netlink event prompts.
type timing struct {
	retry   time.Duration // after a failure that netlink will not report the end of
	refresh time.Duration // between membership reports
	pause   time.Duration // of silence in a group before its report
	maxWait time.Duration // the longest that a report waits for such a pause
}

// A Link is a radio's attachment to an interface. Its methods may be called
// from any goroutine, its own callbacks included.
type Link struct {
	cfg     Config
	timing  timing
	watcher *watcher
	changed chan struct{} // the state may differ from the one last reported
	done    chan struct{}

	mu          sync.Mutex
	closed      bool
	attachment  attachment
	ports       []*Port
	sockets     map[netip.AddrPort]*socket
	members     map[netip.Addr]*membership
	claims      map[netip.Addr]io.Closer
	state       State
	portChanged bool // a port's error has changed since the last report
	retry       *time.Timer
	refresh     *time.Timer
}

// Open starts following an interface, which need not exist yet. It calls
// changed, if not nil, with the first state and after every change of the state
// or of a [Port.Err], one call at a time, on a goroutine of the link's.
func Open(cfg Config, changed func(State)) (*Link, error) {
	// Snooping switches forget a member after 260 s (RFC 3376 8.4).
	return open(cfg, changed, timing{
		retry:   2 * time.Second,
		refresh: time.Minute,
		pause:   500 * time.Millisecond,
		maxWait: 2 * time.Minute,
	})
}

func open(cfg Config, changed func(State), t timing) (*Link, error) {
	cfg.Address = canonical(cfg.Address)
	switch {
	case cfg.Interface == "" || len(cfg.Interface) >= unix.IFNAMSIZ:
		return nil, fmt.Errorf("sidelink: %q is not an interface name", cfg.Interface)
	case cfg.Address.IsMulticast() || cfg.Address.IsUnspecified():
		return nil, fmt.Errorf("sidelink: %s cannot be a radio's own address", cfg.Address)
	}
	watcher, err := newWatcher()
	if err != nil {
		return nil, fmt.Errorf("sidelink: %w", err)
	}
	l := &Link{
		cfg:     cfg,
		timing:  t,
		watcher: watcher,
		changed: make(chan struct{}, 1),
		done:    make(chan struct{}),
		sockets: make(map[netip.AddrPort]*socket),
		members: make(map[netip.Addr]*membership),
		claims:  make(map[netip.Addr]io.Closer),
	}
	l.mu.Lock()
	l.retry = time.AfterFunc(t.retry, func() { l.syncInterface(nil) })
	l.refresh = time.AfterFunc(t.refresh, l.refreshMemberships)
	l.mu.Unlock()
	l.syncInterface(nil)
	go watcher.run(l.syncInterface)
	if changed != nil {
		go l.report(changed)
	}
	return l, nil
}

// State returns the link's present state.
func (l *Link) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

// Close closes the link and all its ports. It does not wait for a callback
// that is already on its way.
func (l *Link) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	l.closed = true
	close(l.done)
	l.watcher.close()
	l.refresh.Stop()
	for _, p := range l.ports {
		p.closed.Store(true)
	}
	l.ports = nil
	l.attach(attachment{reason: "the link has been closed"})
	l.reconcile()
}

// syncInterface brings the sockets into line with the interface. If removed says that
// the interface was deleted, its memberships are gone even if it is back with
// the same index.
func (l *Link) syncInterface(removed func(index int) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	if removed != nil && removed(l.attachment.index) {
		l.attach(attachment{})
	}
	ifaces, err := readInterfaces()
	if err != nil {
		l.retry.Reset(l.timing.retry)
		if l.attachment.index == 0 {
			l.attachment.reason = err.Error()
			l.publish(l.attachment.reason)
		}
		return
	}
	l.attach(choose(l.cfg, ifaces, l.attachment))
	l.reconcile()
}

// sendsFrom reports whether the radio has a socket at an address and port.
func (l *Link) sendsFrom(from netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sockets[from] != nil
}

func (l *Link) report(changed func(State)) {
	var last State // No real state is down without a reason.
	for {
		select {
		case <-l.done:
			return
		case <-l.changed:
		}
		l.mu.Lock()
		state, portChanged, closed := l.state, l.portChanged, l.closed
		l.portChanged = false
		l.mu.Unlock()
		if (state != last || portChanged) && !closed {
			last = state
			changed(state)
		}
	}
}

// canonical strips what would make two forms of one address compare unequal.
func canonical(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }
