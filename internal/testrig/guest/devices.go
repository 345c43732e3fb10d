package guest

import (
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"mcpttd/internal/testrig/guest/internal/wire"
)

// plugged is a device that lasts until it is unplugged or the test ends.
type plugged struct {
	guest  *Guest
	handle wire.Handle
}

func (g *Guest) plug(method string, description any) plugged {
	g.t.Helper()
	p := plugged{guest: g}
	g.call(method, description, &p.handle)
	g.t.Cleanup(func() { _ = g.try("Close", p.handle, nil) }) // It may be unplugged already.
	return p
}

// Unplug removes the device.
func (p plugged) Unplug() {
	p.guest.t.Helper()
	p.guest.call("Close", p.handle, nil)
}

// A Keyboard is a uinput device with keys, a dial and an LED. When it is
// unplugged the kernel releases its keys.
type Keyboard struct {
	plugged
	// LED is the name of its LED in /sys/class/leds, which is new at each plugging.
	LED string
}

// PlugKeyboard adds an input device that has the given key codes.
func (g *Guest) PlugKeyboard(name string, keys ...uint16) Keyboard {
	g.t.Helper()
	device := g.plug("PlugKeyboard", wire.Keyboard{Name: name, Keys: keys})
	newest := g.Run("ls /sys/class/leds | sort -n -k 1.6 | tail -n 1") // of inputN::capslock
	return Keyboard{device, strings.TrimSpace(newest)}
}

// AwaitLit waits until the keyboard's LED is lit, or is dark.
func (k Keyboard) AwaitLit(lit bool) {
	k.guest.t.Helper()
	k.guest.Await(fmt.Sprintf("LED %s to be %d", k.LED, bit(lit)), func() bool {
		return string(k.guest.ReadFile("/sys/class/leds/"+k.LED+"/brightness")) == fmt.Sprintln(bit(lit))
	})
}

// SetKey presses or releases a key.
func (k Keyboard) SetKey(code uint16, down bool) {
	k.guest.t.Helper()
	k.send(unix.EV_KEY, code, bit(down))
}

// Turn moves the dial.
func (k Keyboard) Turn(steps int32) {
	k.guest.t.Helper()
	k.send(unix.EV_REL, wire.Dial, steps)
}

func (k Keyboard) send(kind, code uint16, value int32) {
	k.guest.t.Helper()
	type inputEvent struct {
		_          [2]int64
		Kind, Code uint16
		Value      int32
	}
	events, err := binary.Append(nil, binary.LittleEndian, []inputEvent{{Kind: kind, Code: code, Value: value}, {Kind: unix.EV_SYN}})
	must(k.guest.t, err)
	k.guest.call("Write", wire.Input{To: k.handle, Bytes: events}, nil)
}

// A CM108 is a uhid device with that chip's identity and reports, and no sound.
type CM108 struct{ plugged }

// Buttons is a set of a CM108's buttons.
type Buttons uint8

// The buttons.
const (
	VolumeUp Buttons = 1 << iota
	VolumeDown
	PlaybackMute
	RecordMute
)

// PlugCM108 adds a CM108, and returns once it has its hidraw node.
func (g *Guest) PlugCM108() CM108 {
	g.t.Helper()
	nodes := func() int { return strings.Count(g.Run("ls /dev"), "hidraw") }
	before := nodes()
	c := CM108{g.plug("PlugCM108", wire.None{})}
	g.Await("a hidraw node", func() bool { return nodes() > before })
	return c
}

// SetButtons reports which buttons are down.
func (c CM108) SetButtons(down Buttons) {
	c.guest.t.Helper()
	c.guest.call("SetButtons", wire.Input{To: c.handle, Bytes: []byte{byte(down)}}, nil)
}

// High reports whether the chip drives a GPIO pin, numbered from 1, high.
func (c CM108) High(pin int) bool {
	c.guest.t.Helper()
	var pins uint8
	c.guest.call("HighPins", c.handle, &pins)
	return pins>>(pin-1)&1 == 1
}

// AwaitPin waits until [CM108.High] gives high.
func (c CM108) AwaitPin(pin int, high bool) {
	c.guest.t.Helper()
	c.guest.Await(fmt.Sprintf("CM108 pin %d to be %d", pin, bit(high)), func() bool { return c.High(pin) == high })
}
