package api

import (
	"net/netip"
	"strings"
	"time"

	"mcpttd/media"
	"mcpttd/monp"
)

type (
	// LinkState is whether the sockets are open and the groups joined.
	LinkState string
	// CallState is a machine's state: S1 to S7 for a group, B1 to B4 for a
	// broadcast, S0 to S5 for a private call.
	CallState string
	// CallType is a monp.CallType by name.
	CallType string
	// FloorState is a floor participant's state by name.
	FloorState string
)

// The link states.
const (
	LinkUp   LinkState = "up"
	LinkDown LinkState = "down"
)

// The call types.
const (
	Basic            CallType = "basic"
	Emergency        CallType = "emergency"
	ImminentPeril    CallType = "imminent-peril"
	Broadcast        CallType = "broadcast"
	Private          CallType = "private"
	EmergencyPrivate CallType = "emergency-private"
)

// The floor states.
const (
	StartStop       FloorState = "start-stop"
	Silence         FloorState = "silence"
	HasNoPermission FloorState = "has-no-permission"
	PendingRequest  FloorState = "pending-request"
	HasPermission   FloorState = "has-permission"
	PendingGranted  FloorState = "pending-granted"
	Queued          FloorState = "queued"
)

// Status is the radio's present state. Its lists are never null.
type Status struct {
	User     monp.UserID `json:"user"`
	Link     LinkState   `json:"link"`
	Warnings []string    `json:"warnings"`
	// Health is the same warnings, with their codes.
	Health []Warning `json:"health"`
	// Lapsed is the warnings of the last hour that timed out: the fault was not seen again, but may remain.
	Lapsed  []Warning       `json:"lapsed,omitempty"`
	Groups  []GroupStatus   `json:"groups"`
	Private []PrivateStatus `json:"private"`
	Alerts  []Alert         `json:"alerts"` // this user's own among them
	Alarm   bool            `json:"alarm"`  // the siren repeats for another user's alert

	Version   string        `json:"version"`
	Dialect   monp.Dialect  `json:"dialect"`
	Interface string        `json:"interface"`
	PTT       bool          `json:"ptt"` // PTT is down
	Audio     AudioStatus   `json:"audio"`
	Talkers   []TalkerStats `json:"talkers"`
	Inputs    []InputLevel  `json:"inputs"`
	Position  *Position     `json:"position,omitempty"`
	Counters  Counters      `json:"counters"`
	// TalkLimitMS is how long one talk burst may last: timers.floor.t206 and t207 together.
	TalkLimitMS int64 `json:"talk_limit_ms"`

	Network NetworkStatus `json:"network"`
	Aliases []AliasStatus `json:"aliases"`
}

// HasLink reports whether the radio has a sidelink. Without one, Link is down and that is no fault.
func (s Status) HasLink() bool { return s.Interface != "" || s.Network.Server == "" }

// Call is what group and private calls have in common.
type Call struct {
	State     CallState    `json:"state"`
	CallID    *monp.CallID `json:"call_id,omitempty"`
	CallType  CallType     `json:"call_type,omitempty"`
	Floor     FloorState   `json:"floor"`
	Talker    monp.UserID  `json:"talker,omitempty"`
	Addressed bool         `json:"addressed,omitempty"` // the next PTT press goes to it
	Codec     media.Codec  `json:"codec,omitempty"`
	Protected bool         `json:"protected"`
	Playing   bool         `json:"playing"` // its talker is on the speaker
	Ringing   bool         `json:"ringing"` // it waits for this user to accept
	// Queue is who waits for the floor, as far as this radio has heard.
	Queue         []monp.UserID `json:"queue,omitempty"`
	QueuePosition int           `json:"queue_position,omitempty"`
	// A server may tell the talker's alias and position.
	TalkerAlias    AliasID   `json:"talker_alias,omitempty"`
	TalkerPosition *Position `json:"talker_position,omitempty"`
}

// GroupStatus is one group. While a broadcast runs in it, Call describes
// that, except for State, which stays the group call's. A group on
// the network can be in emergency with no call: CallType is set, and State is S1.
type GroupStatus struct {
	ID       monp.GroupID `json:"id"`
	Name     string       `json:"name"`
	Selected bool         `json:"selected"`
	Call
	Originator monp.UserID `json:"originator,omitempty"`
	Broadcast  CallState   `json:"broadcast,omitempty"`
	Volume     int         `json:"volume"`
	Muted      bool        `json:"muted"`
	Affiliated bool        `json:"affiliated"`       // the server has confirmed it
	Via        Via         `json:"via"`              // the service of its call, or of the next one
	Bridge     BridgeState `json:"bridge,omitempty"` // if the radio is set to bridge the group
}

// BridgeState is what a bridge is doing.
type BridgeState string

// The states of a bridge.
const (
	BridgeDown      BridgeState = "down" // it lacks one of its services
	BridgeReady     BridgeState = "ready"
	BridgeToNetwork BridgeState = "to-network" // it is sending a talk burst there
	BridgeToDirect  BridgeState = "to-direct"
)

