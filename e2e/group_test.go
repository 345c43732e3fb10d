package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

func crewAt(address string) settings {
	return settings{"group": []settings{station.Group("crew", address)}}
}

// keepLinkLocalOnly leaves the radio's host with no address but fe80::N.
func (r *radio) keepLinkLocalOnly() {
	r.t.Helper()
	r.Must(r.Host.IP("address flush dev " + r.Host.Interface + " scope global"))
}

func TestGroupCall(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, dialect, address string }{
		{"IPv4", "published", station.CrewAddress},
		{"IPv6", "published", "ff15::77"},
		{"link-local", "published", "ff02::77"},
		{"IPv4", "draft", station.CrewAddress},
		{"IPv6", "draft", "ff15::77"},
	} {
		t.Run(c.dialect+" "+c.name, func(t *testing.T) {
			s := newSite(t, crewAt(c.address), settings{"link.dialect": c.dialect})
			alice, bob, cy := s.prepare("alice"), s.prepare("bob"), s.prepare("cy")
			for _, r := range []*radio{alice, bob, cy} {
				if c.name == "link-local" {
					r.keepLinkLocalOnly()
				}
				r.SwitchOn()
			}
			alice.tells(ladder, bob, cy)
			alice.heardNothing()
			bob.tells(flood, alice, cy)
			bob.heardNothing()
			if a, c := alice.inCall(api.Basic), cy.inCall(api.Basic); *a.CallID != *c.CallID || c.Originator != alice.User {
				t.Errorf("alice is in call %d, and cy in call %d of %s", *a.CallID, *c.CallID, c.Originator)
			}
		})
	}
}

// The listener's own codec, packing and ports differ from the call's, so it must follow the SDP to hear and to reply.
func TestCallFollowsItsSDP(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		codec          media.Codec
		caller, callee settings
	}{
		"AMR-WB bandwidth-efficient": {media.AMRWB, nil, settings{"audio.octet_align": true}},
		"AMR-WB octet-aligned":       {media.AMRWB, settings{"audio.octet_align": true, "audio.frames_per_packet": 3}, nil},
		"Opus":                       {media.Opus, nil, nil},
		"PCMU":                       {media.PCMU, nil, nil},
		"PCMA":                       {media.PCMA, nil, settings{"audio.codec": "pcmu"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			alice := s.radio("alice", c.caller, settings{"audio.codec": c.codec})
			bob := s.radio("bob", c.callee, station.Crew(settings{"media_port": 6000, "floor_port": 6010}))
			alice.tells(ladder, bob)
			bob.tells(flood, alice)
			if codec := bob.inCall(api.Basic).Codec; codec != c.codec {
				t.Errorf("bob's call uses %s", codec)
			}
		})
	}
}

func TestPTTAndMicrophoneByTheCommandLine(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice").microphone(ladder), s.radio("bob")
	alice.SwitchOn()
	alice.Do("ptt", "press")
	bob.plays(ladder.speech(t))

	var status api.Status
	must(t, json.Unmarshal([]byte(bob.Do("status", "--json")), &status))
	if g := crew(status); g.State != api.GroupInCall || g.Floor != api.HasNoPermission || g.Talker != alice.User || !g.Selected {
		t.Errorf("bob's status while alice talks: %+v", g)
	}
	must(t, bob.WriteWAV("reply.wav", flood.speech(t)))
	bob.refuses("another user is talking", "say", "reply.wav")
	alice.heardNothing()

	alice.Do("ptt", "release")
	bob.floorIsFree()
	bob.Do("say", "reply.wav")
	alice.hears(bob, flood)
}

func TestGroupsThatShareTheirPortsStayApart(t *testing.T) {
	s := newSite(t)
	medics := station.Group("medics", "239.77.0.2")
	alice, bob := s.radio("alice"), s.radio("bob", settings{"group": []settings{medics}})
	// Cy is a member of both, so both groups' packets reach the host.
	cy := s.radio("cy", settings{"group": []settings{station.Group("crew", station.CrewAddress), medics}})
	alice.tells(ladder, cy)
	bob.heardNothing()
	if g := groupNamed(cy.Status(), "medics"); g.State != api.GroupIdle {
		t.Errorf("the crew's call put cy's medics in %s", g.State)
	}
	bob.tells(flood, cy)
	alice.heardNothing()
	for _, e := range cy.Events() {
		if e.Kind == api.EventBurst && (e.User == alice.User) != (e.Group == station.GroupID("crew")) {
			t.Errorf("cy heard %s in %s", e.User, e.Group)
		}
	}
}

