package transport_test

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/radio/transport"
	"mcpttd/internal/testrig/memnet"
	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const takenPort = 7001

var ana, ben = netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3")

// The daemon is tested on memnet, so that must behave as the sidelink does.
func TestNetworksBehaveAlike(t *testing.T) {
	t.Run("sidelink", func(t *testing.T) {
		other, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ana, takenPort)))
		must(t, err)
		defer other.Close()
		checkNetwork(t, transport.OpenSidelink, transport.OpenSidelink)
	})
	t.Run("memnet", func(t *testing.T) {
		var lan memnet.LAN
		host := lan.AddHost(ana)
		host.SetTaken(takenPort)
		checkNetwork(t, host.Open, lan.AddHost(ben).Open)
	})
}

func checkNetwork(t *testing.T, openAna, openBen transport.Opener) {
	open := func(opener transport.Opener, address netip.Addr) transport.Network {
		n, err := opener(transport.Config{Interface: "lo", Address: address}, func(transport.State) {})
		must(t, err)
		t.Cleanup(n.Close)
		if s := n.State(); !s.Up || s.IPv4 != address || n.Interface().Name != "lo" {
			t.Fatalf("state %+v of interface %+v", s, n.Interface())
		}
		return n
	}
	sender, receiver := open(openAna, ana), open(openBen, ben)

	for _, to := range []netip.AddrPort{netip.MustParseAddrPort("239.77.0.1:7000"), netip.AddrPortFrom(ben, 7002)} {
		got := make(chan string, 1)
		_, err := receiver.Open(to, func(d transport.Datagram) { got <- d.From.String() + " " + string(d.Data) })
		must(t, err)
		port, err := sender.Open(to, func(transport.Datagram) { t.Error("the sender heard itself") })
		must(t, err)
		must(t, port.Send([]byte("hello"), to, transport.Class{}))
		select {
		case d := <-got:
			if want := netip.AddrPortFrom(ana, to.Port()).String() + " hello"; d != want {
				t.Errorf("got %q, want %q", d, want)
			}
		case <-time.After(10 * time.Second):
			t.Errorf("nothing came to %s", to)
		}
		port.Close()
		if err := port.Send(nil, to, transport.Class{}); !errors.Is(err, transport.ErrClosed) {
			t.Errorf("a closed port sends: %v", err)
		}
	}

	taken := netip.AddrPortFrom(ana, takenPort)
	if port, err := sender.Open(taken, nil); port != nil || !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("Open of a taken port: %v, %v", port, err)
	}
	if port, err := sender.OpenWhenFree(taken, nil); err != nil || !errors.Is(port.Err(), syscall.EADDRINUSE) {
		t.Errorf("OpenWhenFree of a taken port: %v, %v", port, err)
	}
}
