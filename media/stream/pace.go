package stream

import "time"

const (
	// A caller that is late by more than paceSlack for paceRun pulls in a row
	// keeps its own time, and was not merely held up.
	paceSlack = 2 * time.Millisecond
	paceRun   = 10
)

// pace tracks when the caller pulls, free of the scheduler's noise. For a caller
// that obeys Due it is the schedule; for a sound card it follows the card.
type pace struct {
	due      time.Duration
	lateRun  int
	leastLag time.Duration
}

func (p *pace) follow(now time.Duration) {
	lag := now - p.due
	if lag <= paceSlack {
		p.due, p.lateRun = min(p.due, now), 0
		return
	}
	if p.lateRun++; p.lateRun == 1 || lag < p.leastLag {
		p.leastLag = lag
	}
	if p.lateRun == paceRun {
		p.due, p.lateRun = p.due+p.leastLag, 0
	}
}
