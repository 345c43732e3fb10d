package onnet

import (
	"container/heap"
	"time"
)

// Timers is the clock of a set of machines. It reads no real clock: its owner
// gives it the time before each input, and calls Expire at the Deadline.
type Timers struct {
	now     time.Duration
	running timerHeap
	started uint64
}

// Timer is one call that is due later. A nil Timer is one that is not running.
type Timer struct {
	owner  *Timers
	at     time.Duration
	order  uint64 // among those that are due together
	index  int    // in the heap, or -1
	expire func()
}

// Now returns the time of the present input.
func (t *Timers) Now() time.Duration { return t.now }

// SetNow gives the time on a monotonic clock. It never goes back.
func (t *Timers) SetNow(now time.Duration) { t.now = max(t.now, now) }

// After has expire called once that much time has passed.
func (t *Timers) After(d time.Duration, expire func()) *Timer {
	t.started++
	timer := &Timer{owner: t, at: t.now + d, order: t.started, expire: expire}
	heap.Push(&t.running, timer)
	return timer
}

// Deadline returns when Expire must next be called, if ever.
func (t *Timers) Deadline() (time.Duration, bool) {
	if len(t.running) == 0 {
		return 0, false
	}
	return t.running[0].at, true
}

// Expire calls the timers that are due, the earliest first.
func (t *Timers) Expire() {
	for len(t.running) > 0 && t.running[0].at <= t.now {
		timer := t.running[0]
		timer.Stop()
		timer.expire()
	}
}

// StopAll stops every timer, even from within one that expires.
func (t *Timers) StopAll() {
	for len(t.running) > 0 {
		t.running[len(t.running)-1].Stop()
	}
}

// Running reports whether the timer has neither expired nor been stopped.
func (t *Timer) Running() bool { return t != nil && t.index >= 0 }

// Stop does nothing to a timer that is not running.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.owner.running, t.index)
	}
}

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].order < h[j].order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t, _ := x.(*Timer)
	t.index, *h = len(*h), append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	t.index, (*h)[last], *h = -1, nil, (*h)[:last]
	return t
}
