package input

import (
	"sync"
	"time"
)

// A reporter turns what the devices say into events, and keeps them in order.
type reporter struct {
	report   func(Event)
	debounce map[int]time.Duration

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

func newReporter(debounce map[int]time.Duration, report func(Event)) *reporter {
	return &reporter{report: report, debounce: debounce, states: make(map[int]*state)}
}

func (r *reporter) update(control int, f func(*state)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	if r.states[control] == nil {
		r.states[control] = new(state)
	}
	f(r.states[control])
}

// level notes a control's level. A change is reported at once, since some
// devices send a press and its release together. Further changes then wait
// until the control has been still for its debounce time.
func (r *reporter) level(control int, active bool) {
	r.update(control, func(s *state) {
		if !s.found {
			*s = state{found: true, level: active, reported: active}
			r.report(Event{Control: control, Kind: Found, Active: active})
		}
		if active == s.level {
			return
		}
		s.level = active
		if s.bouncing == nil {
			r.reportChange(control, s)
		}
		r.startDebounce(control, s)
	})
}

func (r *reporter) reportChange(control int, s *state) {
	if s.reported != s.level {
		s.reported = s.level
		r.report(Event{Control: control, Kind: Changed, Active: s.level})
	}
}

func (r *reporter) startDebounce(control int, s *state) {
	if r.debounce[control] == 0 {
		return
	}
	if s.bouncing != nil {
		s.bouncing.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(r.debounce[control], func() {
		r.update(control, func(s *state) {
			if s.bouncing == timer {
				s.bouncing = nil
				r.reportChange(control, s)
			}
		})
	})
	s.bouncing = timer
}

func (r *reporter) turn(control, steps int) {
	if steps != 0 {
		r.update(control, func(*state) { r.report(Event{Control: control, Kind: Turned, Steps: steps}) })
	}
}

func (r *reporter) lose(control int, err error) {
	r.update(control, func(s *state) {
		if s.problem != err.Error() {
			*s = state{problem: err.Error()}
			r.report(Event{Control: control, Kind: Lost, Err: err})
		}
	})
}

func (r *reporter) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
}
