package voice

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/media"
)

// A faulty device is tried again after firstRetry, then ever less often.
const (
	firstRetry = 100 * time.Millisecond
	maxRetry   = 2 * time.Second
)

// opener opens devices. Tests have their own.
type opener struct {
	capture  func(audio.Spec) (audio.Capture, error)
	playback func(audio.Spec) (audio.Playback, error)
}

// worker is the goroutine that serves a device, with that device's health.
type worker struct {
	device  Device
	notices *notifier
	wake    *waker
	faulty  atomic.Bool

	// These belong to whoever configures the engine.
	name string
	stop context.CancelFunc
	done chan struct{}

	// These belong to the goroutine.
	problem string
	backoff time.Duration
	retryAt time.Time
	// badName says that the name did not parse. The device "none" is used, and the fault stays.
	badName bool
}

func newWorker(device Device, notices *notifier) *worker {
	done := make(chan struct{})
	close(done)
	return &worker{device: device, notices: notices, wake: newWaker(), done: done}
}

// serve starts run for the named device, unless that is already running. It starts once
// the device that it replaces is closed, since the two may be one card.
func (w *worker) serve(name string, run func(context.Context, audio.Spec)) {
	if w.stop != nil {
		if name == w.name {
			return
		}
		w.stop()
	}
	ctx, stop := context.WithCancel(context.Background())
	previous, done := w.done, make(chan struct{})
	w.name, w.stop, w.done = name, stop, done
	go func() {
		defer close(done)
		<-previous
		defer context.AfterFunc(ctx, w.wake.signal)()
		w.backoff, w.retryAt, w.badName = 0, time.Time{}, false
		spec, err := audio.ParseSpec(name)
		if err != nil {
			w.failed(err)
			w.badName = true
		}
		run(ctx, spec)
	}()
}

// failed raises a fault and sets the time of the next try.
func (w *worker) failed(err error) {
	w.backoff = min(max(2*w.backoff, firstRetry), maxRetry)
	w.retryAt = time.Now().Add(w.backoff)
	w.faulty.Store(true)
	if problem := err.Error() + "; " + w.remedy(err); problem != w.problem {
		w.problem = problem
		w.notices.post(Notice{Kind: FaultRaised, Device: w.device, Problem: problem})
	}
}

func (w *worker) remedy(err error) string {
	setting := "audio." + string(w.device)
	switch {
	case errors.Is(err, audio.ErrBusy):
		return "stop that program, or name another card in " + setting
	case errors.Is(err, audio.ErrForbidden):
		return "add the radio's user to the group audio and start it again, or correct " + setting
	case errors.Is(err, audio.ErrAbsent):
		return "plug it in, or correct " + setting
	default:
		return "check the device and " + setting
	}
}

// opened clears the fault of a file or a pipe. A card must move sound first,
// since a broken one may well open.
func (w *worker) opened(spec audio.Spec) {
	if spec.Kind != audio.ALSA {
		w.clearFault()
	}
}

// worked records that the device has moved sound.
func (w *worker) worked() {
	w.backoff = 0
	w.clearFault()
}

func (w *worker) clearFault() {
	if !w.badName && w.faulty.Swap(false) {
		w.problem = ""
		w.notices.post(Notice{Kind: FaultCleared, Device: w.device})
	}
}

// rateLimiter holds back a card that has no clock, such as ALSA's null device,
// which would otherwise take all of a core. No real card runs 1% fast.
type rateLimiter struct {
	reached time.Time
}

const rateLimitSlack = 500 * time.Millisecond

func (g *rateLimiter) pace(samples int) {
	now := time.Now()
	g.reached = later(g.reached, now).Add(media.Duration(int64(samples)) * 99 / 100)
	time.Sleep(g.reached.Sub(now) - rateLimitSlack)
}

// isCard reports whether a device's name is that of a sound card.
func isCard(name string) bool {
	spec, err := audio.ParseSpec(name)
	return err == nil && spec.Kind == audio.ALSA
}

// ioError names the device in an error from reading or writing it.
func (w *worker) ioError(spec audio.Spec, err error) error {
	return fmt.Errorf("%s %s: %w", w.device, spec, err)
}
