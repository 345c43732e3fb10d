package e2e

import (
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

func TestUrgentCallTakesTheFloorFromAnOrdinaryTalker(t *testing.T) {
	t.Parallel()
	for command, callType := range map[string]api.CallType{"emergency": api.Emergency, "peril": api.ImminentPeril} {
		t.Run(command, func(t *testing.T) {
			s := newSite(t)
			alice, bob, cy := s.radio("alice", settings{"user.priority": 200}), s.radio("bob"), s.radio("cy")
			alice.keepTalking(ladder)
			bob.talkerIs(alice)
			bob.Do("group", command)
			bob.tells(smoke, alice, cy)
			alice.expect(api.EventFloorEnded, "pre-empted")
			cy.inCall(callType)

			bob.Do("group", "normal")
			alice.inCall(api.Basic)
			cy.inCall(api.Basic)
		})
	}
}

func TestEmergencyReachesThoseWhoLeftOrMuted(t *testing.T) {
	s := newSite(t)
	alice, bob, left, muted := s.radio("alice"), s.radio("bob"), s.radio("left"), s.radio("muted")
	alice.Do("group", "call")
	left.inCall(api.Basic)
	left.Do("group", "leave")
	muted.Do("group", "mute")
	alice.tells(ladder, bob)
	left.heardNothing()
	muted.heardNothing()

	alice.Do("group", "emergency")
	left.inCall(api.Emergency)
	muted.inCall(api.Emergency)
	alice.tells(smoke, bob, left, muted)
}

func TestOnlyTheOriginatorTalksInABroadcast(t *testing.T) {
	s := newSite(t)
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	alice.Do("group", "broadcast")
	for _, r := range []*radio{bob, cy} {
		r.Until("the broadcast runs", func(s api.Status) bool { return crew(s).CallType == api.Broadcast })
	}
	if err := bob.begin(flood.speech(t))(); err == nil {
		t.Error("bob talked in alice's broadcast")
	}
	bob.expect(api.EventFloorDenied, "receive-only")
	cy.heardNothing()
	alice.tells(smoke, bob, cy)
	alice.heardNothing()
	cy.Next(api.EventCallEnded)
}

func TestForbiddenCallNamesItsSetting(t *testing.T) {
	s := newSite(t)
	alice := s.radio("alice", settings{"permissions.emergency_call": false, "permissions.private_call": false})
	alice.refuses("permissions.emergency_call", "group", "emergency")
	alice.refuses("permissions.private_call", "private", "call", "sip:bob@example.org")
}

func alertOf(user *radio) func(api.Status) bool {
	return func(s api.Status) bool {
		return slices.ContainsFunc(s.Alerts, func(a api.Alert) bool { return a.User == user.User })
	}
}

func TestPressAfterAnAlertReachesTheGroupWhateverWentOn(t *testing.T) {
	s := newSite(t)
	alice, bob, talker, muted := s.prepare("alice").microphone(smoke), s.radio("bob"), s.radio("talker", settings{"user.priority": 255}), s.radio("muted")
	alice.SwitchOn()
	muted.Do("group", "mute")
	bob.calls(alice)
	talker.keepTalking(ladder)
	alice.talkerIs(talker)

	alice.Do("alert", "raise")
	bob.expect(api.EventCallEnded, "released")
	muted.heardNothing()
	alice.Do("ptt", "press")
	talker.expect(api.EventFloorEnded, "pre-empted")
	for _, r := range []*radio{muted, talker, bob} {
		r.plays(smoke.speech(t))
		r.inCall(api.Emergency)
	}
}

func TestSirenRepeatsBetweenSpeechUntilItIsSilenced(t *testing.T) {
	// A siren starts every 3 s, and has its higher pitch for 600 ms.
	const period, siren = 3 * time.Second, 600 * time.Millisecond
	s := newSite(t)
	alice, bob, cy := s.radio("alice"), s.radio("bob", withTones), s.radio("cy")
	alice.Do("alert", "raise")
	bob.sounds(sirenPitch, 2*siren)
	if theirs, own := bob.Status().Alarm, alice.Status().Alarm; !theirs || own {
		t.Errorf("the alarm is %v at bob, and %v at alice", theirs, own)
	}

	stop := cy.keepTalking(ladder)
	bob.plays(ladder.speech(t))
	bob.skip()
	eventually(t, "a siren is overdue", func() bool { return len(bob.fresh()) > samples(period) })
	if length := lengthOf(sirenPitch, bob.fresh()); length > 0 {
		t.Errorf("the siren covered speech for %v", length)
	}
	stop()
	bob.sounds(sirenPitch, siren/2)

	bob.Do("alert", "silence")
	if status := bob.Status(); status.Alarm || !alertOf(alice)(status) {
		t.Errorf("bob's alarm is %v, and his alerts are %+v", status.Alarm, status.Alerts)
	}
	// The quiet must outlast a repeat of the alert, which comes every 5 s.
	quietSince := time.Now()
	eventually(t, "bob's speaker stays quiet", func() bool {
		played := bob.fresh()
		if bob.checked += len(played); loudness(played) > 0 {
			quietSince = time.Now()
		}
		return time.Since(quietSince) > 2*period
	})
}

// twoGroups has the medics outrank the crew for the speaker.
var twoGroups = settings{"group": []settings{
	station.Group("crew", station.CrewAddress), station.Group("medics", "239.77.0.2", settings{"scan_priority": 9}),
}}

func TestAlertAndSelectedGroupSurviveARestart(t *testing.T) {
	s := newSite(t, twoGroups)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.Do("group", "select", "medics")
	alice.Do("alert", "raise")
	if e := bob.Next(api.EventAlert); e.User != alice.User || e.Group != station.GroupID("medics") {
		t.Errorf("bob's alert: %+v", e)
	}
	if e := alice.Next(api.EventAlertAcknowledged); e.User != bob.User {
		t.Errorf("the alert was acknowledged by %s", e.User)
	}

	alice.restart()
	if !groupNamed(alice.Status(), "medics").Selected {
		t.Error("alice's choice of group is lost")
	}
	cy := s.radio("cy") // who can know only what is sent from now on
	cy.Until("it knows of the alert", alertOf(alice))

	alice.Do("alert", "cancel")
	cy.Next(api.EventAlertEnded)
	alice.restart()
	if alerts := alice.Status().Alerts; len(alerts) > 0 {
		t.Errorf("a cancelled alert came back: %+v", alerts)
	}
}

func TestScanningPlaysOneGroupAndTalksOnTheSelected(t *testing.T) {
	s := newSite(t)
	scanner, alice := s.radio("scanner", twoGroups), s.radio("alice")
	medic := s.radio("medic", settings{"group": []settings{station.Group("medics", "239.77.0.2")}})
	playing := func(name string) {
		t.Helper()
		scanner.Until("it plays "+name+" alone", func(s api.Status) bool {
			return groupNamed(s, name).Playing && crew(s).Playing != groupNamed(s, "medics").Playing
		})
		scanner.skip()
	}

	scanner.tells(smoke, alice)
	medic.heardNothing()

	alice.keepTalking(ladder)
	playing("crew")
	medic.keepTalking(flood)
	playing("medics")
	if played := scanner.plays(flood.speech(t)); resembles(ladder.speech(t), played) {
		t.Error("the crew was played along with the medics")
	}
	scanner.Do("group", "mute", "medics")
	playing("crew")
	scanner.plays(ladder.speech(t))
}
