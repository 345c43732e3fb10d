package voice

import (
	"time"

	"mcpttd/internal/config"
	"mcpttd/media"
)

const (
	// rekeyAfter is the silence that must pass before a radio that was keyed for
	// too long is keyed again.
	rekeyAfter = time.Second
	// maxHeld is how much speech may wait for a busy channel. Beyond it the oldest is lost.
	maxHeld = 30 * time.Second
	// maxWait is how long it may wait. After that it would mislead.
	maxWait = time.Minute
)

// keyer keys a gateway's radio for as long as there is speech, and delays that
// speech until the radio is on the air.
type keyer struct {
	cfg     config.Gateway
	notices *notifier
	// watchdog has expire called at max_keyed, even if the speaker has hung.
	watchdog *time.Timer

	busy       bool // another station is on the channel
	passing    bool // that station on to the group
	keyed      bool
	overrun    bool // it reached max_keyed, and the speech has not stopped yet
	keyedAt    time.Time
	spokenAt   time.Time // the last speech that was taken
	quietSince time.Time // when the last speech will have been heard
	delayed    frameQueue
}

func (k *keyer) configure(cfg Config) {
	switch size := int((cfg.Gateway.Lead + maxHeld) / media.FrameTime); {
	case !cfg.Keying:
		k.unkey()
		k.delayed = frameQueue{}
	case size != len(k.delayed.frames):
		k.delayed = newFrameQueue(size)
	}
	k.cfg = cfg.Gateway
	k.setWatchdog()
}

func (k *keyer) setWatchdog() {
	if k.watchdog.Stop(); k.keyed {
		setTimer(k.watchdog, k.keyedAt.Add(k.cfg.MaxKeyed))
	}
}

// pass takes f if it holds speech, and reports whether it has put there the
// speech to play now, which will be heard after a delay.
func (k *keyer) pass(now time.Time, f *frame, speech bool, delay time.Duration) bool {
	if speech {
		k.overrun = k.overrun && now.Sub(k.quietSince) < rekeyAfter
		k.delayed.push(f)
		k.spokenAt = now
	}
	if k.waitsForChannel() && now.Sub(k.spokenAt) > maxWait {
		k.delayed.clear()
	}
	if k.holding() && !k.keyed && !k.overrun && !k.waitsForChannel() {
		k.keyed, k.keyedAt = true, now
		k.setWatchdog()
		k.notices.post(Notice{Kind: KeyedOn})
	}
	if !k.holding() || k.waitsForChannel() || k.keyed && now.Sub(k.keyedAt) < k.cfg.Lead && !k.delayed.full() {
		return false
	}
	*f = *k.delayed.pop()
	k.quietSince = now.Add(delay + media.FrameTime)
	return true
}

func (k *keyer) waitsForChannel() bool { return (k.busy || k.passing) && !k.keyed && !k.overrun }

func (k *keyer) holding() bool { return k.delayed.count > 0 }

// deadline is when the radio will be unkeyed unless more speech comes.
func (k *keyer) deadline() time.Time {
	if !k.keyed {
		return time.Time{}
	}
	limit := k.keyedAt.Add(k.cfg.MaxKeyed)
	if k.holding() {
		return limit
	}
	return sooner(limit, k.quietSince.Add(k.cfg.Tail))
}

func (k *keyer) expire(now time.Time) {
	if k.keyed && !now.Before(k.deadline()) {
		k.overrun = now.Sub(k.keyedAt) >= k.cfg.MaxKeyed
		k.quietSince = later(k.quietSince, now)
		k.unkey()
	}
}

// unkey releases the radio at once, and drops the speech that waited for it.
func (k *keyer) unkey() {
	k.delayed.clear()
	if k.keyed {
		k.keyed = false
		k.setWatchdog()
		k.notices.post(Notice{Kind: KeyedOff})
	}
}
