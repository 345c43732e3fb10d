package sidelink

import (
	"net"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

const timeout = 30 * time.Second

var (
	group4    = netip.MustParseAddrPort("239.77.0.1:8809")
	group6    = netip.MustParseAddrPort("[ff15::77]:8809")
	linkGroup = netip.MustParseAddrPort("[ff02::77]:8809")
	allGroups = []netip.AddrPort{group4, group6, linkGroup}

	// noTimers leaves events as the only way for a link to recover.
	noTimers = timing{retry: time.Hour, refresh: time.Hour}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func receive[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(timeout):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

// bench is a network on which the test process is the host `here`.
type bench struct {
	here, there *netns.Host
}

func newBench(t testing.TB) bench {
	t.Helper()
	network, hosts := netns.Hosts(t, 1)
	here, err := network.AddLocalHost()
	must(t, err)
	return bench{here, hosts[0]}
}

type radio struct {
	*Link
	t      testing.TB
	states chan State
}

func newRadio(t testing.TB, cfg Config, schedule timing) *radio {
	t.Helper()
	r := &radio{t: t, states: make(chan State, 1000)}
	var err error
	r.Link, err = open(cfg, func(s State) { r.states <- s }, schedule)
	must(t, err)
	t.Cleanup(r.Close)
	return r
}

func onLoopback(t testing.TB, address string) *radio {
	t.Helper()
	return newRadio(t, Config{Interface: "lo", Address: netip.MustParseAddr(address)}, noTimers)
}

func (r *radio) await(want func(State) bool) {
	r.t.Helper()
	for {
		select {
		case s := <-r.states:
			if want(s) {
				return
			}
		case <-time.After(timeout):
			r.t.Fatalf("stuck in %+v", r.State())
		}
	}
}

func (r *radio) awaitDown(reason string) {
	r.t.Helper()
	r.await(func(s State) bool { return !s.Up && strings.Contains(s.Reason, reason) })
}

func (r *radio) awaitUpOn(h *netns.Host) {
	r.t.Helper()
	r.await(func(s State) bool { return s == State{Up: true, IPv4: h.IPv4, IPv6: h.IPv6} && s == r.State() })
}

type inbox struct {
	*Port
	t    testing.TB
	mail chan Datagram
}

func (r *radio) inbox(open func(func(Datagram)) (*Port, error)) inbox {
	r.t.Helper()
	mail := make(chan Datagram, 1000)
	port, err := open(func(d Datagram) {
		d.Data = append([]byte(nil), d.Data...)
		mail <- d
	})
	must(r.t, err)
	return inbox{port, r.t, mail}
}

func (r *radio) join(group netip.AddrPort) inbox {
	r.t.Helper()
	return r.inbox(func(f func(Datagram)) (*Port, error) { return r.Join(group, f) })
}

func (r *radio) listen(port uint16) inbox {
	r.t.Helper()
	return r.inbox(func(f func(Datagram)) (*Port, error) { return r.Listen(port, f) })
}

func (in inbox) say(text string, to netip.AddrPort) {
	in.t.Helper()
	must(in.t, in.Send([]byte(text), to, Class{}))
}

// expect also shows that nothing else arrived first.
func (in inbox) expect(text string) Datagram {
	in.t.Helper()
	d := receive(in.t, in.mail)
	if string(d.Data) != text {
		in.t.Fatalf("received %q from %s, want %q", d.Data, d.From, text)
	}
	return d
}

// sendFrom sends with a plain socket in a host.
func sendFrom(t testing.TB, h *netns.Host, text string, to netip.AddrPort) {
	t.Helper()
	must(t, h.Do(func() error {
		from := &net.UDPAddr{IP: h.IPv6.AsSlice()}
		if to.Addr().Is4() {
			from.IP = h.IPv4.AsSlice()
		}
		conn, err := net.ListenUDP("udp", from)
		if err != nil {
			return err
		}
		defer conn.Close()
		// Package net caches zone names across namespaces, so use the index.
		device, err := net.InterfaceByName(h.Interface)
		if err != nil {
			return err
		}
		_, err = conn.WriteToUDPAddrPort([]byte(text), netip.AddrPortFrom(to.Addr().WithZone(strconv.Itoa(device.Index)), to.Port()))
		return err
	}))
}

// tapIn returns the IP packets that pass a host's link.
func tapIn(t *testing.T, h *netns.Host) <-chan []byte {
	t.Helper()
	var tap *Tap
	must(t, h.Do(func() (err error) {
		tap, err = OpenTap(h.Interface)
		return err
	}))
	t.Cleanup(func() { tap.Close() })
	packets := make(chan []byte, 10000)
	go func() {
		for {
			b := make([]byte, 200)
			n, err := tap.Read(b)
			if err != nil {
				return
			}
			packets <- b[:n]
		}
	}()
	return packets
}

type udpPacket struct {
	from       netip.AddrPort
	hops, dscp byte
	text       string
}

func nextUDP(t *testing.T, packets <-chan []byte) udpPacket {
	t.Helper()
	const udp = 17
	for {
		var p udpPacket
		var from netip.Addr
		b := receive(t, packets)
		switch version := b[0] >> 4; {
		case version == 4 && b[9] == udp:
			p.hops, p.dscp, from, b = b[8], b[1]>>2, netip.AddrFrom4([4]byte(b[12:])), b[20:]
		case version == 6 && b[6] == udp:
			p.hops, p.dscp, from, b = b[7], (b[0]<<4|b[1]>>4)>>2, netip.AddrFrom16([16]byte(b[8:])), b[40:]
		default:
			continue
		}
		p.from, p.text = netip.AddrPortFrom(from, uint16(b[0])<<8|uint16(b[1])), string(b[8:])
		return p
	}
}
