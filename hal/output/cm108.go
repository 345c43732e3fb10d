package output

import (
	"bytes"
	"sync"

	"mcpttd/hal/internal/device"
)

// CM108Pins is the number of GPIO pins on the largest chip of the family.
const CM108Pins = 8

// A CM108Pin is a GPIO pin of a USB sound chip of the CM108 family. The chip
// holds its level until it is told otherwise, even if this process dies.
type CM108Pin struct {
	// Device is "usb:PORT" or a hidraw path. It may be empty if only one such
	// chip is connected.
	Device string
	// Number is from 1 to [CM108Pins]. Radio interfaces usually transmit with 3.
	Number    uint8
	ActiveLow bool
}

// cm108 is the pins that give their chip one name.
type cm108 struct {
	pins              map[int]uint32
	outputs, inverted uint8

	node   device.Node // as last written
	levels uint8
}

// cm108s holds them by name. A chip has one register for all its pins, so pins
// that name it differently must still be written together.
type cm108s struct {
	mu     sync.Mutex
	byName map[string]*cm108
}

func (p CM108Pin) join(index int, all *outputDevices) {
	chip := all.cm108s.byName[p.Device]
	if chip == nil {
		chip = &cm108{pins: make(map[int]uint32)}
		all.cm108s.byName[p.Device] = chip
		all.add(p.Device, chip.pins, func() (port, error) {
			node, err := device.OpenCM108(p.Device)
			return cm108Port{node, chip, &all.cm108s}, err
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
	all  *cm108s
}

func (p cm108Port) set(levels uint8) error {
	// The write is outside the lock, so that a stalled chip holds up no other. It
	// is repeated if it may have undone a newer one.
	for written := []byte(nil); ; {
		report := p.merge(levels)
		if bytes.Equal(report, written) {
			return nil
		}
		if _, err := p.Write(report); err != nil {
			return device.Explain(p.Name(), err)
		}
		written = report
	}
}

// merge records the levels, and returns the report for the whole chip.
func (p cm108Port) merge(levels uint8) []byte {
	p.all.mu.Lock()
	defer p.all.mu.Unlock()
	p.chip.node, p.chip.levels = p.Node, levels
	var whole cm108
	for _, part := range p.all.byName {
		if part.node.Is(p.Node) {
			whole.outputs |= part.outputs
			whole.inverted |= part.inverted
			whole.levels |= part.levels
		}
	}
	return whole.report(whole.levels)
}
