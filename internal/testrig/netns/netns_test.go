package netns_test

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func socket(t *testing.T, h *netns.Host) (conn *net.UDPConn) {
	t.Helper()
	must(t, h.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: 7000})
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func send(t *testing.T, from *net.UDPConn, to netip.Addr, text string) {
	t.Helper()
	_, err := from.WriteToUDPAddrPort([]byte(text), netip.AddrPortFrom(to, 7000))
	must(t, err)
}

func expect(t *testing.T, conn *net.UDPConn, want string) {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(30*time.Second)))
	b := make([]byte, 100)
	n, err := conn.Read(b)
	must(t, err)
	if got := string(b[:n]); got != want {
		t.Fatalf("received %q, want %q", got, want)
	}
}

func TestRealInterfacesAreOutOfReach(t *testing.T) {
	links, err := net.Interfaces()
	must(t, err)
	for _, link := range links {
		if link.Flags&net.FlagUp != 0 && link.Name != "lo" {
			t.Errorf("%s is up in the private namespace", link.Name)
		}
	}
}

func TestFaultsStopTrafficUntilUndone(t *testing.T) {
	t.Parallel()
	network, hosts := netns.Hosts(t, 2)
	a, b := socket(t, hosts[0]), socket(t, hosts[1])
	h := hosts[1]
	for _, fault := range []struct {
		name       string
		begin, end func() error
	}{
		{"partition", func() error { return network.Partition(hosts[1:]) }, network.Heal},
		{"loss", func() error { return h.SetLoss(1) }, func() error { return h.SetLoss(0) }},
		{"link down", h.LinkDown, h.LinkUp},
		{"no carrier", func() error { return h.SetCarrier(false) }, func() error { return h.SetCarrier(true) }},
		{"link removed", h.RemoveLink, h.CreateLink},
	} {
		send(t, a, h.IPv4, "before "+fault.name)
		expect(t, b, "before "+fault.name)
		must(t, fault.begin())
		send(t, a, h.IPv4, "during "+fault.name)
		must(t, fault.end())
		send(t, a, h.IPv6, "after "+fault.name)
		expect(t, b, "after "+fault.name)
	}
}

func TestCommandSeesTheHostsNewAddress(t *testing.T) {
	t.Parallel()
	_, hosts := netns.Hosts(t, 1)
	h := hosts[0]
	old := h.IPv4.String() + "/"
	must(t, h.Readdress(201))
	output, err := h.Command("ip", "address", "show", netns.Interface).Output()
	must(t, err)
	if shown := string(output); !strings.Contains(shown, h.IPv4.String()+"/") || strings.Contains(shown, old) {
		t.Errorf("want %s in place of %s:\n%s", h.IPv4, old, shown)
	}
}
