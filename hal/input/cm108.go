package input

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/hal/internal/device"
)

// A Button is one of a CM108's four button pins, as its bit in a report.
type Button uint8

// The buttons. Radio interfaces usually wire carrier detect to VolumeDown. The
// chip reports the two mute pins as a pulse, not for as long as they are held.
const (
	VolumeUp Button = iota
	VolumeDown
	PlaybackMute
	RecordMute
)

var buttonNames = []string{"volume-up", "volume-down", "playback-mute", "record-mute"}

// ParseButton takes volume-up, volume-down, playback-mute or record-mute.
func ParseButton(text string) (Button, error) {
	i := slices.Index(buttonNames, text)
	if i < 0 {
		return 0, fmt.Errorf("%q is not a CM108 button; use one of %s", text, strings.Join(buttonNames, ", "))
	}
	return Button(i), nil
}

// A CM108Button is a button pin of a USB sound chip of the CM108 family.
type CM108Button struct {
	// Device is "usb:PORT" or a hidraw path. It may be empty if only one such
	// chip is connected.
	Device string
	Button Button
	// Inverted and Debounce are as for [Key].
	Inverted bool
	Debounce time.Duration
}

// CheckCM108 says what is wrong with a way to name a CM108, without looking at
// any device.
func CheckCM108(name string) error { return device.CheckCM108(name) }

func (c CM108Button) join(index int, all *inputDevices) {
	if all.cm108s[c.Device] == nil {
		all.cm108s[c.Device] = &cm108{c.Device, make(map[int]CM108Button)}
		all.add(c.Device, all.cm108s[c.Device])
	}
	all.cm108s[c.Device].buttons[index] = c
	all.debounce[index] = c.Debounce
}

// cm108 reads all the buttons of one chip.
type cm108 struct {
	name    string
	buttons map[int]CM108Button
}

func (c *cm108) controls() []int { return slices.Sorted(maps.Keys(c.buttons)) }

func (c *cm108) absent() error { return device.AbsentCM108(c.name) }

func (c *cm108) open() (session, error) {
	node, err := device.OpenCM108(c.name)
	return cm108Session{node, c}, err
}

// follow reads reports, whose first byte has a bit for each button.
func (c *cm108) follow(reports io.Reader, pressed byte, out *reporter) error {
	report := make([]byte, 64)
	for {
		for control, button := range c.buttons {
			out.level(control, (pressed>>button.Button&1 == 1) != button.Inverted)
		}
		if _, err := io.ReadAtLeast(reports, report, 1); err != nil {
			return err
		}
		pressed = report[0]
	}
}

type cm108Session struct {
	device.Node
	chip *cm108
}

func (s cm108Session) run(out *reporter) error {
	// The chip reports only changes, so ask how the buttons stand now. Before
	// Linux 5.11 that fails, and they count as up.
	const getInputReport = device.Reads | device.Writes | 'H'<<8 | 0x0a
	var numbered [5]byte
	_ = s.Query(getInputReport, numbered[:])
	return device.Explain(s.Name(), s.chip.follow(s, numbered[1], out))
}
