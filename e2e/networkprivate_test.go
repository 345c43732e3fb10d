package e2e

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/testrig/station"
)

var (
	medic     = api.AliasID(station.User("medic"))
	withMedic = settings{"alias": []settings{{"id": medic, "users": []string{"bob", "cy"}}}}
)

func TestPrivateCallsThroughAServer(t *testing.T) {
	m := prepareTeam(t, nil, accounts(map[string]settings{"alice": allow("force-answer", "first-to-answer", "remote-call")}), withMedic).switchOn()
	m.automaticCall()
	m.manualCall()
	m.duplexCall()
	m.firstToAnswerCall()
	m.emergencyPrivateCall()
	m.callByAlias()
	m.requestedCall()
	m.forcedCall()
	m.wellFormed()
}

func (m *team) automaticCall() {
	if call := m.alice.calls(m.bob); call.Via != api.ViaNetwork || call.CallType != api.Private || call.Duplex {
		m.t.Errorf("bob's call: %+v", call)
	}
	m.alice.tells(climbers, m.bob)
	m.alice.heardNothing()
	m.bob.tells(smoke, m.alice)
	m.cy.heardNothing()
	m.hangUp(m.bob)
}

func (m *team) manualCall() {
	ring := func() { // mcpttctl would wait to be told that it rings, which a pre-established session never says
		m.alice.Must(m.alice.Client.Do(m.t.Context(), api.Command{Action: api.PrivateCall, User: "bob", Manual: true}))
		m.bob.isRungBy(m.alice)
	}
	ring()
	m.bob.Do("private", "reject")
	wantText(m.t, m.alice.Next(api.EventCallEnded).Text, "declined")
	m.settle()

	ring()
	m.bob.Do("private", "accept")
	m.bob.inPrivateCall(m.alice)
	m.bob.tells(climbers, m.alice)
	m.cy.heardNothing()
	m.hangUp(m.alice)
}

func (m *team) duplexCall() {
	if call := m.alice.calls(m.bob, "--no-floor"); !call.Duplex {
		m.t.Errorf("bob's call: %+v", call)
	}
	m.bob.plays(alicesRoom.speech(m.t))
	m.alice.heardNothing() // bob has yet to open his microphone
	m.bob.Do("private", "accept")
	m.alice.plays(bobsRoom.speech(m.t))
	m.cy.heardNothing()
	m.hangUp(m.alice)
}

// ringBoth has alice ring bob and cy, and cy answer.
func (m *team) ringBoth() {
	m.alice.Do("private", "call", "bob", "cy")
	m.bob.isRungBy(m.alice)
	m.cy.isRungBy(m.alice)
	m.cy.Do("private", "accept")
	m.alice.inPrivateCall(m.cy)
	m.bob.Next(api.EventCallEnded)
}

func (m *team) firstToAnswerCall() {
	m.ringBoth()
	m.bob.refuses("no private call", "private", "accept")
	m.alice.tells(climbers, m.cy)
	m.bob.heardNothing()
	m.hangUp(m.cy)
}

func (m *team) emergencyPrivateCall() {
	m.alice.calls(m.bob)
	m.cy.refuses("busy", "private", "call", "bob")
	if call := m.cy.calls(m.bob, "--emergency"); call.CallType != api.EmergencyPrivate {
		m.t.Errorf("bob's call: %+v", call)
	}
	m.alice.Next(api.EventCallEnded)
	m.cy.tells(climbers, m.bob)
	m.alice.heardNothing()
	m.hangUp(m.cy)
}

func (r *radio) aliasIs(state api.AliasState) {
	r.t.Helper()
	r.Until("its alias is "+string(state), func(s api.Status) bool {
		return slices.Contains(s.Aliases, api.AliasStatus{ID: medic, State: state})
	})
}

func (m *team) callByAlias() {
	m.bob.Do("alias", "activate", "medic")
	m.cy.refuses("take", "alias", "activate", "medic")
	m.cy.Do("alias", "activate", "medic", "--take-over")
	m.bob.aliasIs(api.AliasTakenOver)
	wantText(m.t, m.cy.Do("alias", "list"), "medic")

	m.alice.Do("private", "call", "medic")
	if call := m.alice.inPrivateCall(m.cy); call.Alias != medic {
		m.t.Errorf("alice's call: %+v", call)
	}
	m.cy.inPrivateCall(m.alice)
	m.cy.tells(climbers, m.alice)
	m.alice.logs(string(api.EventFloorTaken), "user="+string(m.cy.User), "alias="+string(medic))
	m.bob.heardNothing()
	m.hangUp(m.alice)
}

func (m *team) requestedCall() {
	m.alice.Do("private", "request", "bob", "--to", "cy")
	m.bob.inPrivateCall(m.cy)
	m.cy.inPrivateCall(m.bob)
	m.cy.tells(climbers, m.bob)
	m.cy.heardNothing() // bob's microphone stays shut
	m.alice.heardNothing()
	m.bothLog(m.alice, m.bob, api.RemoteCall, api.ReasonAllowed)
	m.hangUp(m.cy)
}

