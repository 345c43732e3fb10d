package e2e

import (
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/rig/station"
)

// unbroken ends a talker's over, and checks that the listener got it whole, in one call.
func (r *radio) unbroken(talker *radio, w words, stop func()) {
	r.t.Helper()
	r.skip()
	r.plays(w.speech(r.t))
	stop()
	talker.expect(api.EventFloorEnded, "released")
	if got := r.burstOf(talker); got.Lost > 0 {
		r.t.Errorf("%s's reception: %+v", r.Name, got)
	}
	r.never(api.EventCallEnded)
	talker.never(api.EventCallEnded)
}

func TestReloadKeepsCallsAndABadOneChangesNothing(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	stop := alice.chatter(ladder)
	bob.awaitSound()
	for _, r := range []*radio{alice, bob} {
		r.reload(twoGroups.With(settings{"permissions.private_call": false, "audio.codec": "pcmu"}))
		must(t, os.WriteFile(r.ConfigFile(), []byte("[user]\nid = \n"), 0o644))
		must(t, r.Signal(syscall.SIGHUP))
		r.warns("radio.toml:2")
		r.refuses("permissions.private_call", "private", "call", "sip:cy@example.org")
	}
	bob.unbroken(alice, ladder, stop)
	bob.reload(nil)
	bob.healthy()
}

func TestReloadAddsMovesAndRemovesAGroup(t *testing.T) {
	s := newSite(t)
	here, there := station.Group("medics", "239.77.0.2"), station.Group("medics", "239.77.0.3", settings{"media_port": 6000})
	crewAnd := func(more ...settings) settings {
		return settings{"group": append([]settings{station.Group("crew", station.CrewAddress)}, more...)}
	}
	alice, bob, cy := s.radio("alice"), s.radio("bob", settings{"group": []settings{here}}), s.radio("cy", settings{"group": []settings{there}})
	isMember := func(address string) bool {
		memberships, err := station.Output(alice.Command("ip", "maddress"))
		must(t, err)
		return strings.Contains(memberships, address)
	}
	alice.Do("group", "call")
	call := alice.inCall(api.Basic)

	alice.reload(crewAnd(here))
	bob.tells(ladder, alice)

	alice.reload(crewAnd(there))
	alice.Do("group", "select", "medics")
	alice.tells(flood, cy)
	bob.heardNothing()
	if isMember("239.77.0.2") || !isMember("239.77.0.3") {
		t.Error("alice's host is not in the new multicast group alone")
	}

	alice.reload(crewAnd())
	cy.say(smoke)
	alice.heardNothing()
	if status := alice.Status(); len(status.Groups) != 1 || !crew(status).Selected || *crew(status).CallID != *call.CallID || isMember("239.77.0.3") {
		t.Errorf("alice's groups: %+v", status.Groups)
	}
}

func TestReloadRestartsTheRadioWhenItMust(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob", settings{"link.dialect": "draft"})
	alice.sighup(settings{"link.dialect": "draft"})
	alice.Until("it speaks the draft", func(s api.Status) bool { return s.Dialect == "draft" && s.Link == api.LinkUp })
	alice.tells(ladder, bob)

	// A port that another program holds shows only when the radio starts on it.
	taken := newSender(t, alice.Host).LocalAddr().(*net.UDPAddr).Port
	alice.sighup(settings{"link.port": taken})
	alice.warns("the old one stays")
	alice.linkIs(api.LinkUp)
	alice.tells(flood, bob)
}
