package config

import "time"

// Driver is the kind of device behind an input or output.
type Driver string

// The drivers.
const (
	GPIO  Driver = "gpio"
	Evdev Driver = "evdev"
	CM108 Driver = "cm108"
	LED   Driver = "led"
)

// Bias is the pull resistor of a GPIO input.
type Bias string

// Action is what an input does.
type Action string

// The actions.
const (
	ActionPTT             Action = "ptt"
	ActionPTTToggle       Action = "ptt-toggle"
	ActionCarrier         Action = "carrier"
	ActionEmergency       Action = "emergency"
	ActionCancelEmergency Action = "cancel-emergency"
	ActionAccept          Action = "accept"
	ActionHangUp          Action = "hang-up"
	ActionNextGroup       Action = "next-group"
	ActionPreviousGroup   Action = "previous-group"
	ActionSelectGroup     Action = "select-group"
	ActionVolumeUp        Action = "volume-up"
	ActionVolumeDown      Action = "volume-down"
	ActionCall            Action = "call"
	ActionReplay          Action = "replay"
	ActionAmbientSend     Action = "ambient-send"
	ActionAlias           Action = "alias"
	ActionRequestCall     Action = "request-call"
)

// TakesContact reports whether the action is aimed at a user.
func (a Action) TakesContact() bool {
	return a == ActionCall || a == ActionAmbientSend || a == ActionRequestCall
}

// Input is a button, a switch position or a carrier-detect line.
type Input struct {
	Driver Driver `toml:"driver" required:"true" oneof:"gpio evdev cm108"`
	// Device is a GPIO chip's label, an input device's name or path, or a CM108's "usb:PORT" or path.
	Device    string        `toml:"device"`
	Line      string        `toml:"line"` // a GPIO line's name or offset
	Key       string        `toml:"key"`  // an evdev key or a CM108 button
	Bias      Bias          `toml:"bias" default:"as-is" oneof:"as-is pull-up pull-down disabled"`
	ActiveLow bool          `toml:"active_low"`
	Debounce  time.Duration `toml:"debounce" default:"20ms" range:"0s..1s"`
	Grab      bool          `toml:"grab"`

	Action   Action        `toml:"action" required:"true" oneof:"ptt ptt-toggle carrier emergency cancel-emergency accept hang-up next-group previous-group select-group volume-up volume-down call replay ambient-send alias request-call"`
	Hold     time.Duration `toml:"hold" default:"2s" range:"0s..10s"` // the long press of emergency, cancel-emergency and hang-up
	Group    string        `toml:"group"`                             // for select-group
	Contact  string        `toml:"contact"`                           // for call, ambient-send and request-call
	Contacts []string      `toml:"contacts"`                          // for call, in place of Contact: the first to answer gets it
	Alias    string        `toml:"alias"`                             // for alias, which activates or deactivates it; an ID once loaded
}

// Selector is a rotary encoder that steps through the groups.
type Selector struct {
	Driver    Driver   `toml:"driver" required:"true" oneof:"gpio evdev"`
	Device    string   `toml:"device"`
	Lines     []string `toml:"lines"` // the two GPIO lines, A then B
	Bias      Bias     `toml:"bias" default:"as-is" oneof:"as-is pull-up pull-down disabled"`
	ActiveLow bool     `toml:"active_low"`
	HalfStep  bool     `toml:"half_step"` // it clicks twice in each cycle of its lines
}

// Signal is what an output shows.
type Signal string

// The signals.
const (
	SignalLink      Signal = "link"
	SignalNetwork   Signal = "network"
	SignalReceive   Signal = "receive"
	SignalTransmit  Signal = "transmit"
	SignalEmergency Signal = "emergency"
	SignalFault     Signal = "fault"
	SignalKeying    Signal = "keying"
)

// Output is an LED or the transmit line of an attached radio.
type Output struct {
	Driver Driver `toml:"driver" required:"true" oneof:"gpio led cm108"`
	// Device is a GPIO chip's label, a kernel LED's name, or a CM108's "usb:PORT" or path.
	Device    string `toml:"device"`
	Line      string `toml:"line"` // a GPIO line's name or offset, or a CM108 GPIO number
	ActiveLow bool   `toml:"active_low"`
	Signal    Signal `toml:"signal" required:"true" oneof:"link network receive transmit emergency fault keying"`
}
