package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
)

const queueLength = 256

// loop is the one place where the core is given its inputs.
func (d *daemon) loop(cancelled <-chan struct{}, finished func() bool) {
	wake := newWakeTimer()
	defer wake.timer.Stop()
	var watchdog <-chan time.Time
	if limit, err := systemd.SdWatchdogEnabled(false); err == nil && limit > 0 {
		ticker := time.NewTicker(limit / 3)
		defer ticker.Stop()
		watchdog = ticker.C
	}
	for !finished() {
		var first core.Earliest
		first.Add(d.core.Deadline())
		if first.Add(d.gateway.deadline(d.now().Mono)); first.Set {
			wake.wakeBy(d.started.Add(first.At))
		}
		var input func()
		select {
		case <-cancelled:
			return
		case input = <-d.tasks:
		case input = <-d.server.inputs:
		case in := <-d.signals:
			input = func() { d.receiveSignal(in) }
		case in := <-d.floor:
			input = func() { d.receiveFloor(in) }
		case <-d.arrivalsReady:
		case <-wake.timer.C:
			wake.at = time.Time{}
			input = func() { d.core.Expire(d.now()) }
		case <-watchdog:
			d.voice.Stats() // takes the engine's locks, so that a stuck engine starves the watchdog too
			d.tellSystemd(systemd.SdNotifyWatchdog)
		}
		d.takeArrivals()
		if input != nil {
			input()
			d.flush()
		}
	}
}

// wakeTimer wakes the loop no later than a deadline. Every voice packet moves a
// deadline on, so the timer follows only once it has fallen a second behind.
type wakeTimer struct {
	timer *time.Timer
	at    time.Time
}

func newWakeTimer() *wakeTimer {
	w := &wakeTimer{timer: time.NewTimer(time.Hour)}
	w.timer.Stop()
	return w
}

func (w *wakeTimer) wakeBy(deadline time.Time) {
	if w.at.IsZero() || deadline.Before(w.at) || deadline.Sub(w.at) > time.Second {
		w.at = deadline
		w.timer.Reset(time.Until(deadline))
	}
}

// post has the loop run a task. It must not be called from the loop.
func (d *daemon) post(task func()) {
	select {
	case d.tasks <- task:
	case <-d.stopped:
	}
}

var errStopped = api.Errorf(api.Unavailable, "the radio is stopping")

// call has the loop run a task, and waits until its effects have been carried out.
func (d *daemon) call(ctx context.Context, task func() error) error {
	done := make(chan error, 1)
	tasks := d.tasks
	run := func() {
		if ctx.Err() == nil {
			err := task()
			d.flush()
			done <- err
		}
	}
	for {
		select {
		case tasks <- run:
			tasks = nil
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-d.stopped:
			return errStopped
		}
	}
}
