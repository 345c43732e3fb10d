package voice

import (
	"sync"
	"time"
)

// echoTime is how long after it left the speaker a sound may still come out of
// the microphone's buffers.
const echoTime = 150 * time.Millisecond

// echoGuard tells the transmitter what the speaker has lately played, so that
// it is not sent again. Its lock is taken last.
type echoGuard struct {
	mu          sync.Mutex
	speechUntil time.Time
	pitchUntil  [pause]time.Time
}

// echo is what the microphone may be hearing of the speaker.
type echo struct {
	speech  bool
	pitches pitchSet
}

// played records a frame that will be heard at a given time.
func (g *echoGuard) played(sound echo, heard time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	until := heard.Add(echoTime)
	if sound.speech {
		g.speechUntil = until
	}
	for p := range g.pitchUntil {
		if sound.pitches&(1<<p) != 0 {
			g.pitchUntil[p] = until
		}
	}
}

func (g *echoGuard) expected(now time.Time) echo {
	g.mu.Lock()
	defer g.mu.Unlock()
	e := echo{speech: now.Before(g.speechUntil)}
	for p, until := range g.pitchUntil {
		if now.Before(until) {
			e.pitches |= 1 << p
		}
	}
	return e
}
