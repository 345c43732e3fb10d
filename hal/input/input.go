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
	// join adds the control, under its index, to the source that will read it.
	join(index int, all *sources)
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

// A source is a device, or a part of one, that is opened as a whole.
type source interface {
	controls() []int
	open() (session, error)
	// absent is the one error for its absence, however that was noticed.
	absent() error
}

// A session is a source while it is open.
type session interface {
	io.Closer
	// run reports to the board until the device fails or is closed.
	run(*board) error
	Gone() bool
}

// sources gathers controls by device, since only one reader can grab it.
type sources struct {
	list    []source
	names   []string
	evdevs  map[string]*evdev
	cm108s  map[string]*cm108
	lockout map[int]time.Duration
}

func gather(controls []Control) *sources {
	all := &sources{evdevs: map[string]*evdev{}, cm108s: map[string]*cm108{}, lockout: map[int]time.Duration{}}
	for i, c := range controls {
		c.join(i, all)
	}
	return all
}

func (all *sources) add(name string, s source) {
	all.list, all.names = append(all.list, s), append(all.names, name)
}

// A Watcher holds a set of controls.
type Watcher struct {
	board   *board
	hotplug *device.Hotplug
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Watch starts to watch controls, whose devices need not be there yet. It calls
// report on goroutines of its own, one call at a time; report must return
// promptly and must not call [Watcher.Close].
func Watch(controls []Control, report func(Event)) *Watcher {
	all := gather(controls)
	if len(controls) == 0 {
		return watch(all, new(device.Hotplug), report)
	}
	return watch(all, device.NewHotplug(all.names), report)
}

func watch(all *sources, hotplug *device.Hotplug, report func(Event)) *Watcher {
	ctx, stop := context.WithCancel(context.Background())
	w := &Watcher{board: newBoard(all.lockout, report), hotplug: hotplug, stop: stop}
	for _, s := range all.list {
		w.running.Go(func() { w.keep(ctx, s) })
	}
	return w
}

// Close releases the devices. Nothing is reported once it has returned.
func (w *Watcher) Close() {
	w.board.close()
	w.stop()
	w.running.Wait()
	w.hotplug.Close()
}

// keep holds a source open whenever it can be.
func (w *Watcher) keep(ctx context.Context, s source) {
	for ctx.Err() == nil {
		changed := w.hotplug.Changed()
		open, err := s.open()
		if err == nil {
			err = w.attend(ctx, open)
		}
		if errors.Is(err, device.ErrAbsent) {
			err = s.absent()
		}
		for _, control := range s.controls() {
			w.board.lose(control, err)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-w.hotplug.Retry(err):
		}
	}
}

// attend runs a session and returns why it ended.
func (w *Watcher) attend(ctx context.Context, s session) error {
	var err error
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = s.run(w.board)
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
