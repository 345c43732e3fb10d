package transport

import (
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"mcpttd/hal/sidelink"
)

type sidelinkNetwork struct {
	*sidelink.Link
	name string // of the interface
}

// OpenSidelink is the [Opener] of real sockets on one interface.
func OpenSidelink(cfg Config, changed func(State)) (Network, error) {
	link, err := sidelink.Open(cfg, changed)
	if err != nil {
		return nil, err
	}
	return sidelinkNetwork{link, cfg.Interface}, nil
}

func (n sidelinkNetwork) Open(address netip.AddrPort, receive func(Datagram)) (Port, error) {
	if address.Addr().IsMulticast() {
		return asPort(n.Join(address, receive))
	}
	return asPort(n.Listen(address.Port(), receive))
}

func (n sidelinkNetwork) OpenWhenFree(address netip.AddrPort, receive func(Datagram)) (Port, error) {
	if address.Addr().IsMulticast() {
		return asPort(n.JoinWhenFree(address, receive))
	}
	return asPort(n.ListenWhenFree(address.Port(), receive))
}

// asPort keeps a nil pointer from becoming a Port that is not nil.
func asPort(p *sidelink.Port, err error) (Port, error) {
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (n sidelinkNetwork) Interface() Interface {
	interfaces, _ := sidelink.Interfaces() // without the list there is nothing to warn of
	if at := slices.IndexFunc(interfaces, func(i Interface) bool { return i.Name == n.name && i.Up }); at >= 0 {
		return interfaces[at]
	}
	return Interface{}
}

func (n sidelinkNetwork) ReversePathDrops() (count uint64, filtering bool) {
	on := func(conf string) bool {
		setting, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + conf + "/rp_filter")
		return err == nil && strings.TrimSpace(string(setting)) != "0"
	}
	// A line of names is followed by a line of values.
	text, _ := os.ReadFile("/proc/net/netstat") // without it there is nothing to warn of
	lines := strings.Split(string(text), "\n")
	for i := 0; i+1 < len(lines); i += 2 {
		values := strings.Fields(lines[i+1])
		if at := slices.Index(strings.Fields(lines[i]), "IPReversePathFilter"); at >= 0 && at < len(values) {
			count, _ = strconv.ParseUint(values[at], 10, 64)
		}
	}
	return count, on("all") || on(n.name)
}
