package output

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"mcpttd/hal/internal/device"
)

const ledClass = "/sys/class/leds"

// An LED is one that the kernel drives. Taking it ends its trigger.
type LED struct {
	// Name is that of its directory in /sys/class/leds.
	Name      string
	ActiveLow bool
}

func (l LED) join(index int, all *outputDevices) {
	all.add("", map[int]uint32{index: 1}, func() (port, error) { return l.open(ledClass) })
}

func (l LED) open(class string) (port, error) {
	p := ledPort{
		brightness: filepath.Join(class, l.Name, "brightness"),
		texts:      [2]string{"0", cmp.Or(device.Attribute(class, l.Name, "max_brightness"), "1")},
	}
	if _, err := os.Stat(p.brightness); errors.Is(err, fs.ErrNotExist) {
		// This is not device.ErrAbsent, since sysfs does not announce arrivals.
		return nil, fmt.Errorf("%w %q; choose one that `mcpttctl doctor` lists", errNoLED, l.Name)
	}
	err := p.set(0) // A brightness of 0 also removes the trigger.
	if l.ActiveLow {
		p.texts[0], p.texts[1] = p.texts[1], p.texts[0]
	}
	return p, err
}

var errNoLED = errors.New("there is no LED")

// A ledPort opens its file for each write, and so holds nothing.
type ledPort struct {
	brightness string
	texts      [2]string // for off and on
}

func (p ledPort) set(levels uint8) error {
	return device.Explain(p.brightness, os.WriteFile(p.brightness, []byte(p.texts[levels]), 0))
}

func (ledPort) Gone() bool   { return false }
func (ledPort) Close() error { return nil }

// LEDInfo describes an LED that the kernel drives.
type LEDInfo struct {
	Name string
	// Problem says why this process cannot use it, and what would cure that.
	Problem string
}

// LEDs lists the kernel's LEDs, without changing them.
func LEDs() []LEDInfo {
	entries, _ := os.ReadDir(ledClass) // A kernel without the class has no LEDs.
	var leds []LEDInfo
	for _, entry := range entries {
		info, path := LEDInfo{Name: entry.Name()}, filepath.Join(ledClass, entry.Name(), "brightness")
		if err := device.Explain(path, unix.Access(path, unix.W_OK)); err != nil {
			info.Problem = err.Error()
		}
		leds = append(leds, info)
	}
	return leds
}
