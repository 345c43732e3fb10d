package voice

import (
	"sync"
	"time"
)

// activity decides when the sound cards have been idle for audio.rest_after, and
// may close. Its lock is taken last.
type activity struct {
	mu        sync.Mutex
	lastUse   time.Time
	restAfter time.Duration
	resting   bool
	wakers    [2]*waker // of the two devices
}

// keepAwake wakes both sound cards, since a user who hears something may well answer.
func (a *activity) keepAwake(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lastUse = now
	if a.resting {
		a.resting = false
		for _, waker := range a.wakers {
			waker.signal()
		}
	}
}

func (a *activity) setRestAfter(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.restAfter = d
}

// mayRest reports whether a card may close. If so, keepAwake wakes it.
func (a *activity) mayRest(now time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.resting = a.resting || a.restAfter > 0 && now.Sub(a.lastUse) >= a.restAfter
	return a.resting
}
