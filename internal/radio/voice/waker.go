package voice

import "time"

// waker lets one goroutine sleep, and others wake it.
type waker struct {
	signalled chan struct{}
	timer     *time.Timer
}

func newWaker() *waker { return &waker{make(chan struct{}, 1), newTimer()} }

// sleep returns at a time, if that is not zero, or once signalled.
func (w *waker) sleep(until time.Time) {
	setTimer(w.timer, until)
	select {
	case <-w.signalled:
	case <-w.timer.C:
	}
}

// signal ends the present sleep, or else the next. It never waits.
func (w *waker) signal() {
	select {
	case w.signalled <- struct{}{}:
	default:
	}
}
