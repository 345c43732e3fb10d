package e2e

import (
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// unbroken ends a talk burst, and checks that the listener got it whole, in one call.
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
	stop := alice.keepTalking(ladder)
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
	alice.failToRestart(settings{"storage.dir": "elsewhere"})
	alice.tells(flood, bob)
	if _, err := os.Stat(alice.Path("elsewhere")); err == nil {
		t.Error("the reload that failed has made its storage folder")
	}
}

// failToRestart reloads with changes and a link.port that is taken, and waits for the old settings to run again.
func (r *radio) failToRestart(changes settings) {
	r.t.Helper()
	before := r.Settings
	taken := newSender(r.t, r.Host).LocalAddr().(*net.UDPAddr).Port
	r.sighup(changes.With(settings{"link.port": taken}))
	r.warns("the old one stays")
	r.linkIs(api.LinkUp)
	r.Must(r.Connect(r.t.Context()))
	r.Settings = before
}

// restartByReload reloads with changes that restart the radio.
func (r *radio) restartByReload(changes settings) {
	r.t.Helper()
	r.sighup(changes)
	eventually(r.t, r.Name+" has reloaded", func() bool { return strings.Contains(r.Log(), "msg=reloaded") })
	r.linkIs(api.LinkUp)
	r.Must(r.Connect(r.t.Context()))
}

func TestReplaysAreRefusedAfterAReloadThatRestarts(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]func(*radio){
		"new folder": func(r *radio) { r.restartByReload(settings{"storage.dir": "elsewhere"}) },
		"new user": func(r *radio) {
			r.restartByReload(settings{"user.id": station.User("robert"), "storage.dir": "elsewhere"})
		},
		"failed, with another key": func(r *radio) {
			r.Do("keys", "new-group", "other.keys")
			r.failToRestart(station.Crew(settings{"keys": "other.keys"}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			voice, signals, holders := s.overhear(crewVoice), s.overhear(crewSignals), s.keyHolders("alice", "bob")
			alice, bob := holders[0], holders[1]
			alice.Do("text", "send", "Go now")
			bob.Next(api.EventText)
			alice.tells(ladder, bob)
			recordedVoice, recordedSignals := voice(), signals()

			restart(bob)
			bob.inCall(api.Basic)
			bob.skip()
			stranger := newSender(t, s.host())
			for _, packet := range recordedVoice {
				stranger.send(crewVoice, packet)
			}
			bob.dropped("the replayed voice", func(d api.Drops) bool { return d.Replayed == uint64(len(recordedVoice)) })
			for _, message := range recordedSignals {
				stranger.send(crewSignals, message)
			}
			alice.Do("text", "send", "Stay")
			if e := bob.Next(api.EventText); e.Text != "Stay" {
				t.Errorf("bob was shown %q again", e.Text)
			}
			bob.say(flood)
			alice.plays(flood.speech(t))
		})
	}
}

func TestRecordedPrivateCallIsRefusedAfterAReloadThatRestarts(t *testing.T) {
	s := newSite(t, longKeyWait)
	signals := s.overhear(crewSignals)
	alice, bob := s.prepare("alice"), s.prepare("bob")
	alice.enrol(alice, bob)
	alice.SwitchOn()
	bob.SwitchOn()
	alice.calls(bob)
	must(t, alice.Stop())

	bob.restartByReload(settings{"storage.dir": "elsewhere"})
	stranger := newSender(t, s.host())
	for _, message := range signals() {
		stranger.send(crewSignals, message)
	}
	bob.warns("accepted before")
	bob.expect(api.EventCallRefused, "failed")
}

func TestErasedKeysStayErasedWhenAReloadFails(t *testing.T) {
	s := newSite(t)
	holders := s.keyHolders("alice", "bob", "captured")
	alice, bob, captured := holders[0], holders[1], holders[2]
	captured.Do("keys", "erase")
	alice.shareKeys(captured)
	captured.failToRestart(nil)

	captured.warns("erased")
	captured.refuses("erased", "ptt", "press")
	alice.tells(ladder, bob)
	captured.heardNothing()
}

func TestReloadThatCannotMoveTheSocketKeepsTheKeys(t *testing.T) {
	s := newSite(t)
	holders := s.keyHolders("alice", "bob")
	alice, bob := holders[0], holders[1]
	alice.Do("keys", "new-group", "other.keys")
	alice.sighup(station.Crew(settings{"keys": "other.keys"}).With(settings{"control.socket": bob.Socket()}))
	alice.warns("the old one stays")
	alice.tells(ladder, bob)
}

func TestReloadCommandReportsTheOutcome(t *testing.T) {
	s := newSite(t)
	alice := s.radio("alice")
	taken := newSender(t, alice.Host).LocalAddr().(*net.UDPAddr).Port
	socket := alice.Socket()
	ctl := func(args ...string) (string, error) { return alice.Ctl(append(args, "--socket", socket)...) }
	for _, step := range []struct {
		changes  settings
		refusal  []string
		statusIs string // as soon as the command has returned
	}{
		{settings{"timers.floor.t206": "7s"}, nil, `"talk_limit_ms":10000`},
		{settings{"audio.tonse": true, "audio.volume": 900}, []string{"stays:\n/", "audio.tonse", "\"tones\"?\n/", "audio.volume"}, "the old one stays"},
		{settings{"link.dialect": "draft"}, nil, `"dialect":"draft"`},
		{settings{"link.dialect": "published", "link.port": taken}, []string{"the old one stays"}, `"dialect":"draft"`},
		{settings{"control.socket": alice.Path("second.sock")}, nil, `"dialect":"draft"`},
		{settings{"control.socket": alice.Path("third.sock"), "link.dialect": "published"}, nil, `"dialect":"published"`},
	} {
		before := alice.Settings
		must(t, alice.Configure(step.changes))
		_, err := ctl("reload")
		if step.refusal != nil {
			wantError(t, err, append(step.refusal, "exit status 1")...)
			alice.Settings = before
		} else {
			must(t, err)
		}
		if moved, ok := step.changes["control.socket"].(string); ok {
			socket = moved
		}
		status, err := ctl("status", "--json")
		must(t, err)
		wantText(t, status, step.statusIs)
	}
}
