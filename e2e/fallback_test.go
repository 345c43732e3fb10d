package e2e

import (
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/beeps"
	"mcpttd/internal/testrig/station"
)

const beepsInBurst = 12

// countsBeeps checks that the radio has played a talk burst's beeps, each once.
func (r *radio) countsBeeps(when string, talker *radio) {
	r.t.Helper()
	r.burstOf(talker)
	var heard []int
	_ = station.Poll(r.t.Context(), func() bool { // the comparison below says what is missing
		heard = beeps.Heard(r.fresh())
		return slices.Contains(heard, beepsInBurst)
	})
	if r.skip(); !slices.Equal(heard, beeps.Numbers(beepsInBurst)) {
		r.t.Errorf("%s, %s played the beeps %v", when, r.Name, heard)
	}
}

// beepsTo sends beeps, does something once the first listener has three, and counts them at every listener.
func (r *radio) beepsTo(when string, midway func(), listeners ...*radio) {
	r.t.Helper()
	said := r.begin(beeps.Say(beepsInBurst))
	if midway != nil {
		eventually(r.t, "three beeps are out", func() bool { return len(beeps.Heard(listeners[0].fresh())) >= 3 })
		midway()
	}
	r.Must(said())
	for _, listener := range listeners {
		listener.countsBeeps(when, r)
	}
}

func TestNeighboursLoseNoBeepWhenTheServerGoes(t *testing.T) {
	kill := func(s *server) { s.Kill() }
	restart := func(s *server) { must(s.t, s.Start(s.t.Context())) }
	silence := func(s *server) { must(s.t, s.Host.Silence()) }
	unsilence := func(s *server) { must(s.t, s.Host.Unsilence()) }
	for name, c := range map[string]struct {
		transport  onnet.Transport
		fail, mend func(*server)
		protected  bool
	}{
		"killed, over TLS, protected": {onnet.TLS, kill, restart, true},
		"killed, over UDP":            {onnet.UDP, kill, restart, false},
		"firewalled, over TLS":        {onnet.TLS, silence, unsilence, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			server := s.server(fleet("alice", "bob", "dee"))
			auto := func(name string) *radio {
				return s.prepare(name, server.Login(name, endpoint(c.transport, server.Host.IPv4)))
			}
			alice, bob, cy, dee := auto("alice"), auto("bob"), s.prepare("cy"), s.prepare("dee", server.login("dee", c.transport))
			if c.protected {
				alice.Do("keys", "new-group", groupKeys)
				alice.shareKeys(bob, cy, dee)
			}
			for _, r := range []*radio{alice, bob, cy, dee} {
				if c.protected {
					r.Must(r.Configure(withGroupKey))
				}
				r.SwitchOn()
			}
			server.serves(alice, bob, dee)

			c.fail(server)
			alice.beepsTo("with the server gone before the first call", nil, bob, cy)
			alice.Until("it has noticed", func(s api.Status) bool { return s.Network.State == api.NetworkConnecting })
			c.mend(server)
			server.serves(alice, bob, dee)

			alice.beepsTo("with the server there", nil, bob, cy, dee)
			alice.beepsTo("with the server going in mid-burst", func() { c.fail(server) }, bob, cy)
			bob.beepsTo("with the server gone between bursts", nil, alice, cy)
		})
	}
}

func TestTonesTellOfTheNetworksLossAndReturn(t *testing.T) {
	s := newSite(t, withTones)
	server := s.server(fleet("alice"))
	alice := s.radio("alice", server.Login("alice", endpoint(onnet.TLS, server.Host.IPv4)))
	server.serves(alice)
	alice.skip()

	server.Kill()
	alice.sounds(lowPitch, 280*time.Millisecond)
	alice.Until("it has lost the network", func(s api.Status) bool { return s.Network.State == api.NetworkConnecting })
	must(t, server.Start(t.Context()))
	server.serves(alice)
	alice.skip()
	alice.sounds(middlePitch, 280*time.Millisecond)
}
