package relay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/netns"
)

func TestVoiceReachesEveryListenerOfEitherFamily(t *testing.T) {
	r := newRig(t, loopback4, loopback6)
	talker := r.client(loopback4)
	var listeners []*client
	for range batchSize + 1 {
		listeners = append(listeners, r.client(loopback4), r.client(loopback6))
	}
	r.SetRoute(1, talker.voice, voiceOf(listeners...))
	talker.says(1, 2, 3)
	for _, l := range listeners {
		l.hears(1, 2, 3)
	}
	r.DeleteRoute(1)
	if voice, _ := r.Traffic(); voice != (api.Traffic{Received: 3, Sent: uint64(3 * len(listeners))}) {
		t.Errorf("the counts are %+v", voice)
	}
}

func TestOnlyTheTalkersRTPIsForwarded(t *testing.T) {
	r := newRig(t, loopback4)
	talker, listener := r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, talker.voice, voiceOf(listener))

	for want, packet := range map[error][]byte{
		ErrRTCP:     {0x80, 201, 0, 1, 1, 2, 3, 4},
		ErrOversize: append(rtp(1), make([]byte, maxPacket)...),
	} {
		talker.send(talker.voice, packet)
		if got := await(t, r.dropped); !errors.Is(got, want) {
			t.Errorf("dropped for %q, want %q", got, want)
		}
	}
	for _, other := range []struct {
		from *client
		data []byte
	}{{talker, onnet.KeepAlive(7)}, {talker, rtp(1)[:11]}, {talker, nil}, {listener, rtp(1)}} {
		other.from.send(other.from.voice, other.data)
		if d := pop(t, r.Unrouted); d.Flow != other.from.voice || !slices.Equal(d.Data, other.data) {
			t.Errorf("the loop got %v, want % x", d, other.data)
		}
	}
	r.Forward(1, rtp(8))
	talker.says(9)
	listener.hears(8, 9)
}

func TestNewestRouteOfAFlowWins(t *testing.T) {
	r := newRig(t, loopback4)
	talker, moved, ana, ben := r.client(loopback4), r.client(loopback4), r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, talker.voice, voiceOf(ana))
	r.SetRoute(2, talker.voice, voiceOf(ben))
	r.SetRoute(1, talker.voice, voiceOf(ana))
	talker.says(1)
	ben.hears(1)

	r.DeleteRoute(2)
	r.Forward(2, rtp(0))
	talker.says(2)
	ana.hears(2)

	r.SetRoute(1, moved.voice, voiceOf(ana))
	talker.says(3)
	pop(t, r.Unrouted)
	moved.says(4)
	ana.hears(4)
	if r.DeleteRoute(1); len(r.routes)+len(r.byFrom) > 0 {
		t.Errorf("%v and %v are left", r.routes, r.byFrom)
	}
}

func TestLateListenerHearsTheFirstWord(t *testing.T) {
	r := newRig(t, loopback4)
	talker, first, late, tooLate := r.client(loopback4), r.client(loopback4), r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, talker.voice, voiceOf(first))
	r.wait(time.Second) // The time counts from the first packet.
	talker.says(1, 2)
	first.hears(1, 2)

	r.wait(backlogTime)
	r.SetRoute(1, talker.voice, voiceOf(late, first))
	talker.says(3)
	late.hears(1, 2, 3)
	first.hears(3)

	r.wait(time.Millisecond)
	r.SetRoute(1, talker.voice, voiceOf(tooLate, late))
	talker.says(4)
	tooLate.hears(4)
	late.hears(4)

	r.SetRoute(1, talker.voice, voiceOf(first))
	talker.says(5)
	first.hears(5) // and not 4, which came while it was removed
}

func TestBacklogIsBounded(t *testing.T) {
	for size, want := range map[int]int{60: backlogPackets, maxPacket: backlogBytes / maxPacket} {
		b := newBacklog()
		for range 2 * backlogPackets {
			b.add(0, make([]byte, size))
		}
		if got := len(b.at(0)); got != want {
			t.Errorf("%d packets of %d octets are kept, want %d", got, size, want)
		}
	}
}

