package e2e

import (
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/rig/netns"
	"mcpttd/internal/rig/station"
)

func (r *radio) linkIs(state api.LinkState) {
	r.t.Helper()
	r.Until("its link is "+string(state), func(s api.Status) bool { return s.Link == state })
}

func TestRadioStartsBeforeItsInterfaceExists(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice"), s.radio("bob")
	must(t, alice.Host.RemoveLink())
	must(t, alice.Start(t.Context()))
	alice.linkIs(api.LinkDown)
	alice.warns(alice.Host.Interface)
	alice.refuses("link is down", "ptt", "press")

	must(t, alice.Host.CreateLink())
	alice.linkIs(api.LinkUp)
	alice.healthy()
	alice.tells(ladder, bob)
}

func TestLinkRecovers(t *testing.T) {
	t.Parallel()
	type change func(*netns.Host) error
	for name, c := range map[string]struct{ fail, mend change }{
		"set down":  {(*netns.Host).LinkDown, (*netns.Host).LinkUp},
		"recreated": {(*netns.Host).RemoveLink, (*netns.Host).CreateLink},
		"carrier lost": {
			func(h *netns.Host) error { return h.SetCarrier(false) },
			func(h *netns.Host) error { return h.SetCarrier(true) },
		},
		"new address": {
			func(h *netns.Host) error { return h.IP("address flush dev " + h.Interface) },
			func(h *netns.Host) error {
				return h.IP("address add " + h.IPv4.Next().Next().String() + "/24 dev " + h.Interface)
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			alice, bob := s.radio("alice", settings{"audio.jitter_min": nil}), s.radio("bob")
			stop := bob.chatter(flood)
			alice.awaitSound()
			must(t, c.fail(alice.Host))
			alice.linkIs(api.LinkDown)
			received := alice.Status().Counters.Received

			mending := time.Now()
			must(t, c.mend(alice.Host))
			alice.Until("it receives again", func(s api.Status) bool { return s.Link == api.LinkUp && s.Counters.Received > received })
			t.Logf("from the first command that mends the link to the group's packets: %v", time.Since(mending).Round(time.Millisecond))
			alice.skip()
			alice.plays(flood.speech(t))
			stop()
			alice.floorIsFree()
			alice.tells(ladder, bob)
			bob.calls(alice)
		})
	}
}

func TestAddressChangesDuringACall(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.tells(ladder, bob)
	must(t, alice.Host.Readdress(210))
	eventually(t, "bob hears alice from her new address", func() bool {
		_ = alice.Client.Say(t.Context(), smoke.speech(t)) // the link may be down for a moment
		peers, err := bob.Client.Peers(t.Context())
		return err == nil && len(peers) == 1 && peers[0].Address == alice.Host.IPv4
	})
	bob.calls(alice)
	bob.tells(flood, alice)
}

func TestHealedPartitionLeavesOneCallAndOneTalker(t *testing.T) {
	s := newSite(t)
	radios := []*radio{s.radio("alice"), s.radio("bob"), s.radio("cy"), s.radio("dee")}
	alice, bob, cy, dee := radios[0], radios[1], radios[2], radios[3]
	must(t, s.Partition([]*netns.Host{alice.Host, bob.Host}))
	alice.chatter(ladder)
	cy.chatter(flood)
	bob.talkerIs(alice)
	dee.talkerIs(cy)

	must(t, s.Heal())
	healed := time.Now()
	var winner *radio
	eventually(t, "all agree on the call and the talker", func() bool {
		first, talking := crew(bob.Status()), 0
		for _, r := range radios {
			g := crew(r.Status())
			if g.State != "S3" || first.State != "S3" || *g.CallID != *first.CallID || g.Talker != first.Talker {
				return false
			}
			if g.Floor == api.HasPermission {
				winner, talking = r, talking+1
			}
		}
		return talking == 1
	})
	t.Logf("from healing to one call and one talker: %v", time.Since(healed).Round(time.Millisecond))

	loser, farListener, said := cy, dee, ladder
	if winner == cy {
		loser, farListener, said = alice, bob, flood
	}
	loser.expect(api.EventFloorEnded, "collision")
	farListener.skip()
	farListener.plays(said.speech(t))
}

func TestWhatTheLinkCannotServeStopsNothingElse(t *testing.T) {
	s := newSite(t)
	groups := []settings{station.Group("crew", station.CrewAddress), station.Group("six", "ff15::6")}
	alice, bob := s.prepare("alice", settings{"group": groups, "metrics.address": "10.77.250.1:9809"}), s.radio("bob")
	must(t, alice.Host.IP("address flush dev "+alice.Host.Interface+" to ::/0"))
	must(t, alice.Start(t.Context()))
	alice.linkIs(api.LinkDown)
	alice.warns("IPv6")
	alice.warns("metrics.address")
	alice.tells(ladder, bob)

	alice.Do("group", "select", "six")
	alice.refuses("link is down", "ptt", "press")
}
