package transport_test

import (
	"context"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/testrig/netns"
)

const timeout = 10 * time.Second

func listen(t *testing.T, local netip.Addr, receive func(transport.Datagram)) (transport.Port, netip.AddrPort) {
	port, number, err := transport.Routed().Listen(local, receive)
	must(t, err)
	t.Cleanup(port.Close)
	return port, netip.AddrPortFrom(local, number)
}

func TestRoutedPortMarksItsPackets(t *testing.T) {
	for address, option := range map[string][2]int{"127.0.0.2": {unix.IPPROTO_IP, unix.IP_RECVTOS}, "::1": {unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS}} {
		local := netip.MustParseAddr(address)
		peer, err := net.ListenUDP("udp", &net.UDPAddr{IP: local.AsSlice()})
		must(t, err)
		defer peer.Close()
		must(t, peer.SetDeadline(time.Now().Add(timeout)))
		raw, err := peer.SyscallConn()
		must(t, err)
		must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), option[0], option[1], 1)) }))

		port, own := listen(t, local, func(transport.Datagram) {})
		to := peer.LocalAddr().(*net.UDPAddr).AddrPort()
		for _, dscp := range []uint8{46, 56, 0} {
			must(t, port.Send([]byte("voice"), to, transport.Class{DSCP: dscp, Priority: 7}))
			oob := make([]byte, 64)
			_, size, _, from, err := peer.ReadMsgUDPAddrPort(make([]byte, 16), oob)
			must(t, err)
			messages, err := unix.ParseSocketControlMessage(oob[:size])
			must(t, err)
			if got := messages[0].Data[0] >> 2; got != dscp || from != own {
				t.Errorf("got DSCP %d from %s, want %d from %s", got, from, dscp, own)
			}
		}
		packet := make([]byte, 60)
		if n := testing.AllocsPerRun(10, func() { _ = port.Send(packet, to, transport.Class{}) }); n > 0 {
			t.Errorf("sending allocates %v times", n)
		}
	}
}

func TestRoutedPortKeepsToUnicastAndItsOwnAddress(t *testing.T) {
	got := make(chan string, 2)
	_, to := listen(t, ben, func(d transport.Datagram) { got <- d.From.String() + " " + string(d.Data) })
	port, from := listen(t, ana, func(transport.Datagram) {})
	for _, address := range []string{"0.0.0.0", "239.77.0.1", "255.255.255.255", "::1"} {
		err := port.Send(nil, netip.AddrPortFrom(netip.MustParseAddr(address), to.Port()), transport.Class{})
		if err == nil || !strings.Contains(err.Error(), "cannot send to") {
			t.Errorf("to %s: got %v", address, err)
		}
	}
	must(t, port.Send([]byte("astray"), netip.AddrPortFrom(netip.MustParseAddr("127.0.0.4"), to.Port()), transport.Class{}))
	must(t, port.Send([]byte("hello"), to, transport.Class{}))
	select {
	case d := <-got:
		if want := from.String() + " hello"; d != want {
			t.Errorf("got %q, want %q", d, want)
		}
	case <-time.After(timeout):
		t.Error("nothing came")
	}
	port.Close()
	if err := port.Send(nil, to, transport.Class{}); !errors.Is(err, transport.ErrClosed) || port.Err() == nil {
		t.Errorf("a closed port sends: %v", err)
	}
}

func TestConnectionEndsWithItsRoute(t *testing.T) {
	for name, c := range map[string]struct {
		change func(radio *netns.Host, server netip.Addr) error
		want   string
	}{
		"a new address":    {func(h *netns.Host, _ netip.Addr) error { return h.Readdress(201) }, "no longer"},
		"an interface off": {func(h *netns.Host, _ netip.Addr) error { return h.LinkDown() }, "no longer has the address"},
		"no route": {func(h *netns.Host, server netip.Addr) error {
			return h.IP("route add unreachable " + server.String())
		}, "no longer a route"},
		"a better route": {func(h *netns.Host, server netip.Addr) error {
			return h.IP("link add better type veth peer name far", "address add 192.0.2.1/24 dev better",
				"link set far up", "link set better up", "route add "+server.String()+" dev better")
		}, "has moved from"},
	} {
		t.Run(name, func(t *testing.T) {
			network, hosts := netns.Hosts(t, 1)
			radio, err := network.AddLocalHost()
			must(t, err)
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()
			server := onnet.Endpoint{Transport: onnet.UDP, Host: hosts[0].IPv4.String(), Port: 5060}
			connection, err := transport.Routed().Dial(ctx, server, transport.DialOptions{})
			must(t, err)
			defer connection.Close()
			t.Cleanup(func() { _ = radio.IP("link delete better") }) // if it was made

			must(t, c.change(radio, hosts[0].IPv4))
			if _, _, err := connection.Receive(ctx); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestUntrustedCertificateHasARemedy(t *testing.T) {
	certificate, err := sipnet.SelfSigned(t.TempDir(), "example.org", nil)
	must(t, err)
	server, err := sipnet.Listen(t.Context(), sipnet.ListenOptions{
		Listen: []onnet.Endpoint{{Transport: onnet.TLS, Host: "127.0.0.9"}}, Certificate: certificate,
	})
	must(t, err)
	defer server.Shutdown()
	_, err = transport.Routed().Dial(t.Context(), server.Endpoints()[0], transport.DialOptions{Domain: "example.org", Roots: x509.NewCertPool()})
	if !errors.Is(err, sipnet.ErrCertificate) || !strings.Contains(err.Error(), "; ") {
		t.Errorf("got %v", err)
	}
}
