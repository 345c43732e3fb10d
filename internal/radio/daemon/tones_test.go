package daemon

import (
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/voice"
)

func TestRefusalSoundsOnlyIfTheUserAskedAndNothingElseTells(t *testing.T) {
	for _, c := range []struct {
		event  api.Event
		sounds bool
	}{
		{api.Event{Kind: api.EventCallRefused, Via: api.ViaNetwork, CallType: api.Emergency}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.Emergency, Reason: api.ReasonRefused}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.ImminentPeril, Reason: api.ReasonNoMembers}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.Basic, Reason: api.ReasonRefused}, false}, // its press sounds
		{api.Event{Kind: api.EventCallRefused, Via: api.ViaDirect, Peer: "sip:ben@example.org"}, false},                   // by this radio
		{api.Event{Kind: api.EventCallRefused, Via: api.ViaNetwork, Peer: "sip:ben@example.org", User: "sip:ben@example.org"}, false},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, Peer: "sip:ben@example.org", Ambient: api.AmbientListening}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, Peer: "sip:ben@example.org", Ambient: api.AmbientListenedTo}, false},
		{api.Event{Kind: api.EventRemoteControl, Reason: api.ReasonRefused}, false},
		{api.Event{Kind: api.EventTextFailed}, true},
		{api.Event{Kind: api.EventRequestAnswered, Reason: api.ReasonRefused}, true},
		{api.Event{Kind: api.EventRequestAnswered, Reason: api.ReasonAllowed}, false},
		{api.Event{Kind: api.EventAlias, AliasState: api.AliasRefused}, true},
		{api.Event{Kind: api.EventAlias, AliasState: api.AliasActivating}, false},
	} {
		if tone, ok := new(daemon).toneFor(c.event); (ok && tone == voice.Refused) != c.sounds {
			t.Errorf("%+v: got tone %v, %v", c.event, tone, ok)
		}
	}
}
