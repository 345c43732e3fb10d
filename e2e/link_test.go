package e2e

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
	"mcpttd/monp"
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
			stop := bob.keepTalking(flood)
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

func TestHeldPressOutlastsABlinkOfTheLink(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice").microphoneOf(slices.Repeat(ladder.speech(t), 15)), s.radio("bob")
	alice.SwitchOn()
	alice.Do("ptt", "press")
	bob.awaitSound()
	must(t, alice.Host.LinkDown())
	alice.linkIs(api.LinkDown)
	time.Sleep(50 * time.Millisecond)
	must(t, alice.Host.IP("link set "+alice.Host.Interface+" up"))
	alice.linkIs(api.LinkUp)

	bob.skip()
	bob.plays(ladder.speech(t))
	alice.Do("ptt", "release")
	alice.expect(api.EventFloorEnded, "released")
}

func TestVoiceThatCannotLeaveEndsThePress(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", withTones), s.radio("bob")
	must(t, alice.Host.Nft(`table inet wall { chain leaving { type filter hook output priority 0; udp dport 5004 drop; }; }`))
	alice.Do("ptt", "press")
	alice.expect(api.EventFloorEnded, "send-failed")
	alice.warns("the firewall refuses what this radio sends to UDP port 5004")
	alice.sounds(lowPitch, 100*time.Millisecond)
	bob.inCall(api.Basic)
	bob.floorIsFree() // with her PTT still down
	alice.Do("ptt", "release")

	// This talk burst ends before its losses would end it.
	wantError(t, alice.begin(smoke.speech(t)[:samples(100*time.Millisecond)])(), "cannot be sent")
	bob.heardNothing()

	must(t, alice.Host.Nft("delete table inet wall"))
	alice.tells(ladder, bob)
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
	alice.keepTalking(ladder)
	cy.keepTalking(flood)
	bob.talkerIs(alice)
	dee.talkerIs(cy)

	must(t, s.Heal())
	healed := time.Now()
	var winner *radio
	eventually(t, "all agree on the call and the talker", func() bool {
		first, talking := crew(bob.Status()), 0
		for _, r := range radios {
			g := crew(r.Status())
			if g.State != api.GroupInCall || first.State != api.GroupInCall || *g.CallID != *first.CallID || g.Talker != first.Talker {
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
	alice.linkIs(api.LinkUp)
	alice.warns("group six: waiting for " + alice.Host.Interface + " to have an IPv6 address")
	alice.warns("metrics.address")
	alice.tells(ladder, bob)

	alice.Do("group", "select", "six")
	alice.refuses("link is down", "ptt", "press")
}

// takePort has another program on the radio's machine hold a port, for every address of one IP version.
func (r *radio) takePort(like netip.Addr, port int) (free func()) {
	r.t.Helper()
	network := "udp6"
	if like.Is4() {
		network = "udp4"
	}
	var holder *net.UDPConn
	r.Must(r.Host.Do(func() (err error) {
		holder, err = net.ListenUDP(network, &net.UDPAddr{Port: port})
		return err
	}))
	free = func() { holder.Close() }
	r.t.Cleanup(free)
	return free
}

// medicsAndCrew lists first a group whose ports start at 6000.
func medicsAndCrew(medics string) settings {
	return settings{"group": []settings{
		station.Group("medics", medics, settings{"media_port": 6000, "floor_port": 6002}), station.Group("crew", station.CrewAddress),
	}}
}

// isRefusedAPress checks that a press gets the event that sounds the refusal, and no go-ahead.
func (r *radio) isRefusedAPress() {
	r.t.Helper()
	r.ForgetEvents()
	granted := r.count(api.EventFloorGranted)
	if err := r.begin(smoke.speech(r.t))(); err == nil {
		r.t.Fatalf("%s was allowed to talk", r.Name)
	}
	r.Next(api.EventFloorDenied)
	if r.count(api.EventFloorGranted) > granted {
		r.t.Errorf("%s got a go-ahead", r.Name)
	}
}

func TestTakenPortStopsOnlyItsOwnGroup(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		medics      string
		port        int
		lateAddress bool
	}{
		"voice":                {"239.77.0.2", 6000, false},
		"voice, late address":  {"239.77.0.2", 6000, true},
		"IPv6 floor control":   {"ff15::2", 6002, true},
		"MONP, for IPv6 alone": {"ff15::2", monp.Port, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, medicsAndCrew(c.medics))
			alice, bob := s.prepare("alice"), s.radio("bob")
			free := alice.takePort(netip.MustParseAddr(c.medics), c.port)
			if c.lateAddress {
				must(t, alice.Host.IP("address flush dev "+alice.Host.Interface))
			}
			must(t, alice.Start(t.Context()))
			must(t, alice.Host.LinkUp())
			alice.warns("holds the port")
			alice.linkIs(api.LinkUp)
			alice.warns("group medics")
			alice.isRefusedAPress()
			alice.Do("group", "select", "crew")
			alice.tells(ladder, bob)

			// The group's call goes on without her, and she joins it unasked when the port is free.
			bob.keepTalking(flood)
			free()
			alice.healthy()
			alice.plays(flood.speech(t))
		})
	}
}

func TestPortTakenWhileTheLinkWasAway(t *testing.T) {
	s := newSite(t, medicsAndCrew("239.77.0.2"))
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.tells(ladder, bob)
	must(t, alice.Host.IP("address flush dev "+alice.Host.Interface))
	alice.linkIs(api.LinkDown)
	free := alice.takePort(alice.Host.IPv4, 6000)
	must(t, alice.Host.IP("address add "+alice.Host.IPv4.Next().Next().String()+"/24 dev "+alice.Host.Interface))
	alice.warns("group medics")
	alice.linkIs(api.LinkUp)
	alice.isRefusedAPress()
	alice.calls(bob)
	alice.tells(flood, bob)
	bob.Do("private", "hangup")

	free()
	alice.healthy()
	bob.tells(smoke, alice)
}

func TestRadioWaitsForItsMONPPort(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice"), s.radio("bob")
	free := alice.takePort(alice.Host.IPv4, monp.Port)
	alice.SwitchOn()
	alice.warns("private calls")
	alice.warns("group crew")
	alice.isRefusedAPress()

	free()
	alice.healthy()
	alice.tells(ladder, bob)
	bob.calls(alice)
}

func TestTakenPortOfPrivateCallsStopsNoGroup(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	free := alice.takePort(alice.Host.IPv4, 5008)
	finish := alice.record()
	alice.refuses("ports cannot be opened", "private", "call", string(bob.User))
	alice.warns("the private call")
	bob.Do("private", "call", string(alice.User))
	bob.expect(api.EventCallEnded, "media-failure")
	alice.sentOfPrivateCallsOnly(monp.PrivateReject, finish())
	alice.tells(ladder, bob)

	free()
	alice.calls(bob)
	if warnings := alice.Status().Warnings; len(warnings) > 0 {
		t.Errorf("with the port open again: %q", warnings)
	}
}
