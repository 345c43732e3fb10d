package main

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

const (
	loss      = 0.1
	maxJitter = 80 * time.Millisecond

	monpPort, voicePort, reportPort, floorPort = 8809, 5004, 5005, 5006
)

// trace gives each voice packet a delay, or drops it. Every trace gives the same sequence.
type trace struct{ random *rand.Rand }

func newTrace() trace { return trace{rand.New(rand.NewPCG(24379, 24380))} }

func (t trace) next() (delay time.Duration, lost bool) {
	return time.Duration(t.random.Int64N(int64(maxJitter))), t.random.Float64() < loss
}

// relayed makes two networks of one host each, and passes the group's packets
// between them. Voice follows the trace, and signalling is left alone.
func (b *bench) relayed() ([]*netns.Host, error) {
	var hosts []*netns.Host
	var links [2]*sidelink.Link
	for i := range links {
		network, host, err := b.network(1)
		if err != nil {
			return nil, err
		}
		local, err := network.AddLocalHost()
		if err != nil {
			return nil, err
		}
		if links[i], err = sidelink.Open(sidelink.Config{Interface: local.Interface}, nil); err != nil {
			return nil, err
		}
		b.onCleanUp(func() error { links[i].Close(); return nil })
		hosts = append(hosts, host...)
	}
	for _, port := range []uint16{monpPort, voicePort, reportPort, floorPort} {
		group := netip.AddrPortFrom(netip.MustParseAddr(station.CrewAddress), port)
		for i := range links {
			if err := forward(links[i], links[1-i], group); err != nil {
				return nil, err
			}
		}
	}
	return hosts, nil
}

func forward(from, to *sidelink.Link, group netip.AddrPort) error {
	out, err := to.Join(group, nil)
	if err != nil {
		return err
	}
	impairments := newTrace()
	_, err = from.Join(group, func(in sidelink.Datagram) {
		packet := slices.Clone(in.Data)
		send := func() { _ = out.Send(packet, group, sidelink.Class{}) } // it fails once the trial is over
		if group.Port() != voicePort {
			send()
		} else if delay, lost := impairments.next(); !lost {
			time.AfterFunc(delay, send)
		}
	})
	return err
}
