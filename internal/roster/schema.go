// Package roster reads and checks the file that describes a fleet: its server,
// users and groups. Nothing changes a Roster once it is loaded.
package roster

import (
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/onnet"
	"mcpttd/monp"
)

// Roster is a whole fleet, with defaults filled in. Make one with [Load] or [Parse].
type Roster struct {
	Server *Server `toml:"server"` // nil for a fleet that is direct only
	WiFi   *WiFi   `toml:"wifi"`   // nil if the radios' link is made in another way
	// Radio holds only the settings that the file gives for every radio, and is nil without any.
	Radio   *config.Config `toml:"radio" partial:"true"`
	Users   []User         `toml:"user"`
	Groups  []Group        `toml:"group"`
	Aliases []Alias        `toml:"alias"`

	origin  settings.Origin
	users   map[monp.UserID]*User
	names   map[string]*User
	groups  map[monp.GroupID]*Group
	aliases map[api.AliasID]*Alias
}

// Server is how mcptt-server runs.
type Server struct {
	Domain string           `toml:"domain" required:"true"` // also the Digest realm
	Listen []onnet.Endpoint `toml:"listen" required:"true"` // each Host is an IP address
	Socket string           `toml:"socket" derived:"true" path:"true"`
	Dir    string           `toml:"dir" derived:"true" path:"true"`

	// Without these two the server makes its own, in Dir.
	Certificate string `toml:"certificate" path:"true"`
	PrivateKey  string `toml:"private_key" path:"true"`

	// Identity is the identity key file of sip:mcptt@DOMAIN. Without it, floor control is clear.
	Identity string `toml:"identity" path:"true"`

	PreEstablished bool `toml:"pre_established" default:"true"` // radios may keep a session ready

	MediaAddress     netip.Addr `toml:"media_address"`               // defaults to the one that a client's signalling came to
	AdvertiseAddress netip.Addr `toml:"advertise_address"`           // for a server behind 1:1 NAT
	MediaPort        uint16     `toml:"media_port" range:"0..65533"` // 0 lets the kernel pick; floor control is 2 above

	TrustedProxies []netip.Prefix `toml:"trusted_proxies"`
	// ProxyAuthenticates has their P-Asserted-Identity stand for a password.
	ProxyAuthenticates bool `toml:"proxy_authenticates"`

	Log      config.Log     `toml:"log"`
	Metrics  config.Metrics `toml:"metrics"`
	Timers   Timers         `toml:"timers"`
	Location Location       `toml:"location"`
	Texts    Texts          `toml:"texts"`
}

// Location is when radios are asked to report their position (TS 24.379 13.2.2).
type Location struct {
	Interval          time.Duration `toml:"interval" default:"60s" range:"0s..24h"` // 0 is only on request
	EmergencyInterval time.Duration `toml:"emergency_interval" default:"10s" range:"1s..24h"`
	MinInterval       time.Duration `toml:"min_interval" default:"5s" range:"1s..1h"`
	Distance          int           `toml:"distance" range:"0..1000000"` // metres moved; 0 is off
}

// Texts bounds what is kept for a user who is away.
type Texts struct {
	Keep    time.Duration `toml:"keep" default:"72h" range:"1s..720h"`
	PerUser int           `toml:"per_user" default:"100" range:"1..1000"`
}

// Timers are those of TS 24.379 B.2.1, TS 24.380 11.1.3 and RFC 4028.
type Timers struct {
	TNG1 time.Duration `toml:"tng1" default:"5s" range:"100ms..30s"` // wait for the required members
	TNG2 time.Duration `toml:"tng2" default:"300s" range:"1s..24h"`  // an emergency lapses
	TNG3 time.Duration `toml:"tng3" default:"1h" range:"1s..24h"`    // call duration

	PrivateCall time.Duration `toml:"private_call" default:"1h" range:"1s..24h"` // its duration
	Ambient     time.Duration `toml:"ambient" default:"10m" range:"1s..24h"`     // that of ambient listening
	Ring        time.Duration `toml:"ring" default:"30s" range:"1s..3m"`         // a private call waits for its answer

	T1  time.Duration `toml:"t1" default:"4s" range:"100ms..6s"`   // the talker's RTP has ended
	T2  time.Duration `toml:"t2" default:"30s" range:"1s..65535s"` // stop talking
	T3  time.Duration `toml:"t3" default:"3s" range:"0s..1m"`      // grace after Floor Revoke
	T4  time.Duration `toml:"t4" default:"30s" range:"100ms..24h"` // inactivity: the call's hang time
	T7  time.Duration `toml:"t7" default:"1s" range:"10ms..1m"`    // repeat Floor Idle
	T8  time.Duration `toml:"t8" default:"1s" range:"10ms..1m"`    // repeat Floor Revoke
	T20 time.Duration `toml:"t20" default:"1s" range:"10ms..1m"`   // repeat Floor Granted
	T55 time.Duration `toml:"t55" default:"2s" range:"10ms..1m"`   // repeat Connect
	T56 time.Duration `toml:"t56" default:"2s" range:"10ms..1m"`   // repeat Disconnect

	SessionExpires time.Duration `toml:"session_expires" default:"1800s" range:"90s..24h"`
}

