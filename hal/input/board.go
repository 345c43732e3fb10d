package input

import (
	"sync"
	"time"
)

// A board turns what the devices say into events, and keeps them in order.
type board struct {
	report  func(Event)
	lockout map[int]time.Duration

	mu     sync.Mutex
	states map[int]*state
	closed bool
}

type state struct {
	found           bool
	problem         string
	level, reported bool
	bouncing        *time.Timer
}

func newBoard(lockout map[int]time.Duration, report func(Event)) *board {
	return &board{report: report, lockout: lockout, states: make(map[int]*state)}
}

func (b *board) update(control int, f func(*state)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return
	}
	if b.states[control] == nil {
		b.states[control] = new(state)
	}
	f(b.states[control])
}

// level notes a control's level. A change is reported at once, since some
// devices send a press and its release together. Further changes then wait
// until the control has been still for its lockout time.
func (b *board) level(control int, active bool) {
	b.update(control, func(s *state) {
		if !s.found {
			*s = state{found: true, level: active, reported: active}
			b.report(Event{Control: control, Kind: Found, Active: active})
		}
		if active == s.level {
			return
		}
		s.level = active
		if s.bouncing == nil {
			b.settle(control, s)
		}
		b.lockOut(control, s)
	})
}

func (b *board) settle(control int, s *state) {
	if s.reported != s.level {
		s.reported = s.level
		b.report(Event{Control: control, Kind: Changed, Active: s.level})
	}
}

func (b *board) lockOut(control int, s *state) {
	if b.lockout[control] == 0 {
		return
	}
	if s.bouncing != nil {
		s.bouncing.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(b.lockout[control], func() {
		b.update(control, func(s *state) {
			if s.bouncing == timer {
				s.bouncing = nil
				b.settle(control, s)
			}
		})
	})
	s.bouncing = timer
}

func (b *board) turn(control, steps int) {
	if steps != 0 {
		b.update(control, func(*state) { b.report(Event{Control: control, Kind: Turned, Steps: steps}) })
	}
}

func (b *board) lose(control int, err error) {
	b.update(control, func(s *state) {
		if s.problem != err.Error() {
			*s = state{problem: err.Error()}
			b.report(Event{Control: control, Kind: Lost, Err: err})
		}
	})
}

func (b *board) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
}