// dropPrivileges makes a radio run with no capabilities, and as nobody if there is such a user here.
func (r *radio) dropPrivileges() {
	const nobody = 65534
	r.Wrapper = []string{"setpriv", "--pdeathsig=keep", "--bounding-set=-all", "--inh-caps=-all"}
	if os.Chown(r.Dir, nobody, nobody) == nil { // it fails if the tests run as a plain user already
		r.Wrapper = append(r.Wrapper, fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups")
	}
}

func TestRadiosShareAHostWithoutPrivileges(t *testing.T) {
	s := newSite(t, settings{"link.interface": "lo"})
	host := s.host()
	var radios []*radio
	for i, name := range []string{"alice", "bob", "cy"} {
		r := s.prepareOn(host, name, settings{"link.address": fmt.Sprint("127.0.0.", i+2)})
		r.dropPrivileges()
		r.SwitchOn()
		radios = append(radios, r)
	}
	alice, bob, cy := radios[0], radios[1], radios[2]
	if capabilities := alice.procStatus("CapEff"); capabilities != "0000000000000000" {
		t.Fatalf("the daemon has the capabilities %s", capabilities)
	}
	alice.tells(ladder, bob, cy)
	alice.heardNothing()

	bob.Do("private", "call", "alice")
	alice.inPrivateCall(bob)
	bob.tells(flood, alice)
	cy.heardNothing()
}

func TestLateEntryIntoATalkBurst(t *testing.T) {
	s := newSite(t, settings{"timers.group.refresh": "60s"}) // so that only a probe can find the call
	alice, bob := s.radio("alice"), s.prepare("bob")
	alice.keepTalking(ladder)
	switchedOn := time.Now()
	bob.Must(bob.Launch())
	bob.awaitSound()
	t.Logf("from starting the program to audio: %v", time.Since(switchedOn).Round(time.Millisecond))
	bob.talkerIs(alice)
	bob.plays(ladder.speech(t))
}

// The first press has to set the call up, and the second to win an idle floor.
func TestFirstAndLastWordsAreNotClipped(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	for press := range uint64(2) {
		said := speech.Babble(press, 2*time.Second) // it has no silence at either end
		must(t, alice.begin(said)())
		got := bob.burstOf(alice)
		if frames := uint64(len(said) / samples(media.FrameTime)); got.Received < frames || got.Lost > 0 {
			t.Errorf("press %d: of %d frames, bob got %+v", press, frames, got)
		}
		played := bob.plays(said)
		bob.checked += len(played)
		word := samples(600 * time.Millisecond)
		for end, pcm := range map[string][]int16{"first": said[:word], "last": said[len(said)-word:]} {
			if score := likeness.Score(pcm, played); score < likeness.Threshold {
				t.Errorf("press %d: the %s word matches by %.2f", press, end, score)
			}
		}
	}
}

func TestPressReleasedBeforeTheCallIsUp(t *testing.T) {
	t.Parallel()
	const held = 500 * time.Millisecond
	said := speech.Babble(1, held)
	tap := func(t *testing.T, t1 string) (alice, bob *radio) {
		s := newSite(t)
		alice, bob = s.prepare("alice", withTones, settings{"timers.group.t1": t1}).microphoneOf(said), s.radio("bob")
		alice.SwitchOn()
		must(t, alice.Client.Do(t.Context(), api.Command{Action: api.PTTPress}))
		time.Sleep(held)
		must(t, alice.Client.Do(t.Context(), api.Command{Action: api.PTTRelease}))
		return alice, bob
	}
	t.Run("is heard", func(t *testing.T) {
		alice, bob := tap(t, "900ms")
		bob.plays(said)
		alice.expect(api.EventFloorEnded, "released")
	})
	t.Run("is refused aloud if the call takes too long", func(t *testing.T) {
		alice, bob := tap(t, "1m")
		alice.expect(api.EventFloorDenied, "released-early")
		alice.sounds(lowPitch, 300*time.Millisecond)
		bob.heardNothing()
	})
}

func TestLeavingHasAToneAndSelectingRejoins(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob", withTones)
	alice.Do("group", "call")
	bob.inCall(api.Basic)
	bob.Do("group", "leave")
	bob.sounds(middlePitch, 200*time.Millisecond)
	bob.sounds(lowPitch, 400*time.Millisecond)
	wantText(t, bob.Do("status"), "Left crew: not listening")

	alice.keepTalking(ladder)
	bob.Do("group", "select", "crew")
	bob.plays(ladder.speech(t))
}

func TestManualAnswerAndLeaving(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", station.Crew(settings{"confirm": true})), s.radio("bob")
	cy := s.radio("cy", station.Crew(settings{"answer": "manual"}))
	alice.tells(ladder, bob)
	cy.Next(api.EventCallIncoming)
	cy.heardNothing()

	cy.Do("group", "accept")
	if first, second := alice.Next(api.EventCallAccepted), alice.Next(api.EventCallAccepted); first.User != bob.User || second.User != cy.User {
		t.Errorf("the call was confirmed by %s and %s", first.User, second.User)
	}
	bob.Do("group", "leave")
	alice.tells(flood, cy)
	bob.heardNothing()

	bob.tells(smoke, alice, cy) // a press rejoins
}

func TestQueuedRequestsAreServedInOrder(t *testing.T) {
	s := newSite(t, station.Crew(settings{"queueing": true}))
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	stop := alice.keepTalking(ladder)
	var waits []func() error
	for place, next := range []struct {
		*radio
		words
	}{{bob, flood}, {cy, smoke}} {
		next.talkerIs(alice)
		waits = append(waits, next.begin(next.speech(t)))
		if e := next.Next(api.EventFloorQueued); e.Position != place+1 {
			t.Errorf("%s is queued in place %d", next.Name, e.Position)
		}
	}
	if queue := crew(alice.Status()).Queue; len(queue) != 2 || queue[0] != bob.User {
		t.Errorf("alice's queue is %v", queue)
	}
	alice.heardNothing()
	stop()
	for _, wait := range waits {
		must(t, wait())
	}
	alice.burstOf(cy)
	played := alice.fresh()
	first, second := likeness.Compare(flood.speech(t), played), likeness.Compare(smoke.speech(t), played)
	if min(first.Score, second.Score) < likeness.Threshold || first.MeanDelay > second.MeanDelay {
		t.Errorf("alice heard bob as %+v and cy as %+v", first, second)
	}
}

func TestHigherPriorityPreEmpts(t *testing.T) {
	s := newSite(t)
	alice, chief, cy := s.radio("alice"), s.radio("chief", settings{"user.priority": 200}), s.radio("cy")
	alice.keepTalking(ladder)
	chief.talkerIs(alice)
	chief.tells(smoke, alice, cy)
	alice.expect(api.EventFloorEnded, "pre-empted")
	chief.never(api.EventFloorDenied)
}

func TestStuckPTTIsCutOff(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", settings{"timers.floor.t206": "500ms", "timers.floor.t207": "500ms"}), s.radio("bob")
	alice.Do("ptt", "press")
	alice.Next(api.EventFloorWarning)
	alice.expect(api.EventFloorEnded, "time-limit")
	bob.floorIsFree()
	bob.tells(flood, alice)
}

// Nobody says anything, so all that alice plays is her go-ahead.
func TestGoAheadToneStaysOffTheAir(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", withTones), s.radio("bob")
	alice.heardNothing()
	alice.Do("ptt", "press")
	alice.awaitSound()
	bob.talkerIs(alice)
	alice.Do("ptt", "release")
	bob.burstOf(alice)
	bob.heardNothing()
}

func TestAPressBreaksIntoAClip(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice").microphone(ladder), s.radio("bob")
	must(t, alice.Start(t.Context()))
	alice.linkIs(api.LinkUp)
	said := alice.begin(make([]int16, samples(20*time.Second)))
	bob.talkerIs(alice)
	alice.Do("ptt", "press")
	wantError(t, said(), "pressed PTT")
	bob.plays(ladder.speech(t))
	alice.Do("ptt", "release")
	bob.floorIsFree()
}
