package sidelink

import (
	"errors"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestRadiosShareLoopbackAndNoneHearsItself(t *testing.T) {
	ana, ben := onLoopback(t, "127.0.0.2").join(group4), onLoopback(t, "127.0.0.3").join(group4)
	ana.say("from ana", group4)
	if from := ben.expect("from ana").From.String(); from != "127.0.0.2:8809" {
		t.Errorf("sent from %s", from)
	}
	ben.say("from ben", group4)
	ana.expect("from ben")
}

func TestPortsThatShareANumberStayApart(t *testing.T) {
	other := netip.MustParseAddrPort("239.77.0.2:8809")
	ana, ben := onLoopback(t, "127.0.0.2").listen(8809), onLoopback(t, "127.0.0.3")
	first, twin, second, direct := ben.join(group4), ben.join(group4), ben.join(other), ben.listen(8809)
	for range 2 {
		ana.say("first", group4)
		ana.say("second", other)
		ana.say("direct", netip.MustParseAddrPort("127.0.0.3:8809"))
		first.expect("first")
		twin.expect("first")
		second.expect("second")
		direct.expect("direct")
	}
	first.Close()
	ana.say("still in", group4)
	twin.expect("still in")
	if err := first.Send(nil, group4, Class{}); !errors.Is(err, ErrClosed) {
		t.Errorf("send on a closed port: %v", err)
	}
}

func TestWireCarriesOwnAddressHopLimitAndClass(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	packets := tapIn(t, b.there)
	port := newRadio(t, Config{Interface: b.here.Interface}, noTimers).listen(8809)
	for i, to := range []netip.Addr{group4.Addr(), group6.Addr(), linkGroup.Addr(), b.there.IPv4, b.there.IPv6, b.there.LinkLocal} {
		own := b.here.IPv6
		if to.Is4() {
			own = b.here.IPv4
		}
		want := udpPacket{netip.AddrPortFrom(own, 8809), 255, byte(40 + i), to.String()}
		must(t, port.Send([]byte(want.text), netip.AddrPortFrom(to, 5004), Class{DSCP: want.dscp}))
		if got := nextUDP(t, packets); got != want {
			t.Errorf("on the wire: %+v, want %+v", got, want)
		}
	}
}

func TestListenTakesUnicastToEachOwnAddress(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	port := newRadio(t, Config{Interface: b.here.Interface}, noTimers).listen(8809)
	for _, own := range []netip.Addr{b.here.IPv4, b.here.IPv6, b.here.LinkLocal} {
		sendFrom(t, b.there, own.String(), netip.AddrPortFrom(own, 8809))
		if from := port.expect(own.String()).From.Addr(); from != b.there.IPv4 && from != b.there.IPv6 {
			t.Errorf("from %s", from)
		}
	}
}

func TestTrafficKeepsToTheNamedInterface(t *testing.T) {
	t.Parallel()
	mine, other := newBench(t), newBench(t)
	r := newRadio(t, Config{Interface: mine.here.Interface}, noTimers)
	group, direct := r.join(group4), r.listen(8809)
	neighbour := newRadio(t, Config{Interface: other.here.Interface}, noTimers).join(group4)
	own := netip.AddrPortFrom(mine.here.IPv4, 8809)

	must(t, other.there.IP("route add default via "+other.here.IPv4.String()))
	sendFrom(t, other.there, "stray", own)
	sendFrom(t, other.there, "next door", group4)
	neighbour.expect("next door")
	sendFrom(t, mine.there, "mine", own)
	sendFrom(t, mine.there, "mine", group4)
	direct.expect("mine")
	group.expect("mine")

	packets := tapIn(t, other.there)
	for _, peer := range []netip.Addr{other.there.IPv4, other.there.IPv6} {
		_ = direct.Send([]byte("leak"), netip.AddrPortFrom(peer, 9), Class{}) // Refusing is as good as losing it.
		neighbour.say("proper", netip.AddrPortFrom(other.there.IPv4, 9))
		if got := nextUDP(t, packets); got.text != "proper" {
			t.Errorf("left by the wrong interface: %+v", got)
		}
	}
}

func TestOversizeDatagramIsMarked(t *testing.T) {
	ana, ben := onLoopback(t, "127.0.0.2").join(group4), onLoopback(t, "127.0.0.3").join(group4)
	longest := strings.Repeat("x", MaxDatagram)
	ana.say(longest, group4)
	ana.say(longest+"y", group4)
	ana.say("", group4)
	if ben.expect(longest).Oversize || !ben.expect(longest).Oversize || ben.expect("").Oversize {
		t.Error("only the datagram over the limit should be marked")
	}
}

func TestMediaPlayerCanShareTheGroupsPort(t *testing.T) {
	ana := onLoopback(t, "127.0.0.2").join(group4)
	lo, err := net.InterfaceByName("lo")
	must(t, err)
	player, err := net.ListenMulticastUDP("udp4", lo, net.UDPAddrFromAddrPort(group4))
	must(t, err)
	defer player.Close()
	ana.say("voice", group4)
	must(t, player.SetReadDeadline(time.Now().Add(timeout)))
	if n, err := player.Read(make([]byte, 10)); n != len("voice") {
		t.Fatal(n, err)
	}
}

func TestPortThatCannotBeHadIsRefusedAndTheLinkStaysUp(t *testing.T) {
	holder, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 6000})
	must(t, err)
	defer holder.Close()
	r := onLoopback(t, "127.0.0.2")
	for group, want := range map[string]string{
		"239.77.0.1:6000": "stop the program that holds the port",
		"239.77.0.1:0":    "not a port number",
		"127.0.0.9:5004":  "not a multicast address",
	} {
		if _, err := r.Join(netip.MustParseAddrPort(group), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("join %s: %v, want %q", group, err, want)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.state.Up || len(r.sockets)+len(r.members) != 0 {
		t.Errorf("left %+v with sockets %v and memberships %v", r.state, r.sockets, r.members)
	}
}

func TestCloseDoesNotWaitForACallback(t *testing.T) {
	ana, ben := onLoopback(t, "127.0.0.2").join(group4), onLoopback(t, "127.0.0.3")
	entered, release, closed := make(chan bool), make(chan bool), make(chan bool)
	port, err := ben.Join(group4, func(Datagram) {
		entered <- true
		<-release
		ben.Close()
		closed <- true
	})
	must(t, err)
	ana.say("hello", group4)
	receive(t, entered)
	go func() {
		port.Close()
		close(release)
	}()
	receive(t, closed)
}

func TestHighPriorityDegradesWithoutPrivilege(t *testing.T) {
	r := onLoopback(t, "127.0.0.2")
	port := r.join(group4)
	s := port.sender4.Load()
	priority := make(chan int)
	go func() {
		runtime.LockOSThread() // The thread ends here, with its lost capabilities.
		err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0])
		for _, asked := range []uint8{3, 7} {
			var got int
			err = errors.Join(err, port.Send(nil, group4, Class{DSCP: 46, Priority: asked}), s.raw.Control(func(fd uintptr) {
				got, _ = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_PRIORITY)
			}))
			if err != nil {
				t.Error(err)
			}
			priority <- got
		}
	}()
	if low, high := receive(t, priority), receive(t, priority); low != 3 || high != 6 {
		t.Errorf("priorities 3 and 7 became %d and %d", low, high)
	}
}

