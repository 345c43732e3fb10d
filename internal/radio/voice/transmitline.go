package voice

import (
	"time"

	"mcpttd/internal/config"
	"mcpttd/media"
)

const (
	// quietAfterTimeout is the silence that must pass before a line that was on for
	// gateway.max_keyed goes on again.
	quietAfterTimeout = time.Second
	// maxDelayed is how much speech may wait for a busy channel. Beyond it the oldest is lost.
	maxDelayed = 30 * time.Second
	// maxWait is how long it may wait. Older speech would be out of date.
	maxWait = time.Minute
)

// transmitLine makes a gateway's attached radio transmit for as long as there is
// speech, and delays that speech until the radio is on the air.
type transmitLine struct {
	cfg     config.Gateway
	notices *notifier
	// watchdog has expire called at max_keyed, even if the speaker has hung.
	watchdog *time.Timer

	channelBusy bool // another station is on the channel
	relaying    bool // that station is being sent to the group
	on          bool
	timedOut    bool // it reached max_keyed, and the speech has not stopped yet
	onSince     time.Time
	spokenAt    time.Time // the last speech that was taken
	quietSince  time.Time // when the last speech will have been heard
	delayed     frameQueue
}

func (l *transmitLine) configure(cfg Config) {
	switch size := int((cfg.Gateway.Lead + maxDelayed) / media.FrameTime); {
	case !cfg.TransmitLine:
		l.release()
		l.delayed = frameQueue{}
	case size != len(l.delayed.frames):
		l.delayed = newFrameQueue(size)
	}
	l.cfg = cfg.Gateway
	l.setWatchdog()
}

func (l *transmitLine) setWatchdog() {
	l.watchdog.Stop()
	if l.on {
		setTimer(l.watchdog, l.onSince.Add(l.cfg.MaxKeyed))
	}
}

// step queues f if it is speech, and turns the line on when the channel is free.
// It replaces f with the frame to play now, or reports false if there is none.
// The delay is the speaker's.
func (l *transmitLine) step(now time.Time, f *frame, speech bool, delay time.Duration) bool {
	if speech {
		l.timedOut = l.timedOut && now.Sub(l.quietSince) < quietAfterTimeout
		l.delayed.push(f)
		l.spokenAt = now
	}
	if l.waitsForChannel() && now.Sub(l.spokenAt) > maxWait {
		l.delayed.clear()
	}
	if l.hasSpeech() && !l.on && !l.timedOut && !l.waitsForChannel() {
		l.on, l.onSince = true, now
		l.setWatchdog()
		l.notices.post(Notice{Kind: TransmitLineOn})
	}
	inLead := l.on && now.Sub(l.onSince) < l.cfg.Lead && !l.delayed.full()
	if !l.hasSpeech() || l.waitsForChannel() || inLead {
		return false
	}
	*f = *l.delayed.pop()
	l.quietSince = now.Add(delay + media.FrameTime)
	return true
}

func (l *transmitLine) waitsForChannel() bool {
	return (l.channelBusy || l.relaying) && !l.on && !l.timedOut
}

func (l *transmitLine) hasSpeech() bool { return l.delayed.count > 0 }

// deadline is when the line will be released unless more speech comes.
func (l *transmitLine) deadline() time.Time {
	if !l.on {
		return time.Time{}
	}
	limit := l.onSince.Add(l.cfg.MaxKeyed)
	if l.hasSpeech() {
		return limit
	}
	return sooner(limit, l.quietSince.Add(l.cfg.Tail))
}

func (l *transmitLine) expire(now time.Time) {
	if l.on && !now.Before(l.deadline()) {
		l.timedOut = now.Sub(l.onSince) >= l.cfg.MaxKeyed
		l.quietSince = later(l.quietSince, now)
		l.release()
	}
}

// release turns the line off at once, and drops the speech that waited for it.
func (l *transmitLine) release() {
	l.delayed.clear()
	if l.on {
		l.on = false
		l.setWatchdog()
		l.notices.post(Notice{Kind: TransmitLineOff})
	}
}
