package phrase

import (
	"testing"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

var names = NewNames(
	api.Status{User: "sip:alice@example.org", Groups: []api.GroupStatus{{ID: "sip:g@example.org", Name: "crew"}}},
	[]api.Peer{{User: "sip:robert@example.org", Name: "chief"}},
)

func TestNoStrangerGetsAColleaguesName(t *testing.T) {
	for id, want := range map[monp.UserID]string{
		"sip:robert@example.org": "chief",
		"sip:cy@example.org":     "cy",
		"sip:cy@example.com":     "sip:cy@example.com",
		"sip:chief@example.org":  "sip:chief@example.org",
		"chief":                  `"chief"`,
		"sip:\n@example.org":     `\n`,
		"":                       "someone",
	} {
		if got := names.User(id); got != want {
			t.Errorf("%q is shown as %q, want %q", id, got, want)
		}
	}
}

func TestEvents(t *testing.T) {
	const cy, crew = "sip:cy@example.org", "sip:g@example.org"
	for want, e := range map[string]api.Event{
		"radio: link down (no-address)":                                        {Kind: api.EventLink, Link: api.LinkDown, Reason: "no-address"},
		"crew: you are number 2 in the queue":                                  {Kind: api.EventFloorQueued, Group: crew, Position: 2},
		"@cy: cy made the call emergency-private":                              {Kind: api.EventCallType, Peer: cy, User: cy, CallType: api.EmergencyPrivate},
		"radio: heard cy for 1.8 s, 10% lost, jitter 4 ms":                     {Kind: api.EventBurst, User: cy, Reception: &api.Reception{Received: 92, Lost: 8, Late: 2, Played: 90, JitterMS: 4}},
		"radio: EMERGENCY ALERT from cy at -1.50000, 36.80000 ±5 m":            {Kind: api.EventAlert, User: cy, Location: &api.Position{Latitude: -1.5, Longitude: 36.8, Accuracy: new(5.0)}},
		"crew: you left the call and are not listening":                        {Kind: api.EventCallEnded, Group: crew, CallType: api.Basic, Reason: "left"},
		"crew: call ended (left)":                                              {Kind: api.EventCallEnded, Group: crew, CallType: api.Broadcast, Reason: "left"},
		"@cy: call ended (left)":                                               {Kind: api.EventCallEnded, Peer: cy, CallType: api.Private, Reason: "left"},
		"crew: floor denied (PTT was released too early, so nothing was sent)": {Kind: api.EventFloorDenied, Group: crew, Reason: "released-early"},
		"crew: you stopped talking (your voice could not be sent)":             {Kind: api.EventFloorEnded, Group: crew, Reason: "send-failed"},
		"crew: floor denied (nobody else in the group answered)":               {Kind: api.EventFloorDenied, Group: crew, Reason: api.ReasonNoMembers},
		`crew: call ended (the server refused: 403\n)`:                         {Kind: api.EventCallEnded, Group: crew, Reason: api.ReasonRefused, Text: "403\n"},
		"radio: lost the server, and connecting again: EOF":                    {Kind: api.EventNetwork, Network: api.NetworkConnecting, Text: "EOF"},
		"crew: cy (medic) is talking at 1.00000, 2.00000":                      {Kind: api.EventFloorTaken, Group: crew, User: cy, Alias: "sip:medic@example.org", Location: &api.Position{Latitude: 1, Longitude: 2}},
		"@cy: call ended (declined)":                                           {Kind: api.EventCallEnded, Peer: cy, Reason: api.ReasonRefused, Text: "declined"},
		"@cy: cy hears your microphone":                                        {Kind: api.EventCallStarted, Peer: cy, Ambient: api.AmbientListenedTo},
		"@cy: the radio of cy placed no call (busy)":                           {Kind: api.EventRequestAnswered, Peer: cy, Reason: api.ReasonRefused, Text: "busy"},
		"crew: the server refused: no alerts":                                  {Kind: api.EventCallRefused, Group: crew, Reason: api.ReasonRefused, Text: "no alerts"},
		"radio: a text was not delivered (the user cannot be reached)":         {Kind: api.EventTextFailed, Reason: api.ReasonUnreachable},
		"radio: alias medic: taken over by another user":                       {Kind: api.EventAlias, Alias: "sip:medic@example.org", AliasState: api.AliasTakenOver},
		"@cy: private call started by alice":                                   {Kind: api.EventCallStarted, Peer: cy, User: names.self, CallType: api.Private, Alias: "sip:medic@example.org"},
		"@cy: cy asked to listen to alice: allowed":                            {Kind: api.EventRemoteControl, User: cy, Peer: names.self, Request: api.RemoteAmbientListen, Reason: api.ReasonAllowed},
		"@cy: call ended: busy (486)":                                          {Kind: api.EventCallEnded, Peer: cy, Reason: api.ReasonRefused, Text: "busy (486)"},
		"crew: the server does not allow it":                                   {Kind: api.EventCallRefused, Group: crew, Reason: api.ReasonRefused, Text: "the server does not allow it"},
		"crew: the server gave up delivering a text to cy":                     {Kind: api.EventTextFailed, Group: crew, User: cy, Reason: api.ReasonUnreachable, Text: "it was not delivered"},
		"radio: alias medic: another user holds it":                            {Kind: api.EventAlias, Alias: "sip:medic@example.org", AliasState: api.AliasTakeOverPossible, Text: "another user holds it"},
		"radio: network off":                                                   {Kind: api.EventNetwork, Network: api.NetworkOff},
		"crew: in call":                                                        {Kind: api.EventCallState, Group: crew, State: "S3"},
		"@cy: in call":                                                         {Kind: api.EventCallState, Peer: cy, State: "S4"},
		"radio: of-a-later-version":                                            {Kind: "of-a-later-version"},
	} {
		if got := names.Where(e) + ": " + names.Event(e); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAServersEvents(t *testing.T) {
	const cy, crew = "sip:cy@example.org", "sip:crew@example.org"
	names := NewServerNames(api.ServerStatus{Domain: "example.org", Groups: []api.ServerGroup{{ID: crew}, {ID: "sip:crew@example.com"}}})
	for want, e := range map[string]api.Event{
		"server: cy unregistered (expired)":                   {Kind: api.EventUnregistered, User: cy, Reason: "expired"},
		`server: refused a login: a\nb`:                       {Kind: api.EventLoginRefused, Text: "a\nb"},
		"crew: refused a request from cy: 403":                {Kind: api.EventCallRefused, Group: crew, User: cy, Reason: api.ReasonRefused, Text: "403"},
		"@bob: ambient listening started by cy":               {Kind: api.EventCallStarted, User: cy, Peer: "sip:bob@example.org", Ambient: api.AmbientListening},
		"server: cy, alias medic: activated":                  {Kind: api.EventAlias, User: cy, Alias: "sip:medic@example.org", AliasState: api.AliasActivated},
		"server: cy is at 1.00000, 2.00000":                   {Kind: api.EventPosition, User: cy, Location: &api.Position{Latitude: 1, Longitude: 2}},
		"@bob: cy asked to listen to bob: refused (no right)": {Kind: api.EventRemoteControl, User: cy, Peer: "sip:bob@example.org", Request: api.RemoteAmbientListen, Reason: api.ReasonRefused, Text: "no right"},
		"crew: call ended (left)":                             {Kind: api.EventCallEnded, Group: crew, Reason: "left"},
		"sip:crew@example.com: cy affiliated":                 {Kind: api.EventAffiliated, Group: "sip:crew@example.com", User: cy},
	} {
		if got := names.Where(e) + ": " + names.Event(e); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestATextKeepsItsDeliveriesOnceRead(t *testing.T) {
	both := []monp.UserID{"sip:robert@example.org", "sip:cy@example.org"}
	if got := names.Progress(api.Text{Outgoing: true, DeliveredTo: both, ReadBy: both[1:]}); got != "delivered to chief, cy; read by cy" {
		t.Errorf("got %q", got)
	}
}

func TestPTTDoesNotRejoinDuringAPrivateCall(t *testing.T) {
	s := api.Status{Private: []api.PrivateStatus{{Call: api.Call{State: "S4"}}}}
	if got := names.Left(s, api.GroupStatus{ID: "sip:g@example.org", Selected: true}); got != "Left crew: not listening. Select the group to rejoin." {
		t.Errorf("got %q", got)
	}
	s.Private[0].Ambient = api.AmbientListenedTo
	if got := names.Left(s, api.GroupStatus{ID: "sip:g@example.org", Selected: true}); got != "Left crew: not listening. Press PTT to rejoin." {
		t.Errorf("during ambient listening, got %q", got)
	}
}