func (m *team) forcedCall() {
	m.bob.reload(settings{"private.answer": "manual"})
	m.alice.calls(m.bob, "--force", "--no-floor")
	m.bob.plays(alicesRoom.speech(m.t))
	m.alice.heardNothing() // it has connected only his speaker
	m.cy.heardNothing()
	m.bothLog(m.alice, m.bob, api.RemoteForcedAnswer, api.ReasonAllowed)
	m.hangUp(m.alice)
}

func TestAmbientListeningNeedsTheRosterAndTheRadiosOwnList(t *testing.T) {
	m := prepareTeam(t, nil, accounts(map[string]settings{"alice": allow("ambient-listening"), "bob": allow("ambient-listening")}))
	alice, bob, cy, server := m.alice, m.bob, m.cy, m.server.asRadio
	must(t, bob.Configure(withTones.With(settings{"network.ambient_listeners": []string{"alice", "cy"}})))
	must(t, cy.Configure(withTones))
	m.switchOn()

	// Alice has the right, and is not on cy's list.
	alice.refuses("ambient listening", "ambient", "listen", "cy")
	m.bothLog(alice, cy, api.RemoteAmbientListen, api.ReasonRefused)
	cy.logs(string(api.EventRemoteControl), "network.ambient_listeners")
	alice.heardNothing()

	alice.Do("ambient", "listen", "bob")
	alice.plays(bobsRoom.speech(t))
	if call := bob.inPrivateCall(alice); call.Ambient != api.AmbientListenedTo {
		t.Errorf("bob's call: %+v", call)
	}
	m.bothLog(alice, bob, api.RemoteAmbientListen, api.ReasonAllowed)
	alice.Do("private", "hangup")
	m.bothLog(alice, bob, api.RemoteAmbientListen, api.ReasonEnded)
	alice.burstOf(bob)
	alice.skip()

	bob.Do("ambient", "send", "alice")
	alice.plays(bobsRoom.speech(t))
	m.bothLog(bob, alice, api.RemoteAmbientSend, api.ReasonAllowed)
	bob.heardNothing() // not one tone, in either call
	cy.heardNothing()

	// His press ends it, and talks to the group.
	bob.tells(climbers, cy)
	m.settle()

	// Cy is on bob's list, and lacks the right.
	cy.refuses("you may not use ambient listening", "ambient", "listen", "bob")
	server.logsRemoteControl(cy, bob, api.RemoteAmbientListen, api.ReasonRefused)
	cy.sounds(lowPitch, refusalTone)
	cy.refuses("you may not use ambient listening", "ambient", "send", "alice")
	server.logsRemoteControl(cy, alice, api.RemoteAmbientSend, api.ReasonRefused)
	m.wellFormed()
}

func TestCallsInAPreEstablishedSession(t *testing.T) {
	m := prepareTeam(t, settings{"network.pre_established": true}).switchOn()
	for _, r := range m.radios() {
		r.Until("its session stands", func(s api.Status) bool { return s.Network.PreEstablished })
	}
	m.automaticCall()
	m.manualCall()
	m.cy.opensCall(cysRoom, m.alice, m.bob)
	m.alice.tells(climbers, m.bob, m.cy)

	file := m.wellFormed()
	// An INVITE that is challenged comes again, with the same Call-ID.
	sip := dissect(t, file, `sip.Method == "INVITE" && !sip.to.tag || sip.Method == "REFER"`, "sip.Method", "sip.Call-ID")
	wantSeen(t, "methods", tally(sip, 0), "REFER")
	if sessions := tally(slices.DeleteFunc(sip, func(row []string) bool { return row[0] != "INVITE" }), 1); len(sessions) != len(trio) {
		t.Errorf("%d sessions were set up, want one for each radio: %v", len(sessions), sessions)
	}
	// Connect and Disconnect, which want an acknowledgement, and that.
	wantSeen(t, "call control subtypes", tally(dissect(t, file, `rtcp.app.name == "MCPC"`, "rtcp.app.subtype"), 0), "16", "17", "2")
}

