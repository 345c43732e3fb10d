// Package input watches buttons, switches and rotary encoders on GPIO lines,
// input devices and CM108 sound chips. Devices may come and go at any time.
package input

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"mcpttd/hal/internal/device"
)

// A Control is a [Line], [Encoder], [Key], [Wheel] or [CM108Button].
type Control interface {
	// join adds the control, under its index, to the device that will read it.
	join(index int, all *inputDevices)
}

// Kind says what happened to a control.
type Kind int

// The kinds of event.
const (
	// Found says that the control works, and Active is the level it was found at.
	Found Kind = iota + 1
	// Changed says that its debounced level is now Active.
	Changed
	// Turned says that an encoder moved by Steps.
	Turned
	// Lost says that it does not work, for the reason in Err, and so counts as
	// released. It is repeated only if the reason changes.
	Lost
)

// An Event is news of one control. The first is always Found or Lost.
type Event struct {
	// Control is the index in the list given to [Watch].
	Control int
	Kind    Kind
	Active  bool
	// Steps is positive when line A leads line B, or the axis increases.
	Steps int
	// Err is worded for the operator and ends with the remedy.
	Err error
}

// An inputDevice is a device, or a part of one, that is opened as a whole.
type inputDevice interface {
	controls() []int
	open() (session, error)
	// absent is the one error for its absence, however that was noticed.
	absent() error
}

// A session is an inputDevice while it is open.
type session interface {
	io.Closer
	// run reports events until the device fails or is closed.
	run(*reporter) error
	Gone() bool
}

// inputDevices gathers controls by device, since only one reader can grab it.
type inputDevices struct {
	list     []inputDevice
	names    []string
	evdevs   map[string]*evdev
	cm108s   map[string]*cm108
	debounce map[int]time.Duration
}

func groupByDevice(controls []Control) *inputDevices {
	all := &inputDevices{evdevs: map[string]*evdev{}, cm108s: map[string]*cm108{}, debounce: map[int]time.Duration{}}
	for i, c := range controls {
		c.join(i, all)
	}
	return all
}

func (all *inputDevices) add(name string, s inputDevice) {
	all.list, all.names = append(all.list, s), append(all.names, name)
}

// A Watcher holds a set of controls.
type Watcher struct {
	reporter *reporter
	hotplug  *device.Hotplug
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// Watch starts to watch controls, whose devices need not be there yet. It calls
// report on goroutines of its own, one call at a time; report must return
// promptly and must not call [Watcher.Close].
func Watch(controls []Control, report func(Event)) *Watcher {
	all := groupByDevice(controls)
	if len(controls) == 0 {
		return watch(all, new(device.Hotplug), report)
	}
	return watch(all, device.NewHotplug(all.names), report)
}

func watch(all *inputDevices, hotplug *device.Hotplug, report func(Event)) *Watcher {
	ctx, stop := context.WithCancel(context.Background())
	w := &Watcher{reporter: newReporter(all.debounce, report), hotplug: hotplug, stop: stop}
	for _, s := range all.list {
		w.running.Go(func() { w.keepOpen(ctx, s) })
	}
	return w
}

// Close releases the devices. Nothing is reported once it has returned.
func (w *Watcher) Close() {
	w.reporter.close()
	w.stop()
	w.running.Wait()
	w.hotplug.Close()
}

// keepOpen holds a device open whenever it can be.
func (w *Watcher) keepOpen(ctx context.Context, s inputDevice) {
	for ctx.Err() == nil {
		changed := w.hotplug.Changed()
		open, err := s.open()
		if err == nil {
			err = w.runSession(ctx, open)
		}
		if errors.Is(err, device.ErrAbsent) {
			err = s.absent()
		}
		for _, control := range s.controls() {
			w.reporter.lose(control, err)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-w.hotplug.Retry(err):
		}
	}
}

// runSession returns why the session ended.
func (w *Watcher) runSession(ctx context.Context, s session) error {
	var err error
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = s.run(w.reporter)
	}()
	for {
		changed := w.hotplug.Changed()
		if ctx.Err() != nil || s.Gone() {
			s.Close()
			<-ended
			return device.ErrAbsent
		}
		select {
		case <-ended:
			s.Close()
			return err
		case <-ctx.Done():
		case <-changed:
		}
	}
}
