package sidelink

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// member is a radio in every test group.
type member struct {
	*radio
	bench
	ports []inbox
}

func newMember(t testing.TB, b bench, schedule timing) member {
	m := member{radio: newRadio(t, Config{Interface: b.here.Interface}, schedule), bench: b}
	for _, group := range allGroups {
		m.ports = append(m.ports, m.join(group))
	}
	return m
}

func (m member) hearsEveryGroup() {
	m.t.Helper()
	for i, group := range allGroups {
		m.ports[i].say("own", group)
		sendFrom(m.t, m.there, group.String(), group)
		m.ports[i].expect(group.String())
	}
}

func TestStartsBeforeTheInterfaceExists(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	must(t, b.here.RemoveLink())
	m := newMember(t, b, noTimers)
	m.awaitDown("waiting for interface " + b.here.Interface)
	if err := m.ports[0].Send(nil, group4, Class{}); !errors.Is(err, ErrDown) {
		t.Errorf("send while down: %v", err)
	}
	must(t, b.here.CreateLink())
	m.awaitUpOn(b.here)
	m.hearsEveryGroup()
}

func TestRejoinsEveryGroupAfterAFault(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	m, h := newMember(t, b, noTimers), b.here
	m.awaitUpOn(h)
	ip := func(command string) func() error { return func() error { return h.IP(command) } }
	for _, fault := range []struct {
		reason     string
		begin, end func() error
	}{
		{"switched off", h.LinkDown, h.LinkUp},
		{"no carrier", func() error { return h.SetCarrier(false) }, func() error { return h.SetCarrier(true) }},
		{"to appear", h.RemoveLink, h.CreateLink},
		{"to have an address", ip("address flush dev " + h.Interface), h.LinkUp},
		{"multicast on", ip("link set " + h.Interface + " multicast off"), ip("link set " + h.Interface + " multicast on")},
	} {
		must(t, fault.begin())
		m.awaitDown(fault.reason)
		must(t, fault.end())
		m.awaitUpOn(h)
		m.hearsEveryGroup()
	}
}

func TestGroupsOfOneIPVersionWaitWhileTheOthersWork(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	m, h := newMember(t, b, noTimers), b.here
	must(t, h.IP("address delete "+h.IPv4.String()+"/24 dev "+h.Interface))
	m.await(func(s State) bool { return s.Up && !s.IPv4.IsValid() })
	if err4, err6 := m.ports[0].Err(), m.ports[1].Err(); !strings.Contains(fmt.Sprint(err4), "to have an IPv4 address") || err6 != nil {
		t.Errorf("the IPv4 group has the error %v, and the IPv6 group %v", err4, err6)
	}
	must(t, h.LinkUp())
	m.awaitUpOn(h)
	m.hearsEveryGroup()
}

func TestPortThatIsTakenWhenTheAddressComesStopsNoOther(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	must(t, b.here.IP("address flush dev "+b.here.Interface))
	holder, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 7000})
	must(t, err)
	defer holder.Close()
	m := newMember(t, b, timing{retry: 10 * time.Millisecond, refresh: time.Hour})
	direct := m.listen(7000)
	if err := direct.Err(); !errors.Is(err, ErrDown) {
		t.Errorf("with no address: %v", err)
	}

	must(t, b.here.LinkUp())
	m.awaitUpOn(b.here)
	m.hearsEveryGroup()
	if err := direct.Err(); !errors.Is(err, unix.EADDRINUSE) {
		t.Errorf("while the port is taken: %v", err)
	}
	sendFrom(t, b.there, "IPv6", netip.AddrPortFrom(b.here.IPv6, 7000))
	direct.expect("IPv6")

	holder.Close()
	m.await(func(State) bool { return direct.Err() == nil })
	sendFrom(t, b.there, "IPv4", netip.AddrPortFrom(b.here.IPv4, 7000))
	direct.expect("IPv4")
}

func TestFollowsAChangeOfAddress(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	m := newMember(t, b, noTimers)
	direct := m.listen(8809)
	must(t, b.here.Readdress(201))
	m.awaitUpOn(b.here)
	packets := tapIn(t, b.there)
	for _, own := range []netip.Addr{b.here.IPv4, b.here.IPv6} {
		sendFrom(t, b.there, "ping", netip.AddrPortFrom(own, 8809))
		direct.say("pong", direct.expect("ping").From)
		if _, got := nextUDP(t, packets), nextUDP(t, packets); got.from.Addr() != own {
			t.Errorf("answered from %s, want %s", got.from, own)
		}
	}
	m.hearsEveryGroup()
}

func TestWorksWithOnlyALinkLocalAddress(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	must(t, b.here.IP("address flush scope global dev "+b.here.Interface))
	packets := tapIn(t, b.there)
	port := newRadio(t, Config{Interface: b.here.Interface}, noTimers).join(linkGroup)
	port.say("out", linkGroup)
	if from := nextUDP(t, packets).from.Addr(); from != b.here.LinkLocal {
		t.Errorf("sent from %s", from)
	}
	sendFrom(t, b.there, "in", linkGroup)
	port.expect("in")
}

