package node

import (
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

var (
	emergency   = ind("emergency", true)
	noEmergency = ind("emergency", false)
	peril       = ind("imminentperil", true)
)

func infoIn(t *testing.T, m *ua.Message) body.Info {
	t.Helper()
	parts, _ := body.Split(m.Get("Content-Type"), m.Body)
	info, err := parts.Info()
	equal(t, "error", err, nil)
	return info
}

func TestUpgradeAndCancel(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "priority = 5", "cy": "deny = ['cancel-emergency']"}})
	al, bo, cy := w.radios()
	al.call()
	cy.bye()

	bo.want(bo.change(emergency, ind("alert", false)), "200")
	contains(t, al.latest(ua.Invite), "Resource-Priority: mcpttp.15", emergency, "sip:bo@example.org")
	contains(t, cy.latest(ua.Invite), "Resource-Priority: mcpttp.15", emergency)
	equal(t, "al's floor", al.told().Type, floorctl.Revoke)
	al.tell(floorctl.Release)
	equal(t, "talker", w.crew().Talker, id("bo"))

	equal(t, "state", infoIn(t, al.want(al.change(noEmergency), "403")).Emergency, body.True)
	bo.tell(floorctl.Release)
	cy.want(cy.change(noEmergency), "403")
	al.want(al.change(noEmergency), "200")
	contains(t, bo.latest(ua.Invite), "Resource-Priority: mcpttp.0", noEmergency)
	equal(t, "state", w.crew().CallType, api.Basic)
}

func TestSecondEmergencyOutranksTheRest(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	al.call(emergency)
	al.tell(floorctl.Release)
	bo.tell(floorctl.Request)
	cy.want(cy.change(emergency), "200")
	w.wait(time.Second)
	equal(t, "talker", w.crew().Talker, id("cy"))
}

func TestEmergencyCallerWaitsAlone(t *testing.T) {
	w := newWorld(t, fleet{crew: "initiators = ['bo']\nrequired = ['cy']\non_missing = 'abandon'"})
	al := w.radio("al", 1)
	al.affiliate()
	equal(t, "answer state", al.want(al.call(emergency), "200/111").Get("P-Answer-State"), "Unconfirmed")
	w.wait(2 * time.Minute)
	bo := w.radio("bo", 2)
	contains(t, bo.latest(ua.Invite), emergency)
	w.wantCall("al", "bo")

	bo.bye()
	w.wait(3*time.Minute - 1)
	w.wantCall("al")
	w.wait(1)
	w.wantCall()
	equal(t, "state", w.crew().CallType, "")
}

func TestEmergencyOutlivesItsCallAndStopsTNG3(t *testing.T) {
	w := newWorld(t, fleet{more: "[server.timers]\ntng2 = '20s'\ntng3 = '3s'"})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	al.call(emergency)
	al.bye()
	w.wantCall()
	equal(t, "state", infoIn(t, bo.want(bo.call(), "200")).Emergency, body.True)
	w.wait(22 * time.Second)
	contains(t, al.latest(ua.Invite), noEmergency)
	w.wantCall("al", "bo")
	w.wait(time.Second)
	w.wantCall()
}

func TestPartlyGranted(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"bo": "deny = ['alert']"}})
	al, bo, cy := w.radios()
	cy.answers = ua.Ringing
	al.want(al.call(peril), "200")
	contains(t, bo.latest(ua.Invite), "mcpttp.10", peril)

	bo.want(bo.change(emergency, ind("alert", true)), "200/149")
	contains(t, bo.latest(ua.Info), "Info-Package: g.3gpp.mcptt-info", ind("alert", false))
	al.want(al.change(peril), "200/149")
	contains(t, al.latest(ua.Info), emergency, ind("imminentperil", false))

	cy.answer(ua.OK) // to an invitation that is out of date
	contains(t, cy.latest(ua.Invite), emergency)
}

