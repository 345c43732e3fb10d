package netns

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
)

// Interface is the name of the link in every host made by [Network.AddHost].
const Interface = "sl0"

const maxHosts = 200

var networks atomic.Uint32

// A Network is one broadcast domain: a bridge that floods multicast to every
// host. Networks are independent, so parallel tests can each have their own.
type Network struct {
	subnet byte
	bridge namespace

	mu      sync.Mutex
	hosts   []*Host
	islands int // bridges made so far
}

// New makes a network with no hosts.
func New() (*Network, error) {
	if !entered.Load() {
		return nil, errors.New("netns: call Enter or Main before making a network")
	}
	bridge, err := newNamespace()
	if err != nil {
		return nil, err
	}
	n := &Network{subnet: byte(networks.Add(1)), bridge: bridge}
	if err := n.ensureIslands(1); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// AddHost adds a host with a network namespace of its own. Host H of network N
// has the addresses 10.77.N.H/24, fd77:N::H/64 and fe80::H/64.
func (n *Network) AddHost() (*Host, error) {
	ns, err := newNamespace()
	if err != nil {
		return nil, err
	}
	return n.add(ns, Interface)
}

// AddLocalHost connects the calling process itself to the network, by a link
// with a unique name, for code under test that opens sockets from goroutines
// of its own. A network can have one such host.
func (n *Network) AddLocalHost() (*Host, error) {
	ns, err := ownNamespace()
	if err != nil {
		return nil, err
	}
	return n.add(ns, fmt.Sprintf("local%d", n.subnet))
}

func (n *Network) add(ns namespace, link string) (*Host, error) {
	n.mu.Lock()
	if len(n.hosts) == maxHosts {
		n.mu.Unlock()
		ns.file.Close()
		return nil, fmt.Errorf("netns: a network holds at most %d hosts", maxHosts)
	}
	h := &Host{Interface: link, network: n, ns: ns, number: byte(len(n.hosts) + 1)}
	h.IPv4, h.IPv6 = n.addresses(h.number)
	h.LinkLocal = netip.AddrFrom16([16]byte{0xfe, 0x80, 15: h.number})
	n.hosts = append(n.hosts, h)
	n.mu.Unlock()
	return h, h.CreateLink()
}

func (n *Network) addresses(host byte) (v4, v6 netip.Addr) {
	return netip.AddrFrom4([4]byte{10, 77, n.subnet, host}),
		netip.AddrFrom16([16]byte{0xfd, 0x77, 3: n.subnet, 15: host})
}

// Partition splits the network. Hosts in one island hear only each other, and
// the hosts not named form one more island. No host sees its link change.
func (n *Network) Partition(islands ...[]*Host) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.ensureIslands(len(islands) + 1); err != nil {
		return err
	}
	islandOf := make(map[*Host]int)
	for i, hosts := range islands {
		for _, h := range hosts {
			islandOf[h] = i + 1
		}
	}
	var moves []string
	for _, h := range n.hosts {
		if h.plugged && h.island != islandOf[h] {
			moves = append(moves, fmt.Sprintf("link set %s master br%d", h.port(), islandOf[h]))
		}
		h.island = islandOf[h]
	}
	return n.bridge.ip(moves...)
}

// Heal undoes [Network.Partition].
func (n *Network) Heal() error { return n.Partition() }

func (n *Network) ensureIslands(count int) error {
	for ; n.islands < count; n.islands++ {
		err := n.bridge.ip(
			fmt.Sprintf("link add br%d type bridge mcast_snooping 0", n.islands),
			fmt.Sprintf("link set br%d addrgenmode none", n.islands),
			fmt.Sprintf("link set br%d up", n.islands))
		if err != nil {
			return err
		}
	}
	return nil
}

// Close takes the network down. It does not end processes started in its hosts.
func (n *Network) Close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, h := range n.hosts {
		h.ns.file.Close()
	}
	n.bridge.file.Close()
}
