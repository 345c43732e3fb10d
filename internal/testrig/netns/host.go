package netns

import (
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"time"
)

// A Host is a machine with one link to a [Network].
type Host struct {
	Interface             string
	IPv4, IPv6, LinkLocal netip.Addr

	network *Network
	ns      namespace
	number  byte
	island  int  // guarded by network.mu
	plugged bool // guarded by network.mu
}

// Command prepares a program to run in the host. Its process ID is the
// program's own, and it is killed if the calling process dies.
func (h *Host) Command(name string, args ...string) *exec.Cmd {
	return h.ns.command(name, args...)
}

// Do runs f in the host. Sockets that f opens stay there and can be used from
// anywhere afterwards, but goroutines that f starts are not in the host.
func (h *Host) Do(f func() error) error { return h.ns.do(f) }

// IP runs each line as the arguments of an ip command in the host.
func (h *Host) IP(lines ...string) error { return h.ns.ip(lines...) }

// Nft runs an nftables script in the host.
func (h *Host) Nft(script string) error { return run(h.Command("nft", "-f", "-"), script) }

// SetLoss drops at random that fraction, 0 to 1, of the UDP datagrams that
// arrive at the host.
func (h *Host) SetLoss(fraction float64) error {
	const scale = 1_000_000
	rule := ""
	if dropped := int(fraction * scale); dropped > 0 {
		rule = fmt.Sprintf("iifname %q meta l4proto udp numgen random mod %d <= %d drop", h.Interface, scale, dropped-1)
	}
	return h.Nft(fmt.Sprintf(`
		add table inet loss_%[1]s
		delete table inet loss_%[1]s
		table inet loss_%[1]s {
			chain arriving {
				type filter hook prerouting priority 0;
				%[2]s
			}
		}
	`, h.Interface, rule))
}

// Silence has a firewall drop all that the host sends or receives, with no word to anybody.
func (h *Host) Silence() error {
	return h.Nft(`
		table inet silence {
			chain in { type filter hook input priority 0; policy drop; }
			chain out { type filter hook output priority 0; policy drop; }
		}
	`)
}

// Unsilence undoes Silence.
func (h *Host) Unsilence() error { return h.Nft("delete table inet silence") }

// LinkDown sets the host's link administratively down.
func (h *Host) LinkDown() error { return h.IP("link set " + h.Interface + " down") }

// LinkUp sets the link up with its addresses, and returns once it carries traffic.
func (h *Host) LinkUp() error {
	err := h.IP(append(h.addressCommands(),
		"link set lo up",
		"link set "+h.Interface+" up")...)
	if err != nil {
		return err
	}
	return h.awaitCarrier()
}

// SetCarrier pulls out or plugs in the far end of the link, as when a Wi-Fi
// association is lost and regained. The addresses stay.
func (h *Host) SetCarrier(present bool) error {
	if !present {
		return h.network.bridge.ip("link set " + h.port() + " down")
	}
	if err := h.network.bridge.ip("link set " + h.port() + " up"); err != nil {
		return err
	}
	return h.awaitCarrier()
}

// RemoveLink deletes the link, as when a USB adapter is unplugged.
func (h *Host) RemoveLink() error {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	h.plugged = false
	return h.IP("link delete " + h.Interface)
}

// CreateLink undoes [Host.RemoveLink]. The new link has a new index.
func (h *Host) CreateLink() error {
	h.network.mu.Lock()
	err := h.network.bridge.ip(
		fmt.Sprintf("link add %s type veth peer name %s address 02:77:00:00:%02x:%02x netns %s",
			h.port(), h.Interface, h.network.subnet, h.number, h.ns.path()),
		fmt.Sprintf("link set %s addrgenmode none", h.port()),
		fmt.Sprintf("link set %s master br%d up", h.port(), h.island))
	h.plugged = err == nil
	h.network.mu.Unlock()
	if err != nil {
		return err
	}
	if err := h.IP("link set " + h.Interface + " addrgenmode none"); err != nil {
		return err
	}
	return h.LinkUp()
}

// Readdress replaces IPv4 and IPv6 with addresses that end in number. Those
// above 200 are never given to another host.
func (h *Host) Readdress(number byte) error {
	remove := []string{
		fmt.Sprintf("address delete %s/24 dev %s", h.IPv4, h.Interface),
		fmt.Sprintf("address delete %s/64 dev %s", h.IPv6, h.Interface),
	}
	h.IPv4, h.IPv6 = h.network.addresses(number)
	return h.IP(append(remove, h.addressCommands()...)...)
}

func (h *Host) addressCommands() []string {
	return []string{
		fmt.Sprintf("address replace %s/24 dev %s", h.IPv4, h.Interface),
		fmt.Sprintf("address replace %s/64 dev %s nodad", h.IPv6, h.Interface),
		fmt.Sprintf("address replace %s/64 dev %s nodad", h.LinkLocal, h.Interface),
	}
}

// port names the bridge's end of the link.
func (h *Host) port() string { return fmt.Sprintf("host%d", h.number) }

// awaitCarrier waits for both ends: the kernel may put off a carrier change by
// up to a second, and the bridge forwards nothing until then.
func (h *Host) awaitCarrier() error {
	if err := h.ns.do(func() error { return awaitRunning(h.Interface) }); err != nil {
		return err
	}
	return h.network.bridge.do(func() error { return awaitRunning(h.port()) })
}

func awaitRunning(name string) error {
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(5 * time.Millisecond) {
		link, err := net.InterfaceByName(name)
		if err != nil {
			return err
		}
		if link.Flags&net.FlagRunning != 0 {
			return nil
		}
	}
	return fmt.Errorf("netns: %s has no carrier", name)
}
