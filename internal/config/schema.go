// Package config reads and checks a radio's configuration file.
//
// The schema is the types of this package, with the tags that package settings explains.
package config

import (
	"net/netip"
	"time"

	"mcpttd/internal/config/settings"
	"mcpttd/media"
	"mcpttd/monp"
)

// MaxGroups is how many groups one radio can scan.
const MaxGroups = 32

// Config is a whole configuration, with defaults filled in.
type Config struct {
	User        User        `toml:"user"`
	Link        Link        `toml:"link"`
	Network     Network     `toml:"network"`
	Audio       Audio       `toml:"audio"`
	Gateway     Gateway     `toml:"gateway"`
	Control     Control     `toml:"control"`
	Metrics     Metrics     `toml:"metrics"`
	Storage     Storage     `toml:"storage"`
	Log         Log         `toml:"log"`
	Private     Private     `toml:"private"`
	Permissions Permissions `toml:"permissions"`
	Security    Security    `toml:"security"`
	Position    Position    `toml:"position"`
	Recorder    Recorder    `toml:"recorder"`
	Groups      []Group     `toml:"group"`
	Contacts    []Contact   `toml:"contact"`
	Inputs      []Input     `toml:"input"`
	Selectors   []Selector  `toml:"selector"`
	Outputs     []Output    `toml:"output"`
	Timers      Timers      `toml:"timers"`
	Counters    Counters    `toml:"counters"`

	origin settings.Origin
}

// User is this radio's user.
type User struct {
	ID           monp.UserID `toml:"id" required:"true"`
	Priority     uint8       `toml:"priority" range:"0..255"` // floor priority
	Organization string      `toml:"organization"`            // named in alerts
}

// Link is the sidelink, and the protocol's options on it.
type Link struct {
	Interface string       `toml:"interface" derived:"true"` // required without a server
	Address   netip.Addr   `toml:"address"`
	Dialect   monp.Dialect `toml:"dialect" default:"published" oneof:"published draft"`
	Port      uint16       `toml:"port" default:"8809" range:"1..65535"`
	// Remedies enables the departures from the standard that hold a group
	// together on a bad link.
	Remedies bool           `toml:"remedies" default:"true"`
	DSCP     DSCP           `toml:"dscp"`
	Priority SocketPriority `toml:"priority"`
}

// DSCP is the code point of each call type's packets.
type DSCP struct {
	Basic            uint8 `toml:"basic" default:"46" range:"0..63"`
	Broadcast        uint8 `toml:"broadcast" default:"46" range:"0..63"`
	Private          uint8 `toml:"private" default:"46" range:"0..63"`
	ImminentPeril    uint8 `toml:"imminent_peril" default:"48" range:"0..63"`
	Emergency        uint8 `toml:"emergency" default:"56" range:"0..63"`
	EmergencyPrivate uint8 `toml:"emergency_private" default:"56" range:"0..63"`
}

// SocketPriority is the SO_PRIORITY of each call type's packets.
type SocketPriority struct {
	Basic            uint8 `toml:"basic" default:"6" range:"0..255"`
	Broadcast        uint8 `toml:"broadcast" default:"6" range:"0..255"`
	Private          uint8 `toml:"private" default:"6" range:"0..255"`
	ImminentPeril    uint8 `toml:"imminent_peril" default:"6" range:"0..255"`
	Emergency        uint8 `toml:"emergency" default:"6" range:"0..255"`
	EmergencyPrivate uint8 `toml:"emergency_private" default:"6" range:"0..255"`
}

// Switch is a setting that can be left to the radio.
type Switch string

// The positions of a Switch.
const (
	Auto Switch = "auto"
	On   Switch = "on"
	Off  Switch = "off"
)