func TestTalkerIsHeldToItsRate(t *testing.T) {
	r := newRig(t, loopback4)
	talker, listener := r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, talker.voice, voiceOf(listener))
	for range talkerRate.Burst {
		talker.says(1)
		listener.hears(1)
	}
	talker.says(2)
	if err := await(t, r.dropped); !errors.Is(err, ErrTooFast) {
		t.Error(err)
	}
	r.wait(talkerRate.Every)
	talker.says(3)
	listener.hears(3)
}

func TestLoopIsToldOfVoiceNowAndThen(t *testing.T) {
	r := newRig(t, loopback4)
	r.SetRoute(7, r.client(loopback4).voice, nil)
	var noted []int
	for i := range 25 {
		if r.Forward(7, rtp(1)); len(r.Notes()) > 0 && <-r.Notes() == 7 {
			noted = append(noted, i)
		}
		r.wait(20 * time.Millisecond)
	}
	if !slices.Equal(noted, []int{0, 10, 20}) {
		t.Errorf("packets %v were noted", noted)
	}
}

func TestVoiceGoesOnWhileTheLoopIsStuck(t *testing.T) {
	r := newRig(t, loopback4)
	talker, listener, stranger := r.client(loopback4), r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, talker.voice, voiceOf(listener))
	for range maxNotes + 2 {
		r.wait(noteEvery)
		stranger.says(0)
		talker.says(1)
		listener.hears(1)
	}
	if err := await(t, r.dropped); !errors.Is(err, ErrOverload) {
		t.Error(err)
	}
}

func TestRefusedListenerIsPassedOverWithoutAllocating(t *testing.T) {
	r := newRig(t, loopback4)
	talker, ana, ben := r.client(loopback4), r.client(loopback4), r.client(loopback4)
	noRoute := ana.voice
	noRoute.Remote = netip.MustParseAddrPort("192.0.2.1:9") // the namespace has no default route
	r.SetRoute(1, talker.voice, []onnet.Flow{noRoute, ana.voice, noRoute, noRoute, ben.voice})
	talker.says(1)
	ana.hears(1)
	ben.hears(1)
	if err := await(t, r.failed); !errors.Is(err, unix.ENETUNREACH) || len(r.failed) != 2 {
		t.Errorf("%v, and %d more failures", err, len(r.failed))
	}

	packet, buffer := rtp(2), make([]byte, maxPacket)
	if allocations := testing.AllocsPerRun(50, func() {
		talker.send(talker.voice, packet)
		_, err := ben.conn.Read(buffer)
		must(t, err)
	}); allocations > 0 {
		t.Errorf("a packet takes %v allocations", allocations)
	}
}

func TestListenersWhoHaveLeftTheLinkSilenceNobody(t *testing.T) {
	network, hosts := netns.Hosts(t, 1)
	server, err := network.AddLocalHost()
	must(t, err)
	r := newRig(t, server.IPv4)
	var conn *net.UDPConn
	must(t, hosts[0].Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: hosts[0].IPv4.AsSlice()})
		return err
	}))
	listener := r.clientOn(conn, server.IPv4)

	var to []onnet.Flow
	for i := range byte(100) {
		gone, address := listener.voice, server.IPv4.As4()
		address[3] = 100 + i
		gone.Remote = netip.AddrPortFrom(netip.AddrFrom4(address), 9)
		to = append(to, gone)
	}
	r.SetRoute(1, onnet.Flow{}, append(to, listener.voice))
	for sequence := range byte(150) { // as many as wait for ARP
		r.wait(20 * time.Millisecond)
		if r.Forward(1, rtp(sequence)); len(r.failed) > 0 {
			t.Fatalf("packet %d: %v", sequence, <-r.failed)
		}
		listener.hears(sequence)
	}
}

