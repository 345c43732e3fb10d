package daemon

import (
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/voice"
)

func TestServersRefusalOfAnUrgentCallSounds(t *testing.T) {
	for _, c := range []struct {
		event  api.Event
		sounds bool
	}{
		{api.Event{Kind: api.EventCallRefused, Via: api.ViaNetwork, CallType: api.Emergency}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.Emergency, Reason: api.ReasonRefused}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.ImminentPeril, Reason: api.ReasonNoMembers}, true},
		{api.Event{Kind: api.EventCallEnded, Via: api.ViaNetwork, CallType: api.Basic, Reason: api.ReasonRefused}, false}, // its press sounds
		{api.Event{Kind: api.EventCallRefused, Via: api.ViaDirect, Peer: "sip:ben@example.org"}, false},                   // by this radio
	} {
		if tone, ok := new(daemon).toneFor(c.event); (ok && tone == voice.Refused) != c.sounds {
			t.Errorf("%+v: got tone %v, %v", c.event, tone, ok)
		}
	}
}
