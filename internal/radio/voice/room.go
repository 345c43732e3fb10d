package voice

import (
	"sync"
	"time"
)

// echoTime is how long after it left the speaker a sound may still come out of
// the microphone's buffers.
const echoTime = 150 * time.Millisecond

// room is what the microphone and the speaker know of each other. Its lock is
// taken last.
type room struct {
	mu          sync.Mutex
	lastUse     time.Time
	restAfter   time.Duration
	resting     bool
	wakers      [2]*waker // of the two devices
	speechUntil time.Time
	pitchUntil  [pause]time.Time
}

// echo is what the microphone may be hearing of the speaker.
type echo struct {
	speech  bool
	pitches pitchSet
}

// played records a frame that will be heard at a given time.
func (r *room) played(sound echo, heard time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	until := heard.Add(echoTime)
	if sound.speech {
		r.speechUntil = until
	}
	for p := range r.pitchUntil {
		if sound.pitches&(1<<p) != 0 {
			r.pitchUntil[p] = until
		}
	}
}

func (r *room) echo(now time.Time) echo {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := echo{speech: now.Before(r.speechUntil)}
	for p, until := range r.pitchUntil {
		if now.Before(until) {
			e.pitches |= 1 << p
		}
	}
	return e
}

// use keeps both sound cards from resting: who hears something may well answer.
func (r *room) use(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lastUse = now
	if r.resting {
		r.resting = false
		for _, waker := range r.wakers {
			waker.raise()
		}
	}
}

func (r *room) setRestAfter(d time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.restAfter = d
}

// mayRest reports whether a card may close. If so, the next use wakes it.
func (r *room) mayRest(now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.resting = r.resting || r.restAfter > 0 && now.Sub(r.lastUse) >= r.restAfter
	return r.resting
}