// User is one person, and that person's radio.
type User struct {
	ID       monp.UserID `toml:"id" required:"true"`
	Name     string      // the ID's user part, which is the Digest user name
	Password string      `toml:"password" secret:"true"`
	Digests  Digests     `toml:"digests"`
	Priority uint8       `toml:"priority" range:"0..255"` // the highest floor priority

	Allow []Right `toml:"allow" oneof:"group-call chat-call private-call emergency-call peril-call broadcast cancel-emergency alert text take-private-call automatic-call manual-call show-position first-to-answer force-answer ambient-listening remote-call speak-for cancel-alert"`
	Deny  []Right `toml:"deny" oneof:"group-call chat-call private-call emergency-call peril-call broadcast cancel-emergency alert text take-private-call automatic-call manual-call show-position first-to-answer force-answer ambient-listening remote-call speak-for cancel-alert"`

	// These limit private calls. Nil is anybody, and an empty list nobody.
	MayCall  []monp.UserID `toml:"may_call"`
	CalledBy []monp.UserID `toml:"called_by"`

	MaxAffiliations int `toml:"max_affiliations" alias:"n2" default:"32" range:"1..1000"`
	MaxCalls        int `toml:"max_calls" alias:"n6" default:"32" range:"1..1000"` // group calls at once

	Adapter string         `toml:"adapter" derived:"true"` // in place of wifi.adapter; NoAdapter keeps the radio off that link
	Radio   *config.Config `toml:"radio" partial:"true"`   // as the roster's, for this radio alone

	realm string
}

// Digests stand in for a password. Each is the hash of name:domain:password
// (RFC 7616 3.4.2), in lower-case hexadecimal.
type Digests struct {
	SHA256 string `toml:"sha256" secret:"true"`
	MD5    string `toml:"md5" secret:"true"`
}

// Right is something that a user may or may not do.
type Right string

// The rights that every user has unless they are denied.
const (
	GroupCall       Right = "group-call" // a prearranged one
	ChatCall        Right = "chat-call"
	PrivateCall     Right = "private-call"
	EmergencyCall   Right = "emergency-call"
	PerilCall       Right = "peril-call"
	Broadcast       Right = "broadcast"
	CancelEmergency Right = "cancel-emergency"
	Alert           Right = "alert"
	Text            Right = "text"

	TakePrivateCall Right = "take-private-call"
	AutomaticCall   Right = "automatic-call" // a private call that asks for automatic answer
	ManualCall      Right = "manual-call"    // one that asks to ring
	ShowPosition    Right = "show-position"  // to those who hear the user talk
)

// The rights that a user has only if they are allowed.
const (
	FirstToAnswer    Right = "first-to-answer"
	ForceAnswer      Right = "force-answer"
	AmbientListening Right = "ambient-listening"
	RemoteCall       Right = "remote-call"
	SpeakFor         Right = "speak-for"
	CancelAlert      Right = "cancel-alert" // another user's
)

// GroupType says how a group's members come into a call.
type GroupType = api.GroupType

// The group types.
const (
	Prearranged = api.Prearranged
	Chat        = api.Chat
)

// OnMissing says what becomes of a call that a required member does not answer.
type OnMissing string

// The choices of OnMissing.
const (
	Proceed OnMissing = "proceed"
	Abandon OnMissing = "abandon"
)

// Group is one talk group. The file may give users by name; here they are all IDs.
type Group struct {
	ID        monp.GroupID  `toml:"id" required:"true"`
	Members   []monp.UserID `toml:"members" required:"true"`
	Type      GroupType     `toml:"type" default:"prearranged" oneof:"prearranged chat"`
	Queueing  bool          `toml:"queueing"`
	Protected bool          `toml:"protected" default:"true"` // its radios are given a group key
	Disabled  bool          `toml:"disabled"`
	Bridges   []monp.UserID `toml:"bridges"` // whose radios carry it between direct mode and the network

	Required        []monp.UserID `toml:"required"`
	OnMissing       OnMissing     `toml:"on_missing" default:"proceed" oneof:"proceed abandon"`
	MinAnswers      int           `toml:"min_answers" default:"1" range:"0..10000"`
	MaxParticipants int           `toml:"max_participants" range:"0..10000"` // 0 is no limit

	ReceiveOnly    []monp.UserID `toml:"receive_only"`
	Initiators     []monp.UserID `toml:"initiators"` // defaults to all the members
	AllowEmergency bool          `toml:"allow_emergency" default:"true"`

	members map[monp.UserID]bool
}

// Alias is an ID that stands for whichever of its users have taken it up.
type Alias struct {
	ID         api.AliasID   `toml:"id" required:"true"`
	Users      []monp.UserID `toml:"users" required:"true"`
	MaxHolders int           `toml:"max_holders" default:"1" range:"0..10000"` // at once; 0 is no limit
	TakeOver   bool          `toml:"take_over" default:"true"`                 // one of its users may take it from another
}