func TestFloorMessagesComeAndGo(t *testing.T) {
	r := newRig(t, loopback4, loopback6)
	var members []*client
	for range batchSize + 1 {
		members = append(members, r.client(loopback4), r.client(loopback6))
	}
	for i, m := range members {
		m.send(m.floor, []byte("request"))
		if d := pop(t, r.Floor); d.Flow != m.floor || string(d.Data) != "request" {
			t.Fatalf("the loop got %v", d)
		}
		r.SendFloor(m.floor, fmt.Append(nil, "taken ", i))
	}
	r.FlushFloor()
	for i, m := range members {
		m.receives(m.floor, fmt.Append(nil, "taken ", i))
	}

	r.SendFloor(onnet.Flow{Local: members[0].floor.Local, Remote: members[1].floor.Remote}, nil)
	if err := await(t, r.failed); !errors.Is(err, errNoSocket) {
		t.Errorf("from IPv4 to IPv6: %v", err)
	}
}

func TestWildcardSendsFromTheAddressThatTheClientKnows(t *testing.T) {
	network, _ := netns.Hosts(t, 0)
	host, err := network.AddLocalHost()
	must(t, err)
	r := newRig(t, netip.IPv4Unspecified(), netip.IPv6Unspecified())
	linkLocal := host.LinkLocal.WithZone(host.Interface)
	conn, err := net.ListenUDP("udp6", net.UDPAddrFromAddrPort(netip.AddrPortFrom(linkLocal, 0)))
	must(t, err)
	onLink := r.clientOn(conn, linkLocal)
	onLink.voice.Remote = netip.AddrPortFrom(linkLocal, onLink.voice.Remote.Port())

	clients := []*client{r.client(netip.MustParseAddr("127.0.0.9")), r.client(host.IPv4), r.client(host.IPv6), onLink}
	for _, talker := range clients {
		r.SetRoute(1, talker.voice, voiceOf(clients...))
		talker.says(1)
		for _, c := range clients {
			c.hears(1)
		}
	}
}

func TestPacketsAreMarkedAsVoice(t *testing.T) {
	r := newRig(t, loopback4, loopback6)
	for address, option := range map[netip.Addr][2]int{
		loopback4: {unix.IPPROTO_IP, unix.IP_RECVTOS}, loopback6: {unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS},
	} {
		c := r.client(address)
		raw, err := c.conn.SyscallConn()
		must(t, err)
		must(t, control(raw, func(fd int) error { return unix.SetsockoptInt(fd, option[0], option[1], 1) }))
		r.SetRoute(1, c.voice, voiceOf(c))
		c.says(1)
		info := make([]byte, 64)
		_, _, _, _, err = c.conn.ReadMsgUDP(make([]byte, maxPacket), info)
		must(t, err)
		if class := info[unix.CmsgLen(0)]; class != 0xb8 {
			t.Errorf("%s: the class is %#x", address, class)
		}
	}
}

func TestSecondServerCannotShareThePorts(t *testing.T) {
	r := newRig(t, loopback4)
	ports, _ := r.Ports(loopback4)
	if ports.Floor.Port() != ports.Voice.Port()+2 {
		t.Errorf("the ports are %v", ports)
	}
	for _, port := range []uint16{ports.Voice.Port(), ports.Voice.Port() - 2} {
		if _, err := Open([]netip.Addr{loopback4}, port, r.now, r); !errors.Is(err, unix.EADDRINUSE) {
			t.Errorf("port %d: %v", port, err)
		}
	}
}

func TestTwoRoutesMakeADuplexCall(t *testing.T) {
	r := newRig(t, loopback4)
	ana, ben := r.client(loopback4), r.client(loopback4)
	r.SetRoute(1, ana.voice, voiceOf(ben))
	r.SetRoute(2, ben.voice, voiceOf(ana))
	ana.says(1, 2)
	ben.says(3, 4)
	ana.hears(3, 4)
	ben.hears(1, 2)
}