// relay returns a function that carries one voice-sized datagram between radios.
func relay(t testing.TB) func() {
	ana, arrived := onLoopback(t, "127.0.0.2").join(group4), make(chan bool)
	_, err := onLoopback(t, "127.0.0.3").Join(group4, func(Datagram) { arrived <- true })
	must(t, err)
	frame := make([]byte, 74)
	return func() {
		must(t, ana.Send(frame, group4, Class{DSCP: 46, Priority: 5}))
		<-arrived
	}
}

func TestDatagramsAllocateNothing(t *testing.T) {
	// Other tests' interfaces are still being deleted, and following that allocates.
	for carry, start := relay(t), time.Now(); ; {
		allocations := testing.AllocsPerRun(200, carry)
		if allocations == 0 {
			return
		}
		if time.Since(start) > timeout {
			t.Fatalf("%v allocations a datagram", allocations)
		}
	}
}

func BenchmarkDatagram(b *testing.B) {
	carry := relay(b)
	b.ReportAllocs()
	for b.Loop() {
		carry()
	}
}

func TestThirtyTwoGroupsOfFourPorts(t *testing.T) {
	ana, ben := onLoopback(t, "127.0.0.2").listen(8809), onLoopback(t, "127.0.0.3")
	ports := make(map[netip.AddrPort]inbox)
	for i := range 32 * 4 {
		group := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 77, 1, byte(i / 4)}), uint16(5000+i))
		ports[group] = ben.join(group)
	}
	for group, port := range ports {
		ana.say(group.String(), group)
		port.expect(group.String())
	}
}

func TestThirtyTwoGroupsTakeLittleMemory(t *testing.T) {
	r := onLoopback(t, "127.0.0.2")
	r.watcher.close() // News of other tests' interfaces would allocate too.
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range 32 * 4 {
		_, err := r.Join(netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 77, 1, byte(i / 4)}), uint16(5000+i)), nil)
		must(t, err)
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 2<<20 {
		t.Errorf("allocated %d bytes, garbage included", allocated)
	}
}

func TestRadioDoesNotHearItsOtherPorts(t *testing.T) {
	ana := onLoopback(t, "127.0.0.2")
	group := ana.join(group4)
	ana.listen(5004).say("own", group4)
	onLoopback(t, "127.0.0.3").listen(5004).say("from ben", group4)
	group.expect("from ben")
}
