// Package ratelimit holds actions to a rate. It reads no clock, so machines can use it.
package ratelimit

import "time"

// Rate allows Burst actions at once, and one more every so often.
type Rate struct {
	Every time.Duration
	Burst int
}

// Bucket holds actions to a Rate, on a monotonic clock that is passed in. The zero Bucket is full.
type Bucket struct{ fullAt time.Duration }

// Take reports whether the rate allows another action, and counts it if so.
func (b *Bucket) Take(now time.Duration, rate Rate) bool {
	fullAt := max(b.fullAt, now) + rate.Every
	if fullAt-now > rate.Every*time.Duration(rate.Burst) {
		return false
	}
	b.fullAt = fullAt
	return true
}