func TestServerCannotHearPrivateCallsAndOthersCannotReadItsFloorControl(t *testing.T) {
	m := prepareTeam(t, longKeyWait, accounts(map[string]settings{"alice": allow("first-to-answer")}))
	alice, bob, cy := m.alice, m.bob, m.cy
	alice.enrol(m.radios()...)
	alice.Do("keys", "issue", "team.kms", string(station.User("mcptt")), m.server.Path(identity), "--periods", "2")
	must(t, m.server.Configure(settings{"server.identity": identity}))
	m.server.asRadio.Do("reload")
	must(t, bob.Configure(settings{"network.pre_established": true}))
	m.switchOn()
	bob.Until("its session stands", func(s api.Status) bool { return s.Network.PreEstablished })
	wantProtected := func(r, peer *radio) {
		t.Helper()
		if call, network := r.inPrivateCall(peer), r.Status().Network; !call.Protected || !network.FloorProtected {
			t.Errorf("%s has the call %+v, on the network %+v", r.Name, call, network)
		}
	}

	alice.calls(bob) // her key reaches him in a Connect
	wantProtected(bob, alice)
	alice.tells(ladder, bob)
	bob.tells(flood, alice)
	m.hangUp(alice)

	m.ringBoth() // the callee makes this key
	wantProtected(alice, cy)
	cy.tells(smoke, alice)
	m.hangUp(alice)

	cy.calls(alice, "--no-floor")
	wantProtected(alice, cy)
	alice.plays(cysRoom.speech(t))
	bob.heardNothing()
	m.hangUp(alice)
	protected := m.finish()
	wantWellFormed(t, protected, sipPort)

	// The same ways of listening in work on a clear call.
	finish := m.server.asRadio.record()
	for _, r := range []*radio{alice, cy} {
		must(t, r.Configure(settings{"security.private": "off", "security.floor": "off"}))
		r.restart()
	}
	m.server.serves(alice, cy)
	alice.calls(cy)
	alice.tells(climbers, cy)

	for file, want := range map[string][]words{protected: nil, finish(): {climbers}} {
		voice := payloads(t, file, "udp.dstport == 5004 && rtp.version == 2")
		overheard := listenIn(t, slices.DeleteFunc(voice, func(packet []byte) bool { return len(packet) < 172 }))
		got := slices.DeleteFunc([]words{ladder, flood, smoke, climbers}, func(w words) bool { return !resembles(w.speech(t), overheard) })
		if !slices.Equal(got, want) || len(overheard) < len(climbers.speech(t)) {
			t.Errorf("%d samples of voice hold %q, want %q", len(overheard), got, want)
		}
		control := payloads(t, file, "udp.port == 5006 && !stun")
		readable := slices.ContainsFunc(control, func(packet []byte) bool {
			return bytes.Contains(packet, []byte("MCP")) && bytes.Contains(packet, []byte("sip:"))
		})
		if len(control) == 0 || readable != (want != nil) {
			t.Errorf("%d packets of floor control are readable: %t, with the speech %q", len(control), readable, want)
		}
	}
}

func TestRefusalHasItsCodeOnTheWireAndAPlainReason(t *testing.T) {
	m := prepareTeam(t, nil, withMedic, accounts(map[string]settings{
		"alice": {"deny": []string{"manual-call"}},
		"bob":   {"called_by": []string{"alice"}, "may_call": []string{"cy"}},
		"cy":    {"deny": []string{"take-private-call"}},
	})).switchOn()
	refusals := []struct {
		by      *radio
		command string
		code    warning.Code
		wire    string
	}{
		{m.alice, "private call bob --manual", warning.MayNotCallManual, `403 "126 user not authorised to make private call with manual`},
		{m.alice, "private call cy", warning.MayNotBeCalled, `403 "127 user not authorised to be called in private call`},
		{m.alice, "private call bob --force", warning.MayNotForceAnswer, `403 "143 not authorised to force auto answer`},
		{m.bob, "private call alice", warning.MayNotCallUser, `403 "144 user not authorised to call this particular user`},
		{m.alice, "ambient listen bob", warning.MayNotListen, `403 "154 user not authorised to make ambient listening call`},
		{m.alice, "private call bob cy", warning.MayNotCallFirstToAnswer, `403 "156 user not authorised to originate a first-to-answer`},
		{m.alice, "private request bob", warning.MayNotRequestCall, `403 "158 user not authorised to request a remotely initiated`},
		{m.cy, "private call bob", warning.MayNotBeCalledByUser, `403 "159 user not authorised to be called by this originating`},
	}
	for _, c := range refusals {
		c.by.refuses(warning.PrivateReason(403, c.code), strings.Fields(c.command)...)
	}
	m.alice.refuses("not logged in", "private", "call", "nobody")
	m.alice.refuses("alias", "alias", "activate", "medic")
	m.server.asRadio.logsRemoteControl(m.alice, m.bob, api.RemoteForcedAnswer, api.ReasonRefused)
	m.server.asRadio.logsRemoteControl(m.alice, m.bob, api.RemoteCall, api.ReasonRefused)
	for _, r := range m.radios() {
		r.never(api.EventCallIncoming, api.EventCallStarted)
	}

	var responses []string
	for _, row := range dissect(t, m.wellFormed(), "sip.Status-Code >= 403", "ip.dst", "sip.Status-Code", "sip.Warning") {
		responses = append(responses, strings.Join(row, " "))
	}
	for _, c := range refusals {
		if status, text, _ := strings.Cut(c.wire, " "); !hasLine(strings.Join(responses, "\n"), c.by.Host.IPv4.String()+" "+status+" 399 ", text) {
			t.Errorf("%s got no %s, among %q", c.by.Name, c.wire, responses)
		}
	}
}
