package voice

import "time"

// waker lets one goroutine sleep, and others wake it.
type waker struct {
	raised chan struct{}
	timer  *time.Timer
}

func newWaker() *waker { return &waker{make(chan struct{}, 1), newTimer()} }

// sleep returns at a time, if that is not zero, or once raised.
func (w *waker) sleep(until time.Time) {
	setTimer(w.timer, until)
	select {
	case <-w.raised:
	case <-w.timer.C:
	}
}

// raise ends the present sleep, or else the next. It never waits.
func (w *waker) raise() {
	select {
	case w.raised <- struct{}{}:
	default:
	}
}
