package input

import (
	"os"
	"path/filepath"
	"slices"

	"mcpttd/hal/internal/device"
)

// In these listings, Problem says why this process cannot use the device and
// what would cure that. It is empty if nothing is wrong. Names come from the
// devices themselves, and may hold any bytes.

// ChipInfo describes a GPIO controller.
type ChipInfo struct {
	Path, Label string
	// Lines is indexed by offset.
	Lines   []LineInfo
	Problem string
}

// LineInfo describes a GPIO line.
type LineInfo struct {
	// Name is empty if the board gives it none. Consumer names who holds it.
	Name, Consumer string
	Used           bool
}

// Chips lists the GPIO controllers, each once. It claims no line.
func Chips() []ChipInfo {
	var chips []ChipInfo
	for _, c := range device.Chips() {
		info := ChipInfo{Path: c.Path, Label: c.Label, Problem: problem(c.Err)}
		for _, line := range c.Lines {
			info.Lines = append(info.Lines, LineInfo(line))
		}
		chips = append(chips, info)
	}
	return chips
}

// SameDevice reports whether two paths lead to one device, as /dev/gpiochip4 and
// /dev/gpiochip0 do on Raspberry Pi OS. A relative path starts at /dev.
func SameDevice(a, b string) bool { return device.Same(a, b) }

// DeviceInfo describes an input device.
type DeviceInfo struct {
	Path, Name string
	Keys       []KeyCode
	// Wheel says that it can serve as a [Wheel].
	Wheel   bool
	Problem string
}

// Devices lists the input devices.
func Devices() []DeviceInfo {
	devices := namedDevices()
	for i := range devices {
		d := &devices[i]
		node, keys, axes, err := openEvdev(d.Path)
		if d.Problem = problem(err); err != nil {
			continue
		}
		node.Close()
		d.Wheel = slices.ContainsFunc(wheelAxes, axes.has)
		for code := range uint16(maxKeyCode + 1) {
			if keys.has(code) {
				d.Keys = append(d.Keys, KeyCode(code))
			}
		}
	}
	return devices
}

// namedDevices reads sysfs, which needs no permission and wakes no device.
func namedDevices() []DeviceInfo {
	var devices []DeviceInfo
	for _, entry := range device.Numbered("/sys/class/input/event") {
		devices = append(devices, DeviceInfo{Path: "/dev/input/" + filepath.Base(entry), Name: device.Attribute(entry, "device/name")})
	}
	return devices
}

// CM108Info describes a USB sound chip of the CM108 family.
type CM108Info struct {
	// "usb:" and USBPort select the chip, as they do its sound card.
	Path, Name, USBPort string
	Problem             string
}

// CM108s lists the USB sound chips of the CM108 family.
func CM108s() []CM108Info {
	var chips []CM108Info
	for _, c := range device.CM108s() {
		node, err := device.Open(c.Path, os.O_RDWR)
		if err == nil {
			node.Close()
		}
		chips = append(chips, CM108Info{c.Path, c.Name, c.USBPort, problem(err)})
	}
	return chips
}

func problem(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
