// Package output drives LEDs and transmit lines on GPIO lines, kernel LEDs and
// CM108 sound chips. Devices may come and go at any time.
package output

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"mcpttd/hal/internal/device"
)

// A Pin is a [Line], [LED] or [CM108Pin].
type Pin interface {
	// join adds the pin, under its index, to the device that will write it.
	join(index int, all *outputDevices)
}

// An outputDevice is a device, or a part of one, that is written as a whole.
type outputDevice struct {
	name string
	pins map[int]uint32 // each pin's bit in the levels
	open func() (port, error)

	levels atomic.Uint32 // a bit is set while its pin should be on
	wake   chan struct{}
	port   port // nil while the device cannot be used
}

// A port is an outputDevice while it is open.
type port interface {
	io.Closer
	set(levels uint8) error
	Gone() bool
}

type outputDevices struct {
	list   []*outputDevice
	cm108s cm108s
}

func groupByDevice(pins []Pin) []*outputDevice {
	all := outputDevices{cm108s: cm108s{byName: make(map[string]*cm108)}}
	for i, pin := range pins {
		pin.join(i, &all)
	}
	return all.list
}

func (all *outputDevices) add(name string, pins map[int]uint32, open func() (port, error)) {
	all.list = append(all.list, &outputDevice{name: name, pins: pins, open: open, wake: make(chan struct{}, 1)})
}

// write opens the device if need be, and lets go of it if it fails.
func (d *outputDevice) write(levels uint8) error {
	if d.port != nil {
		if !d.port.Gone() && d.port.set(levels) == nil {
			return nil
		}
		d.release() // It may have been replaced by one that works.
	}
	opened, err := d.open()
	if err != nil {
		return err
	}
	d.port = opened
	if err = d.port.set(levels); err != nil {
		d.release()
	}
	return err
}

func (d *outputDevice) release() {
	if d.port != nil {
		d.port.Close()
		d.port = nil
	}
}

// idle turns the pins off and lets go. A device that is absent drives nothing.
func (d *outputDevice) idle() error {
	defer d.release()
	if err := d.write(0); !errors.Is(err, device.ErrAbsent) && !errors.Is(err, errNoLED) {
		return err
	}
	return nil
}

// Idle turns pins off, as after a crash of the process that drove them. It
// tries every pin, and does not count an absent device as a failure.
func Idle(pins []Pin) error {
	var failures []error
	for _, d := range groupByDevice(pins) {
		failures = append(failures, d.idle())
	}
	return errors.Join(failures...)
}

// A Bank holds a set of pins.
type Bank struct {
	devices []*outputDevice
	hotplug *device.Hotplug
	done    chan struct{}
	closing sync.Once
	running sync.WaitGroup

	reporting sync.Mutex
	report    func(pin int, err error)
}

// Open takes pins, whose devices need not be there yet, and turns them off
// before it returns. It calls report when a pin, given by its index, stops
// working, and with a nil error when it works again. Errors end with the remedy.
// Calls come one at a time on the bank's goroutines, and must return promptly.
func Open(pins []Pin, report func(pin int, err error)) *Bank {
	all := groupByDevice(pins)
	if len(all) == 0 {
		return open(all, new(device.Hotplug), report)
	}
	names := make([]string, len(all))
	for i, d := range all {
		names[i] = d.name
	}
	return open(all, device.NewHotplug(names), report)
}

func open(all []*outputDevice, hotplug *device.Hotplug, report func(int, error)) *Bank {
	b := &Bank{devices: all, hotplug: hotplug, done: make(chan struct{}), report: report}
	for _, d := range all {
		_ = d.write(0) // keepWritten tries again, and reports.
		b.running.Go(func() { b.keepWritten(d) })
	}
	return b
}

// Set turns a pin on or off. It never blocks: each device is written by its own
// goroutine, and one that is absent takes the level when it returns.
func (b *Bank) Set(pin int, on bool) {
	for _, d := range b.devices {
		bit, has := d.pins[pin]
		switch {
		case !has:
			continue
		case on:
			d.levels.Or(bit)
		default:
			d.levels.And(^bit)
		}
		select {
		case d.wake <- struct{}{}:
		default:
		}
	}
}

// Close turns every pin off and releases the devices.
func (b *Bank) Close() {
	b.closing.Do(func() { close(b.done) })
	b.running.Wait()
	b.hotplug.Close()
}

func (b *Bank) keepWritten(d *outputDevice) {
	defer d.idle() //nolint:errcheck // There is nothing more to try, and nobody to tell.
	var last error
	for {
		changed := b.hotplug.Changed()
		err := d.write(uint8(d.levels.Load()))
		if (err == nil) != (last == nil) || err != nil && err.Error() != last.Error() {
			b.reportPins(d, err)
		}
		last = err
		select {
		case <-b.done:
			return
		case <-d.wake:
		case <-changed:
		case <-b.hotplug.Retry(err):
		}
	}
}

func (b *Bank) reportPins(d *outputDevice, err error) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	for pin := range d.pins {
		b.report(pin, err)
	}
}
