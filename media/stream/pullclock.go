package stream

import "time"

const (
	// A caller that is late by more than lagSlack for lagRun pulls in a row
	// keeps its own time, and was not merely held up.
	lagSlack = 2 * time.Millisecond
	lagRun   = 10
)

// pullClock tracks when the caller pulls, free of the scheduler's noise. For a caller
// that obeys Due it is the schedule; for a sound card it follows the card.
type pullClock struct {
	due      time.Duration
	lateRun  int
	leastLag time.Duration
}

func (c *pullClock) follow(now time.Duration) {
	lag := now - c.due
	if lag <= lagSlack {
		c.due, c.lateRun = min(c.due, now), 0
		return
	}
	if c.lateRun++; c.lateRun == 1 || lag < c.leastLag {
		c.leastLag = lag
	}
	if c.lateRun == lagRun {
		c.due, c.lateRun = c.due+c.leastLag, 0
	}
}
