// Package output drives LEDs and keying lines on GPIO lines, kernel LEDs and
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
	// join adds the pin, under its index, to the target that will write it.
	join(index int, all *targets)
}

// A target is a device, or a part of one, that is written as a whole.
type target struct {
	name string
	pins map[int]uint32 // each pin's bit in the levels
	open func() (port, error)

	levels atomic.Uint32 // a bit is set while its pin should be on
	wake   chan struct{}
	port   port // nil while the device cannot be used
}

// A port is a target while it is open.
type port interface {
	io.Closer
	set(levels uint8) error
	Gone() bool
}

type targets struct {
	list   []*target
	cm108s cm108s
}

func gather(pins []Pin) []*target {
	all := targets{cm108s: cm108s{byName: make(map[string]*cm108)}}
	for i, pin := range pins {
		pin.join(i, &all)
	}
	return all.list
}

func (all *targets) add(name string, pins map[int]uint32, open func() (port, error)) {
	all.list = append(all.list, &target{name: name, pins: pins, open: open, wake: make(chan struct{}, 1)})
}

// write opens the device if need be, and lets go of it if it fails.
func (t *target) write(levels uint8) error {
	if t.port != nil {
		if !t.port.Gone() && t.port.set(levels) == nil {
			return nil
		}
		t.release() // It may have been replaced by one that works.
	}
	opened, err := t.open()
	if err != nil {
		return err
	}
	t.port = opened
	if err = t.port.set(levels); err != nil {
		t.release()
	}
	return err
}

func (t *target) release() {
	if t.port != nil {
		t.port.Close()
		t.port = nil
	}
}

// idle turns the pins off and lets go. A device that is absent keys nothing.
func (t *target) idle() error {
	defer t.release()
	if err := t.write(0); !errors.Is(err, device.ErrAbsent) && !errors.Is(err, errNoLED) {
		return err
	}
	return nil
}

// Idle turns pins off, as after a crash of the process that drove them. It
// tries every pin, and does not count an absent device as a failure.
func Idle(pins []Pin) error {
	var failures []error
	for _, t := range gather(pins) {
		failures = append(failures, t.idle())
	}
	return errors.Join(failures...)
}

// A Bank holds a set of pins.
type Bank struct {
	targets []*target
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
	all := gather(pins)
	if len(all) == 0 {
		return open(all, new(device.Hotplug), report)
	}
	names := make([]string, len(all))
	for i, t := range all {
		names[i] = t.name
	}
	return open(all, device.NewHotplug(names), report)
}

func open(all []*target, hotplug *device.Hotplug, report func(int, error)) *Bank {
	b := &Bank{targets: all, hotplug: hotplug, done: make(chan struct{}), report: report}
	for _, t := range all {
		_ = t.write(0) // keep tries again, and reports.
		b.running.Go(func() { b.keep(t) })
	}
	return b
}

// Set turns a pin on or off. It never blocks: each device is written by its own
// goroutine, and one that is absent takes the level when it returns.
func (b *Bank) Set(pin int, on bool) {
	for _, t := range b.targets {
		bit, has := t.pins[pin]
		switch {
		case !has:
			continue
		case on:
			t.levels.Or(bit)
		default:
			t.levels.And(^bit)
		}
		select {
		case t.wake <- struct{}{}:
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

func (b *Bank) keep(t *target) {
	defer t.idle() //nolint:errcheck // There is nothing more to try, and nobody to tell.
	var last error
	for {
		changed := b.hotplug.Changed()
		err := t.write(uint8(t.levels.Load()))
		if (err == nil) != (last == nil) || err != nil && err.Error() != last.Error() {
			b.tell(t, err)
		}
		last = err
		select {
		case <-b.done:
			return
		case <-t.wake:
		case <-changed:
		case <-b.hotplug.Retry(err):
		}
	}
}

func (b *Bank) tell(t *target, err error) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	for pin := range t.pins {
		b.report(pin, err)
	}
}
