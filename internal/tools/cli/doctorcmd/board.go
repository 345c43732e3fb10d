package doctorcmd

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"mcpttd/hal/audio"
	"mcpttd/hal/input"
	"mcpttd/hal/output"
	"mcpttd/hal/sidelink"
	"mcpttd/internal/radio/daemon"
	"mcpttd/media"
	"mcpttd/media/codec"
)

// Board is what the machine has. Its lists are never null. A Problem in them
// matters only if the configuration uses that device.
type Board struct {
	Interfaces []netInterface `json:"interfaces"`
	Cards      []card         `json:"cards"`
	Codecs     []named        `json:"codecs"`
	Chips      []chip         `json:"gpio"`
	Inputs     []inputDevice  `json:"input_devices"`
	CM108s     []cm108        `json:"cm108s"`
	LEDs       []named        `json:"leds"`
	// Unlisted says why a list may be incomplete.
	Unlisted []string `json:"unlisted,omitempty"`
}

type named struct {
	Name    string `json:"name"`
	Problem string `json:"problem,omitempty"`
}

type netInterface struct {
	named
	Addresses []netip.Prefix `json:"addresses,omitempty"`
	Wireless  bool           `json:"wireless"`
	PowerSave bool           `json:"power_save"`

	has       func(netip.Addr) bool
	powerSave string // the problem, with its remedy
}

type card struct {
	ID          string `json:"id"`
	Description string `json:"description,omitempty"`
	USBPort     string `json:"usb_port,omitempty"`
	Capture     bool   `json:"capture"`
	Playback    bool   `json:"playback"`
	Problem     string `json:"problem,omitempty"`

	CaptureDevices  []int `json:"capture_devices,omitempty"`
	PlaybackDevices []int `json:"playback_devices,omitempty"`
}

type chip struct {
	named
	Path  string `json:"path"`
	Lines []line `json:"lines,omitempty"` // by offset
}

type line struct {
	Name     string `json:"name,omitempty"`
	Consumer string `json:"consumer,omitempty"`
	Used     bool   `json:"used"`
}

type inputDevice struct {
	named
	Path  string   `json:"path"`
	Keys  []string `json:"keys,omitempty"`
	Wheel bool     `json:"wheel"`
}

type cm108 struct {
	named
	Path    string `json:"path"`
	USBPort string `json:"usb_port,omitempty"`
}

func survey() Board {
	var b Board
	interfaces, linkErr := sidelink.Interfaces()
	cards, cardErr := audio.Cards()
	for _, err := range []error{linkErr, cardErr} {
		if err != nil {
			b.Unlisted = append(b.Unlisted, err.Error())
		}
	}
	b.Interfaces = each(interfaces, describeInterface)
	b.Cards = each(cards, describeCard)
	b.Codecs = each([]media.Codec{media.AMRWB, media.Opus, media.PCMU, media.PCMA}, func(c media.Codec) named {
		if err := codec.Available(c); err != nil {
			return named{string(c), err.Error()}
		}
		return named{Name: string(c)}
	})
	b.Chips = each(input.Chips(), func(c input.ChipInfo) chip {
		return chip{named{c.Label, c.Problem}, c.Path, each(c.Lines, func(l input.LineInfo) line { return line(l) })}
	})
	b.Inputs = each(input.Devices(), func(d input.DeviceInfo) inputDevice {
		return inputDevice{named{d.Name, d.Problem}, d.Path, each(d.Keys, input.KeyCode.String), d.Wheel}
	})
	b.CM108s = each(input.CM108s(), func(c input.CM108Info) cm108 { return cm108{named{c.Name, c.Problem}, c.Path, c.USBPort} })
	b.LEDs = each(output.LEDs(), func(l output.LEDInfo) named { return named(l) })
	return b
}

func describeInterface(i sidelink.Interface) netInterface {
	return netInterface{named{i.Name, i.Problem()}, i.Addresses, i.Wireless, i.PowerSave, i.Has, daemon.PowerSaveProblem(i)}
}

func describeCard(c audio.Card) card {
	described := card{ID: c.ID, Description: c.Description, USBPort: c.USBPort, Capture: c.Capture, Playback: c.Playback}
	described.CaptureDevices, described.PlaybackDevices = c.Devices()
	if control := fmt.Sprint("/dev/snd/controlC", c.Index); errors.Is(unix.Access(control, unix.R_OK|unix.W_OK), unix.EACCES) {
		described.Problem = "no permission to use " + control + "; add this user to the group audio"
	}
	return described
}

func each[T, U any](from []T, convert func(T) U) []U {
	to := make([]U, len(from))
	for i, v := range from {
		to[i] = convert(v)
	}
	return to
}