// BenchmarkRejoin times a link's return, from the command that raises it.
func BenchmarkRejoin(b *testing.B) {
	m := newMember(b, newBench(b), noTimers)
	for b.Loop() {
		b.StopTimer()
		must(b, m.here.RemoveLink())
		m.awaitDown("to appear")
		b.StartTimer()
		must(b, m.here.CreateLink())
		m.awaitUpOn(m.here)
	}
}

func TestSecondRadioOnAnAddressWaitsForTheFirstToGo(t *testing.T) {
	first := onLoopback(t, "127.0.0.2")
	second := newRadio(t, first.cfg, timing{retry: 10 * time.Millisecond, refresh: time.Hour})
	port := second.join(group4)
	second.awaitDown("another radio on this host is using 127.0.0.2")
	first.Close()
	second.await(func(s State) bool { return s.Up })
	onLoopback(t, "127.0.0.3").join(group4).say("welcome", group4)
	port.expect("welcome")
}

func TestAddressThatCannotServeIsExplained(t *testing.T) {
	onLoopback(t, "10.1.2.3").awaitDown("waiting for lo to have the address 10.1.2.3")
	r := onLoopback(t, "127.0.0.2")
	port := r.join(group6)
	r.awaitDown("group ff15::77 is IPv6 but the radio's address 127.0.0.2 is not")
	port.Close()
	r.await(func(s State) bool { return s.Up })
}

func TestMembershipsAreReportedAgain(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	packets := tapIn(t, b.there)
	newMember(t, b, timing{retry: time.Hour, refresh: 100 * time.Millisecond})
	// A join alone is reported twice. Record type 4 is "exclude no source".
	for _, group := range allGroups {
		record := append([]byte{4, 0, 0, 0}, group.Addr().AsSlice()...)
		for reports := 0; reports < 5; {
			if bytes.Contains(receive(t, packets), record) {
				reports++
			}
		}
	}
}

func TestRefreshLeavesAGroupAloneWhileItTalks(t *testing.T) {
	ben := newRadio(t, Config{Interface: "lo", Address: netip.MustParseAddr("127.0.0.3")},
		timing{retry: time.Hour, refresh: time.Millisecond, pause: timeout, maxWait: time.Hour})
	ana, port := onLoopback(t, "127.0.0.2").listen(8809), ben.join(group4)
	for i := range 500 {
		ana.say(strconv.Itoa(i), group4)
		ben.refreshMemberships()
		port.expect(strconv.Itoa(i))
	}
	ben.mu.Lock()
	defer ben.mu.Unlock()
	m := ben.members[group4.Addr()]
	if m.reported != 0 {
		t.Error("left the group while it was talking")
	}
	if _, err := m.refresh(timing{pause: timeout}); err != nil || m.reported == 0 {
		t.Errorf("a group that never pauses was not reported after maxWait: %v", err)
	}
}

func TestInterfacesListsAddressesAndFlags(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	var ifaces []Interface
	must(t, b.there.Do(func() (err error) {
		ifaces, err = Interfaces()
		return err
	}))
	link := ifaces[slices.IndexFunc(ifaces, func(i Interface) bool { return i.Name == b.there.Interface })]
	if link.Problem() != "" || link.Wireless || link.Loopback || len(link.Addresses) != 3 ||
		!link.Has(b.there.IPv4) || !link.Has(b.there.LinkLocal) || link.Has(b.here.IPv4) {
		t.Errorf("%+v", link)
	}
}

func TestTapOnLoopbackSeesEachPacketOnce(t *testing.T) {
	lo := *newBench(t).here
	lo.Interface = "lo"
	packets, port := tapIn(t, &lo), onLoopback(t, "127.0.0.2").listen(8809)
	for _, text := range []string{"one", "two"} {
		port.say(text, group4)
		if got := nextUDP(t, packets).text; got != text {
			t.Errorf("saw %q, want %q", got, text)
		}
	}
}

func TestSnoopingSwitchThatForgetsLearnsTheGroupAgain(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	must(t, b.there.IP("link add switch type bridge mcast_snooping 1", "link set "+b.there.Interface+" master switch", "link set switch up"))
	newMember(t, b, timing{retry: time.Hour, refresh: 100 * time.Millisecond})
	for range 4 { // more often than a join alone is reported
		must(t, b.there.IP("link set "+b.there.Interface+" nomaster", "link set "+b.there.Interface+" master switch"))
		for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
			table, err := b.there.Command("bridge", "mdb", "show").Output()
			must(t, err)
			if !slices.ContainsFunc(allGroups, func(g netip.AddrPort) bool { return !bytes.Contains(table, []byte(g.Addr().String())) }) {
				break
			}
			if time.Since(start) > timeout {
				t.Fatalf("the switch knows only:\n%s", table)
			}
		}
	}
}
