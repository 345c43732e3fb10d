package onnet

import "time"

// Batch does costly work once for many changes: at once for the first, and
// after a pause for all that came during it.
type Batch struct {
	pause *Timer
	due   bool
}

// Do calls work now, unless a pause is running; then it does so at the pause's end.
func (b *Batch) Do(timers *Timers, pause time.Duration, work func()) {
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
