package api

type (
	// NetworkState is how far a radio has got with its server.
	NetworkState string
	// Mode says which services a radio may use.
	Mode string
	// Via is the service that carries a call.
	Via string
)

// The network states.
const (
	NetworkOff        NetworkState = "off" // there is no server, or the mode is direct
	NetworkConnecting NetworkState = "connecting"
	NetworkRegistered NetworkState = "registered"
)

// The modes.
const (
	ModeAuto    Mode = "auto" // both services
	ModeNetwork Mode = "network"
	ModeDirect  Mode = "direct"
)

// Modes lists every mode.
var Modes = []Mode{ModeAuto, ModeNetwork, ModeDirect}

// The services.
const (
	ViaDirect  Via = "direct"
	ViaNetwork Via = "network"
)

// NetworkStatus is a radio's dealings with its server.
type NetworkStatus struct {
	State  NetworkState `json:"state"`
	Server string       `json:"server"` // the one in use or being tried; empty if there is none
	Mode   Mode         `json:"mode"`

	FloorProtected bool `json:"floor_protected,omitempty"` // floor control goes under a key that the server shares
	PreEstablished bool `json:"pre_established,omitempty"` // a session stands ready for the next call
}
