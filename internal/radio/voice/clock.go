package voice

import (
	"time"

	"mcpttd/media"
)

// epoch is the start of the clock that package stream is given.
type epoch struct{ start time.Time }

func (e epoch) since(t time.Time) time.Duration { return t.Sub(e.start) }
func (e epoch) at(d time.Duration) time.Time    { return e.start.Add(d) }

// newTimer returns a timer that is not running.
func newTimer() *time.Timer {
	t := time.NewTimer(time.Hour)
	t.Stop()
	return t
}

// setTimer sets a timer for a time, or stops it for the zero time.
func setTimer(t *time.Timer, at time.Time) {
	if at.IsZero() {
		t.Stop()
	} else {
		t.Reset(time.Until(at))
	}
}

// sooner returns the earlier of two deadlines, of which zero means never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// maxLag is how far a schedule of frames may fall behind and still be made up.
const maxLag = 10 * media.FrameTime

// nextFrame returns when the frame after one due at a time is due.
func nextFrame(due, now time.Time) time.Time {
	if now.Sub(due) > maxLag {
		due = now
	}
	return due.Add(media.FrameTime)
}