func TestFailedPerilCallLeavesNoState(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.answers = ua.BusyHere
	al.want(al.call(peril), "480")
	equal(t, "state", w.crew().CallType, "")
}

func TestEmergencyBreaksIntoABroadcast(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.call(broadcast)
	bo.want(bo.change(emergency), "200")
	w.wait(time.Second)
	equal(t, "talker", w.crew().Talker, id("bo"))
}

const broadcast = "<broadcast-ind>true</broadcast-ind>"

func TestBroadcastNeverSilencesAnEmergency(t *testing.T) {
	for name, start := range map[string]func(al, bo *client){
		"the broadcaster calls anew": func(al, _ *client) {
			al.call(broadcast)
			al.call(emergency)
		},
		"the broadcaster upgrades": func(al, _ *client) {
			al.call(broadcast)
			al.change(emergency)
		},
		"a broadcast follows it": func(al, bo *client) {
			al.call(emergency)
			al.bye()
			bo.bye()
			bo.call(broadcast)
			bo.tell(floorctl.Release)
			al.tell(floorctl.Request)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			al, bo, _ := w.radios()
			start(al, bo)
			w.wait(time.Second)
			equal(t, "talker", w.crew().Talker, id("al"))
			al.tell(floorctl.Release)
			w.wait(time.Second)
			bo.tell(floorctl.Request)
			equal(t, "replier", w.crew().Talker, id("bo"))
		})
	}
}

func TestEachEmergencyInvitesThoseWhoLeft(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	al.call(emergency)
	bo.bye()
	cy.change(emergency)
	contains(t, bo.latest(ua.Invite), emergency, "sip:cy@example.org")

	bo.bye()
	cy.change(emergency)
	w.wantCall("al", "cy")
	cy.bye()
	al.call(emergency)
	w.wantCall("al", "bo", "cy")
}

func TestLaterEmergencyGetsItsFullTime(t *testing.T) {
	w := newWorld(t, fleet{more: "[server.timers]\ntng2 = '20s'"})
	al, _, cy := w.radios()
	al.call(emergency)
	w.wait(19 * time.Second)
	cy.change(emergency)
	w.wait(19 * time.Second)
	equal(t, "state", w.crew().CallType, api.Emergency)
	w.wait(time.Second)
	equal(t, "emergency", w.crew().CallType == api.Emergency, false)
}

func TestEmergencyIsHeardWhateverTheGroupsLimits(t *testing.T) {
	for name, f := range map[string]fleet{
		"receive only": {crew: "receive_only = ['cy']"},
		"participants": {crew: "max_participants = 2"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, f)
			_, _, cy := w.radios()
			cy.want(cy.call(emergency), "200")
			w.wantCall("al", "bo", "cy")
			equal(t, "talker", w.crew().Talker, id("cy"))
		})
	}
}

func TestEmergencyReplacesACallInAnotherCodec(t *testing.T) {
	w := newWorld(t, fleet{crew: "type = 'chat'"})
	al, bo, cy := w.radios()
	const aligned = "96 AMR-WB/16000\na=fmtp:96 octet-align=1"
	al.codec = aligned
	al.want(al.chat(), "200")
	bo.want(bo.chat(), "488")
	bo.want(bo.chat(emergency), "200")
	equal(t, "talker", w.crew().Talker, id("bo"))
	contains(t, cy.latest(ua.Invite), emergency)
	al.want(al.chat(emergency), "488") // nobody may cut off a user who needs help
}

func TestReloadEndsAnEmergencyThatItForbids(t *testing.T) {
	for _, f := range []fleet{{crew: "allow_emergency = false"}, {user: map[string]string{"cy": "deny = ['emergency-call']"}}} {
		w := newWorld(t, fleet{})
		_, _, cy := w.radios()
		cy.call(emergency)
		w.reload(fleet{})
		equal(t, "state", w.crew().CallType, api.Emergency)
		w.reload(f)
		equal(t, "state", w.crew().CallType, api.Basic)
	}
}
