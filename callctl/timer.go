package callctl

import "time"

// timer is when something is due on the monotonic clock, or zero if it is stopped.
type timer time.Duration

func (t timer) running() bool { return t != 0 }

func (m *machine) after(d time.Duration) timer { return timer(m.now.Mono + max(d, 1)) }

// expired stops a timer that is due, and reports whether it was.
func (m *machine) expired(t *timer) bool {
	if !t.running() || time.Duration(*t) > m.now.Mono {
		return false
	}
	*t = 0
	return true
}

// earliest returns the first of the timers to expire.
func earliest(timers ...timer) timer {
	var first timer
	for _, t := range timers {
		if t.running() && (!first.running() || t < first) {
			first = t
		}
	}
	return first
}

func (t timer) deadline() (time.Duration, bool) { return time.Duration(t), t.running() }

// repeater sends a message a number of times.
type repeater struct {
	timer
	left int // sends still to come
	gap  time.Duration
}

// repeat plans the repeats of a message that has just been sent for the first time.
func (m *machine) repeat(sends int, gap time.Duration) repeater {
	if sends <= 1 {
		return repeater{}
	}
	return repeater{m.after(gap), sends - 1, gap}
}

// repeatDue reports whether a repeat is due, and plans the next.
func (m *machine) repeatDue(r *repeater) bool {
	if !m.expired(&r.timer) {
		return false
	}
	*r = m.repeat(r.left, r.gap)
	return true
}

// remedyRepeats plans the repeats of a message that the standard sends once (D5, D31, D39).
func (m *machine) remedyRepeats(remedies bool) repeater {
	if !remedies {
		return repeater{}
	}
	return m.repeat(remedySends, remedyGap)
}
