package output

import (
	"github.com/warthog618/go-gpiocdev/uapi"

	"mcpttd/hal/internal/device"
)

// A Line is a GPIO line. Some chips let a line float once it is released, so a
// transmit line needs a resistor that pulls it to its idle level.
type Line struct {
	// Chip is a label or a path. It may be empty if the line is given by name.
	Chip string
	// Line is a name or an offset.
	Line      string
	ActiveLow bool
}

func (l Line) join(index int, all *outputDevices) {
	flags := uapi.LineFlagOutput
	if l.ActiveLow {
		flags |= uapi.LineFlagActiveLow
	}
	all.add(l.Chip, map[int]uint32{index: 1}, func() (port, error) {
		lines, err := device.RequestLines(l.Chip, []string{l.Line}, flags)
		return gpioPort{lines}, err
	})
}

type gpioPort struct{ device.Lines }

func (p gpioPort) set(levels uint8) error { return p.Set(levels) }
