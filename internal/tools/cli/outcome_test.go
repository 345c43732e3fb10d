package cli

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/fakeradio"
)

func TestCommandsWaitForTheServersAnswer(t *testing.T) {
	const bob, chief = fakeradio.Bob, fakeradio.Chief
	type events = []api.Event
	declined := api.Event{Kind: api.EventCallEnded, Peer: bob, Reason: api.ReasonRefused, Text: "declined\n"}
	calling := api.Event{Kind: api.EventCallState, Peer: bob, State: "S2", Via: api.ViaNetwork}
	madeWay := api.Event{Kind: api.EventCallEnded, Peer: bob, Reason: "left", Text: "a call was placed"}
	listening := func(e api.Event) api.Event { e.Ambient = api.AmbientListening; return e }
	alias := func(id api.AliasID, s api.AliasState) api.Event {
		return api.Event{Kind: api.EventAlias, Alias: id, AliasState: s}
	}
	for _, c := range []struct {
		line    string
		outcome events
		refusal string
	}{
		{"private call bob", events{{Kind: api.EventCallRinging, Peer: bob}, declined}, ""},
		{"private call bob", events{{Kind: api.EventCallStarted, Group: fakeradio.Crew}, declined}, `declined\n`},
		{"private call bob", events{{Kind: api.EventCallEnded, Peer: bob, Reason: api.ReasonUnreachable}}, "the user cannot be reached"},
		{"private call bob", events{{Kind: api.EventCallEnded, Peer: bob, Reason: "left"}, listening(declined), {Kind: api.EventCallStarted, Peer: bob}}, ""},
		{"private call bob", events{calling, {Kind: api.EventCallState, Peer: bob, State: calling.State}, declined}, ""}, // it goes on in direct mode
		{"private call bob", events{calling, {Kind: api.EventCallEnded, Peer: bob, Reason: "media-failed"}}, "media-failed"},
		{"private call bob", events{calling, {Kind: api.EventCallEnded, Peer: bob, Reason: "left"}}, ""},
		{"ambient listen bob", events{listening(madeWay), listening(calling), listening(api.Event{Kind: api.EventCallStarted, Peer: bob})}, ""},
		{"ambient listen bob", events{listening(declined)}, `declined\n`},
		{"ambient send bob", events{{Kind: api.EventCallStarted, Peer: bob, Ambient: api.AmbientListenedTo}}, ""},
		{"private request bob", events{{Kind: api.EventRequestAnswered, Peer: bob, Reason: api.ReasonAllowed}}, ""},
		{"private request bob", events{{Kind: api.EventRequestAnswered, Peer: bob, Reason: api.ReasonRefused, Text: "busy"}}, "busy"},
		{"alias activate chief", events{alias("sip:x@example.org", api.AliasRefused), alias(chief, api.AliasActivating), alias(chief, api.AliasActivated)}, ""},
		{"alias activate chief", events{alias(chief, api.AliasTakeOverPossible)}, "another user holds chief; add --take-over to take it"},
		{"alias activate chief", events{alias(chief, api.AliasRefused)}, "the server refused chief"},
		{"alias activate chief@example.org", events{alias(chief, api.AliasRefused)}, "the server refused chief@example.org"},
		{"alias activate Medic", events{alias("sip:Medic@example.org", api.AliasRefused)}, "the server refused Medic"},
		{"alias activate medic", nil, ""}, // it is active already
		{"alias deactivate medic", events{alias("sip:medic@example.org", api.AliasDeactivated)}, ""},
		{"alert cancel --user bob", events{{Kind: api.EventAlertEnded, User: bob}}, ""},
		{"alert cancel --user bob", events{{Kind: api.EventCallRefused, Reason: api.ReasonRefused, Text: "no right"}}, "the server refused: no right"},
		{"text send hello", events{{Kind: api.EventTextFailed, TextID: "older"}, {Kind: api.EventTextDelivered, TextID: "text-1"}}, ""},
		{"text send hello", events{{Kind: api.EventTextFailed, TextID: "text-1", Reason: api.ReasonNoServer}}, "the server cannot be reached"},
	} {
		start(t).Change(func(s *state) { *s = fakeradio.Overheard(); s.Outcome = c.outcome })
		wantStatus, wantError := 0, ""
		if c.refusal != "" {
			wantStatus, wantError = exitFailed, "mcpttctl: "+c.refusal+"\n"
		}
		if stdout, stderr, status := run(strings.Fields(c.line)...); status != wantStatus || stdout != "" || stderr != wantError {
			t.Errorf("%s after %+v: status %d, output %q, error %q", c.line, c.outcome, status, stdout, stderr)
		}
	}
}

func TestDirectModeWaitsForNothing(t *testing.T) {
	start(t).Change(func(s *state) {
		s.Outcome = []api.Event{{Kind: api.EventCallEnded, Peer: fakeradio.Bob, Text: "busy"}}
	})
	if _, stderr, status := run("private", "call", "bob"); status != 0 || stderr != "" {
		t.Errorf("status %d, error %q", status, stderr)
	}
}

func TestAnAliasWithNoServerIsSaidToWait(t *testing.T) {
	start(t).Change(func(s *state) { s.Status.Network.State = api.NetworkConnecting })
	if _, stderr, status := run("alias", "activate", "chief"); status != 0 || !strings.Contains(stderr, "not registered") {
		t.Errorf("status %d, error %q", status, stderr)
	}
}

func TestTheWaitForAnOutcomeEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if err := awaitOutcome(make(chan api.Event), answerWait, requestOutcome); !errors.Is(err, errNoOutcome) {
			t.Errorf("got %v", err)
		}
	})
}
