// Package ratelimit holds events to a rate. It reads no clock, so machines can use it.
package ratelimit

import "time"

// Rate allows Burst events at once, and then one each Every.
type Rate struct {
	Every time.Duration
	Burst int
}

// Bucket counts events against a Rate. It holds the time when all of them
// will have drained away, so the zero Bucket is ready for a full burst.
type Bucket time.Duration

// Wait returns how long it is until the rate allows another event.
func (b Bucket) Wait(now time.Duration, r Rate) time.Duration {
	return max(0, time.Duration(b)-now-time.Duration(r.Burst-1)*r.Every)
}

// Take counts an event if the rate allows it, and reports whether it does.
func (b *Bucket) Take(now time.Duration, r Rate) bool {
	if b.Wait(now, r) > 0 {
		return false
	}
	b.Add(now, r, 1)
	return true
}

// Add counts events that have happened, even beyond the rate.
func (b *Bucket) Add(now time.Duration, r Rate, events int) {
	*b = Bucket(max(time.Duration(*b), now) + time.Duration(events)*r.Every)
}
