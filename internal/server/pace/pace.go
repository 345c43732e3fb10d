// Package pace limits how often things happen, on a machine's clock.
package pace

import (
	"time"

	"mcpttd/internal/onnet"
)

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
	*b = Bucket(max(time.Duration(*b), now) + r.Every)
	return true
}

// Batch does costly work once for many changes: at once for the first, and
// after a pause for all that came during it.
type Batch struct {
	pause *onnet.Timer
	due   bool
}

// Do calls work now, unless a pause is running; then it does so at the pause's end.
func (b *Batch) Do(timers *onnet.Timers, pause time.Duration, work func()) {
	if b.due = b.pause.Running(); b.due {
		return
	}
	if pause > 0 {
		b.pause = timers.After(pause, func() {
			if b.due {
				b.Do(timers, pause, work)
			}
		})
	}
	work()
}

// Stop ends the pause, and forgets work that was waiting for it.
func (b *Batch) Stop() { b.pause.Stop() }
