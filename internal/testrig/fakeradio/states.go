package fakeradio

import (
	"fmt"
	"net/netip"
	"regexp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media"
	"mcpttd/monp"
)

// The users and groups of the ready-made states.
const (
	Alice monp.UserID  = "sip:alice@example.org"
	Bob   monp.UserID  = "sip:bob@example.org"
	Cy    monp.UserID  = "sip:cy@example.org"
	Crew  monp.GroupID = "sip:crew@example.org"
	Medic monp.GroupID = "sip:medics@example.org"
	Chief api.AliasID  = "sip:chief@example.org"
)

// Attack is text that would clear, retitle and reorder a terminal, and break a line or a label.
const Attack = "\x1b[2J\x1b]0;owned\a\u009b2J\u202e\"\\\n"

// Busy is Alice's radio while Bob talks to the crew.
func Busy() State {
	heard := time.Now()
	return State{
		Status: api.Status{
			User: Alice, Link: api.LinkUp, Version: "1.0.0", Dialect: monp.Published, Interface: "wlan0",
			Network:  api.NetworkStatus{State: api.NetworkOff, Mode: api.ModeAuto},
			Warnings: []string{}, Health: []api.Warning{}, Private: []api.PrivateStatus{}, Alerts: []api.Alert{}, Inputs: []api.InputLevel{}, Aliases: []api.AliasStatus{},
			Groups: []api.GroupStatus{
				{ID: Crew, Name: "crew", Selected: true, Via: api.ViaDirect, Volume: 100, Originator: Bob, Call: api.Call{
					State: api.GroupInCall, CallID: new(monp.CallID(4660)), CallType: api.Basic, Floor: api.HasNoPermission,
					Talker: Bob, Codec: media.AMRWB, Protected: true, Playing: true, Queue: []monp.UserID{Cy},
				}},
				{ID: Medic, Name: "medics", Via: api.ViaDirect, Volume: 80, Muted: true, Call: api.Call{State: api.GroupIdle, Floor: api.StartStop}},
			},
			Audio: api.AudioStatus{Volume: 100, MicrophoneDB: -52, SpeakerDB: -18, DelayMS: 80},
			Talkers: []api.TalkerStats{{User: Bob, Group: Crew, SSRC: 7, Reception: api.Reception{
				Received: 196, Lost: 4, Played: 196, Concealed: 4, JitterMS: 3, BufferMS: 60,
			}}},
			Counters: api.Counters{Sent: 120, Received: 2400, Dropped: api.Drops{Malformed: 2}},
		},
		Peers: []api.Peer{
			{User: Bob, Name: "bob", Address: netip.MustParseAddr("10.0.0.3"), Group: Crew, LastHeard: heard},
			{User: Cy, Address: netip.MustParseAddr("10.0.0.4"), Group: Crew, LastHeard: heard.Add(-5 * time.Minute)},
		},
		Texts: []api.Text{
			{ID: "a", Time: heard.Add(-time.Minute), From: Bob, Group: Crew, Text: "At the north gate", Protected: true},
			{ID: "b", Time: heard, From: Alice, To: Bob, Text: "On my way", Outgoing: true, DeliveredTo: []monp.UserID{Bob}},
		},
	}
}

// Left is [Busy] after Alice has left both groups' calls.
func Left() State {
	s := Busy()
	s.Status.Groups[0].Call = api.Call{State: api.GroupIgnoring, CallType: api.Basic, Floor: api.StartStop}
	s.Status.Groups[1].State = api.GroupAbandoned
	return s
}

// NetworkOnly is [Busy] on a radio with a server and no link. It is affiliated to the crew alone.
func NetworkOnly() State {
	s := Busy()
	s.Status.Link, s.Status.Interface = api.LinkDown, ""
	s.Status.Network = api.NetworkStatus{State: api.NetworkRegistered, Server: "tls://10.0.0.9:5061", Mode: api.ModeAuto}
	s.Status.Groups[0].Via, s.Status.Groups[1].Via = api.ViaNetwork, api.ViaNetwork
	s.Status.Groups[0].Affiliated = true
	return s
}

// Overheard is [NetworkOnly] while Cy listens to Alice's microphone. Alice is the
// medic, and Bob talks as the chief, with his position.
func Overheard() State {
	s := NetworkOnly()
	s.Status.Network.FloorProtected, s.Status.Network.PreEstablished = true, true
	s.Status.Aliases = []api.AliasStatus{{ID: "sip:medic@example.org", State: api.AliasActivated}, {ID: Chief, State: api.AliasTakenOver}}
	s.Status.Groups[0].TalkerAlias, s.Status.Groups[0].TalkerPosition = Chief, &api.Position{Latitude: 48.1, Longitude: 11.5}
	s.Status.Private = []api.PrivateStatus{{Peer: Cy, Via: api.ViaNetwork, Ambient: api.AmbientListenedTo, Call: api.Call{
		State: api.PrivateInCall, CallType: api.Private, Floor: api.HasPermission,
	}}}
	return s
}

// Hostile is [Busy] with [Attack] wherever a peer or a device chooses the words.
func Hostile() State {
	const user = monp.UserID("sip:" + Attack + "@example.org")
	s := Busy()
	place := &api.Position{Latitude: 48.1, Longitude: 11.5}
	s.Status.Warnings, s.Status.Health = []string{Attack}, []api.Warning{api.NewWarning(api.WarnPanel, Attack)}
	s.Status.Groups[0].Talker, s.Status.Groups[0].Originator = user, user
	s.Status.Groups[0].Queue = []monp.UserID{user}
	s.Status.Groups[0].TalkerAlias = api.AliasID(user)
	s.Status.Aliases = []api.AliasStatus{{ID: api.AliasID(user), State: api.AliasActivated}}
	s.Status.Private = []api.PrivateStatus{{Peer: user, Alias: api.AliasID(user), Position: place, Call: api.Call{
		State: api.PrivateInCall, CallType: api.EmergencyPrivate, Floor: api.HasNoPermission, Talker: user,
	}}}
	s.Status.Alerts = []api.Alert{{User: user, Group: Crew, Organization: Attack, Position: place, AcknowledgedBy: []monp.UserID{user}}}
	s.Status.Talkers = []api.TalkerStats{{User: user, SSRC: 1}, {User: user, SSRC: 2}}
	s.Status.Inputs = []api.InputLevel{{Name: Attack}}
	s.Peers[1].User = user
	s.Texts[0].From, s.Texts[0].Text = user, Attack
	s.Texts[1].To, s.Texts[1].ReadBy = user, []monp.UserID{user}
	return s
}

// EveryState is [Busy] with a group and a private call in each state of call and floor.
func EveryState() State {
	s := Busy()
	floors := []api.FloorState{api.StartStop, api.Silence, api.HasNoPermission, api.PendingRequest, api.HasPermission, api.PendingGranted, api.Queued}
	for i, floor := range floors {
		group, private := api.Call{State: api.CallState(fmt.Sprint("S", i+1)), Floor: floor}, api.Call{State: api.CallState(fmt.Sprint("S", i%6)), Floor: floor}
		s.Status.Groups = append(s.Status.Groups, api.GroupStatus{ID: Medic, Name: "medics", Call: group, Broadcast: api.CallState(fmt.Sprint("B", i%4+1))})
		s.Status.Private = append(s.Status.Private, api.PrivateStatus{Peer: Cy, Call: private})
	}
	return s
}

// StateCode matches a state that is shown as its code and not in words.
var StateCode = regexp.MustCompile(`\b[SB]\d\b|start-stop|silence|-permission|pending-|unknown`)