// Audio is the microphone, the speaker and the voice between them.
type Audio struct {
	Capture  string      `toml:"capture" default:"alsa:default" path:"audio"`
	Playback string      `toml:"playback" default:"alsa:default" path:"audio"`
	Codec    media.Codec `toml:"codec" default:"amr-wb" oneof:"amr-wb opus pcmu pcma"`
	Tones    bool        `toml:"tones" default:"true"`
	Volume   int         `toml:"volume" default:"100" range:"0..200"` // percent
	Gain     float64     `toml:"gain" range:"-40..40"`                // of the microphone, in dB
	Mix      bool        `toml:"mix"`                                 // play every talker, not only the most urgent

	OctetAlign      bool `toml:"octet_align"`              // AMR-WB packing, in calls that this radio starts
	Bitrate         int  `toml:"bitrate" range:"0..64000"` // bit/s; 0 is the codec's usual rate
	FramesPerPacket int  `toml:"frames_per_packet" default:"1" range:"1..6"`
	Redundancy      int  `toml:"redundancy" range:"0..3"` // earlier AMR-WB packets repeated in each
	FEC             bool `toml:"fec"`                     // Opus in-band FEC

	// Auto applies these three to sound cards and not to files or pipes.
	HighPass Switch `toml:"high_pass" default:"auto" oneof:"auto on off"`
	AGC      Switch `toml:"agc" default:"auto" oneof:"auto on off"`
	Limiter  Switch `toml:"limiter" default:"auto" oneof:"auto on off"`

	KeepSpeech time.Duration `toml:"keep_speech" default:"1s" range:"0s..5s"` // while the floor is being won
	JitterMin  time.Duration `toml:"jitter_min" range:"0s..1s"`
	JitterMax  time.Duration `toml:"jitter_max" default:"500ms" range:"20ms..1s"`
	RestAfter  time.Duration `toml:"rest_after" range:"0s..1h"` // 0 keeps the sound card open
}

// Gateway is the attachment of an analogue radio.
type Gateway struct {
	VOX          bool          `toml:"vox"`
	VOXThreshold float64       `toml:"vox_threshold" default:"-35" range:"-80..0"` // dBFS
	VOXHang      time.Duration `toml:"vox_hang" default:"700ms" range:"20ms..10s"`
	Lead         time.Duration `toml:"lead" default:"200ms" range:"0s..2s"`
	Tail         time.Duration `toml:"tail" default:"200ms" range:"0s..5s"`
	Guard        time.Duration `toml:"guard" default:"1s" range:"0s..10s"` // after transmitting, a signal counts as the gateway's own echo
	MaxKeyed     time.Duration `toml:"max_keyed" default:"3m" range:"1s..1h"`
}

// Control is where the control API listens.
type Control struct {
	Socket string `toml:"socket" default:"/run/mcpttd/control.sock" path:"true"`
}

// Metrics is an optional TCP address that serves metrics and nothing else.
type Metrics struct {
	Address string `toml:"address"`
}

// Storage is where the radio keeps what must survive a restart.
type Storage struct {
	Dir string `toml:"dir" default:"/var/lib/mcpttd" path:"true"`
}

type (
	// LogLevel is the least severe level that is logged.
	LogLevel string
	// LogFormat is the form of a log line.
	LogFormat string
)

// LogJSON writes each log line as a JSON object.
const LogJSON LogFormat = "json"

// Log is what goes to standard error. Level debug adds every message sent and received.
type Log struct {
	Level  LogLevel  `toml:"level" default:"info" oneof:"debug info warn error"`
	Format LogFormat `toml:"format" default:"text" oneof:"text json"`
}

// Answer says whether an incoming call waits for the user.
type Answer string

// The ways to answer.
const (
	AnswerAuto   Answer = "auto"
	AnswerManual Answer = "manual"
)

// Private is how private calls are made and taken.
type Private struct {
	Answer     Answer `toml:"answer" default:"auto" oneof:"auto manual"` // manual rings for automatic requests too
	MediaPort  uint16 `toml:"media_port" default:"5008" range:"1..65534"`
	FloorPort  uint16 `toml:"floor_port" default:"5010" range:"1..65535"`
	HideReason bool   `toml:"hide_reason"` // reject with FAILED, whatever the cause
}