// PrivateStatus is one private call.
type PrivateStatus struct {
	Peer monp.UserID `json:"peer"`
	Call
	Duplex   bool      `json:"duplex"` // it has no floor control
	Position *Position `json:"position,omitempty"`

	Via     Via           `json:"via,omitempty"`
	Alias   AliasID       `json:"alias,omitempty"` // the peer's
	Ambient AmbientRole   `json:"ambient,omitempty"`
	Callees []monp.UserID `json:"callees,omitempty"` // while a first-to-answer call rings
}

// Alert is a user in emergency.
type Alert struct {
	User         monp.UserID  `json:"user"`
	Group        monp.GroupID `json:"group"`
	Organization string       `json:"organization,omitempty"`
	Position     *Position    `json:"position,omitempty"`
	// AcknowledgedBy lists who has answered this radio's own alert.
	AcknowledgedBy []monp.UserID `json:"acknowledged_by,omitempty"`
}

// Position is a place in WGS 84.
type Position struct {
	Latitude  float64   `json:"latitude"`
	Longitude float64   `json:"longitude"`
	Altitude  *float64  `json:"altitude,omitempty"` // metres
	Accuracy  *float64  `json:"accuracy,omitempty"` // metres
	Time      time.Time `json:"time,omitzero"`
}

// AudioStatus is the microphone and the speaker.
type AudioStatus struct {
	Volume       int     `json:"volume"`
	MicrophoneDB float64 `json:"microphone_dbfs"`
	SpeakerDB    float64 `json:"speaker_dbfs"`
	DelayMS      float64 `json:"delay_ms"`
}

// Reception is the quality of a talker's latest talk burst.
type Reception struct {
	Received  uint64  `json:"received"` // packets, as are the next three
	Lost      uint64  `json:"lost"`
	Late      uint64  `json:"late"`
	Duplicate uint64  `json:"duplicate"`
	Concealed uint64  `json:"concealed"` // frames, as is the next
	Played    uint64  `json:"played"`
	JitterMS  float64 `json:"jitter_ms"`
	BufferMS  float64 `json:"buffer_ms"`
}

// TalkerStats is how well one talker is received.
type TalkerStats struct {
	User  monp.UserID  `json:"user,omitempty"`
	Group monp.GroupID `json:"group,omitempty"` // absent in a private call
	SSRC  uint32       `json:"ssrc"`
	Reception
}

// InputLevel is the live level of a configured input.
type InputLevel struct {
	Name    string `json:"name"`
	Present bool   `json:"present"`
	Active  bool   `json:"active"`
}

// Counters count datagrams since the start.
type Counters struct {
	Sent       uint64 `json:"sent"`
	Received   uint64 `json:"received"`
	SendFailed uint64 `json:"send_failed"`
	Ignored    uint64 `json:"ignored"` // valid, but needing no action
	Dropped    Drops  `json:"dropped"`
}

// Drops count dropped datagrams by cause.
type Drops struct {
	Malformed  uint64 `json:"malformed"`
	Unexpected uint64 `json:"unexpected"` // well formed, but for no call or group of this radio's
	Overload   uint64 `json:"overload"`   // a queue, table or rate was at its limit
	Clear      uint64 `json:"clear"`      // unprotected, in a protected call
	Altered    uint64 `json:"altered"`
	Replayed   uint64 `json:"replayed"`
	WrongKey   uint64 `json:"wrong_key"`
	Impostor   uint64 `json:"impostor"` // naming a user other than the one whose key protects it
}

// Peer is a user whose radio has been heard.
type Peer struct {
	User      monp.UserID  `json:"user"`
	Name      string       `json:"name,omitempty"`
	Address   netip.Addr   `json:"address"`
	Group     monp.GroupID `json:"group,omitempty"`
	LastHeard time.Time    `json:"last_heard"`
}

// Text is a short message, received or sent.
type Text struct {
	ID        string       `json:"id"` // its message ID, a UUID
	Time      time.Time    `json:"time"`
	From      monp.UserID  `json:"from"`
	To        monp.UserID  `json:"to,omitempty"`
	Group     monp.GroupID `json:"group,omitempty"`
	Text      string       `json:"text"`
	Position  *Position    `json:"position,omitempty"`
	Protected bool         `json:"protected"`
	Outgoing  bool         `json:"outgoing"`
	Read      bool         `json:"read"` // by this user
	// DeliveredTo and ReadBy list the reports for an outgoing text.
	DeliveredTo []monp.UserID `json:"delivered_to,omitempty"`
	ReadBy      []monp.UserID `json:"read_by,omitempty"`
	// Failure is the latest reason for which an outgoing text has not reached somebody through the server.
	Failure string `json:"failure,omitempty"`
}

// standInPrefix starts the organization of an alert that stands in a bridge's name.
const standInPrefix = "for "

// StandInFor returns the organization that says for whom a bridge has raised an alert in its own name.
func StandInFor(user monp.UserID) string { return standInPrefix + string(user) }

// InDistress returns the user whose alert it is: the one that its organization names, if it stands in a bridge's name.
func (a Alert) InDistress() monp.UserID {
	if user, standsIn := strings.CutPrefix(a.Organization, standInPrefix); standsIn && strings.Contains(user, ":") {
		return monp.UserID(user)
	}
	return a.User
}
