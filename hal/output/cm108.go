package output

import "mcpttd/hal/internal/device"

// CM108Pins is the number of GPIO pins on the largest chip of the family.
const CM108Pins = 8

// A CM108Pin is a GPIO pin of a USB sound chip of the CM108 family. The chip
// holds its level until it is told otherwise, even if this process dies.
type CM108Pin struct {
	// Device is "usb:PORT" or a hidraw path, written alike for all of one chip's
	// pins. It may be empty if only one such chip is connected.
	Device string
	// Number is from 1 to [CM108Pins]. Radio interfaces usually key with 3.
	Number    uint8
	ActiveLow bool
}

// cm108 is all the pins of one chip, which share one register.
type cm108 struct {
	pins              map[int]uint32
	outputs, inverted uint8
}

func (p CM108Pin) join(index int, all *targets) {
	chip := all.cm108s[p.Device]
	if chip == nil {
		chip = &cm108{pins: make(map[int]uint32)}
		all.cm108s[p.Device] = chip
		all.add(p.Device, chip.pins, func() (port, error) {
			node, err := device.OpenCM108(p.Device)
			return cm108Port{node, chip}, err
		})
	}
	bit := uint8(1) << (p.Number - 1)
	chip.pins[index] = uint32(bit)
	chip.outputs |= bit
	if p.ActiveLow {
		chip.inverted |= bit
	}
}

// report is the report number, then the chip's registers: 0 to address the
// GPIO, their levels, which of them are outputs, and one unused.
func (c *cm108) report(levels uint8) []byte {
	return []byte{0, 0, levels ^ c.inverted, c.outputs, 0}
}

type cm108Port struct {
	device.Node
	chip *cm108
}

func (p cm108Port) set(levels uint8) error {
	_, err := p.Write(p.chip.report(levels))
	return device.Explain(p.Name(), err)
}