// Permissions is what this radio's user may do (TS 24.483).
type Permissions struct {
	EmergencyCall          bool `toml:"emergency_call" default:"true"`
	EmergencyUpgrade       bool `toml:"emergency_upgrade" default:"true"`
	EmergencyCancel        bool `toml:"emergency_cancel" default:"true"` // one that another user raised
	PerilCall              bool `toml:"peril_call" default:"true"`
	PerilUpgrade           bool `toml:"peril_upgrade" default:"true"`
	PerilCancel            bool `toml:"peril_cancel" default:"true"` // one that another user raised
	BroadcastCall          bool `toml:"broadcast_call" default:"true"`
	PrivateCall            bool `toml:"private_call" default:"true"`
	PrivateAutomatic       bool `toml:"private_automatic" default:"true"`
	PrivateManual          bool `toml:"private_manual" default:"true"`
	PrivateEmergency       bool `toml:"private_emergency" default:"true"`
	PrivateEmergencyCancel bool `toml:"private_emergency_cancel" default:"true"` // one that the peer raised
	AlertRaise             bool `toml:"alert_raise" default:"true"`
	AlertCancel            bool `toml:"alert_cancel" default:"true"`
	Text                   bool `toml:"text" default:"true"`
}

// Policy says how far something must be protected.
type Policy string

// The policies.
const (
	PolicyOff       Policy = "off"
	PolicyPreferred Policy = "preferred"
	PolicyRequired  Policy = "required"
)

// Security is the protection of private calls, and of floor control on the network.
type Security struct {
	Identity string `toml:"identity" path:"true"`
	// Private and Floor default to preferred with an identity, and to off without.
	Private Policy `toml:"private" oneof:"off preferred required"`
	Floor   Policy `toml:"floor" oneof:"off preferred required"`
}

// PositionSource is where the radio learns its position.
type PositionSource string

// The sources of position.
const (
	PositionOff   PositionSource = "off"
	PositionGPSD  PositionSource = "gpsd"
	PositionFixed PositionSource = "fixed"
)

// Position goes into alerts and emergency calls, and to a server that asks for it.
type Position struct {
	Source    PositionSource `toml:"source" default:"off" oneof:"off gpsd fixed"`
	GPSD      string         `toml:"gpsd" default:"127.0.0.1:2947"`
	Latitude  float64        `toml:"latitude" range:"-90..90"`
	Longitude float64        `toml:"longitude" range:"-180..180"`
}

// Recorder writes each talk burst to a WAV file.
type Recorder struct {
	Enabled bool   `toml:"enabled"`
	Dir     string `toml:"dir" path:"true"` // defaults to recordings in storage.dir
	MaxMiB  int    `toml:"max_mib" default:"256" range:"1..1048576"`
}

// Group is one talk group.
type Group struct {
	ID        monp.GroupID `toml:"id" required:"true"`
	Name      string       `toml:"name"`                   // defaults to the ID's user part where that is unique, else the ID
	Address   netip.Addr   `toml:"address" derived:"true"` // defaults to GroupAddress
	MediaPort uint16       `toml:"media_port" default:"5004" range:"1..65534"`
	FloorPort uint16       `toml:"floor_port" default:"5006" range:"1..65535"`
	Type      GroupType    `toml:"type" default:"prearranged" oneof:"prearranged chat"` // on the network
	Answer    Answer       `toml:"answer" default:"auto" oneof:"auto manual"`
	Confirm   bool         `toml:"confirm"`
	Keys      string       `toml:"keys" path:"true"`
	Bridge    bool         `toml:"bridge"` // carry the group between direct mode and the network

	Queueing    bool  `toml:"queueing"`
	QueueLimit  int   `toml:"queue_limit" default:"8" range:"1..32"`
	MaxPriority uint8 `toml:"max_priority" default:"255" range:"0..255"` // caps every user's floor priority

	ScanPriority uint8 `toml:"scan_priority" range:"0..255"` // the highest is played
	Volume       int   `toml:"volume" default:"100" range:"0..200"`
	Mute         bool  `toml:"mute"`

	AllowEmergency bool `toml:"allow_emergency" default:"true"`
	AllowPeril     bool `toml:"allow_peril" default:"true"`
	AllowText      bool `toml:"allow_text" default:"true"`
}

// Contact is a user who can be called by name.
type Contact struct {
	ID      monp.UserID `toml:"id" required:"true"`
	Name    string      `toml:"name"`
	Address netip.Addr  `toml:"address"`
	// MaxPriority caps this user's floor priority, as UserPriority does in TS 24.380 7.2.1.2.
	MaxPriority uint8 `toml:"max_priority" default:"255" range:"0..255"`
}
