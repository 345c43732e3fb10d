package daemon

import (
	"time"

	"mcpttd/internal/api"
)

const (
	// A signal that has been refused the floor asks again this soon if it is free, and otherwise this often.
	askAgainSoon, askAgainAfter = 200 * time.Millisecond, time.Second
	// clearFor is how long the channel must be clear before the gateway keys. A weak signal drops out briefly.
	clearFor = 400 * time.Millisecond
)

// gateway decides when the attached radio's carrier, or VOX, presses PTT. It does no I/O.
type gateway struct {
	carrier, vox    bool
	keyed           bool
	guardUntil      time.Duration // the carrier is this gateway's own transmission, or a repeater's tail
	busyUntil       time.Duration // after another station has gone
	failedAt, askAt time.Duration
	refused         bool // the present signal has been, once at least
	spent           bool // it has had its talk time
}

func (g *gateway) setSignals(now time.Duration, carrier, vox bool) {
	if g.hearsStation(now) {
		g.busyUntil = now + clearFor
	}
	if g.carrier, g.vox = carrier, vox; !carrier && !vox {
		g.askAt, g.refused, g.spent = 0, false, false
	}
}

func (g *gateway) setKeyed(now time.Duration, keyed bool, guard time.Duration) {
	if g.keyed = keyed; !keyed {
		g.guardUntil = now + guard
	}
}

func (g *gateway) busy(now time.Duration) bool { return g.hearsStation(now) || now < g.busyUntil }

// hearsStation reports whether another station is on the analogue channel.
func (g *gateway) hearsStation(now time.Duration) bool {
	return (g.carrier || g.vox) && !g.keyed && now >= g.guardUntil
}

func (g *gateway) presses(now time.Duration) bool {
	return g.hearsStation(now) && !g.spent && now >= g.askAt
}

// deadline returns when the answers of busy and presses may change unprompted.
func (g *gateway) deadline(now time.Duration) (first time.Duration, ok bool) {
	for _, at := range [...]time.Duration{g.busyUntil, g.guardUntil, g.askAt} {
		if at > now && (!ok || at < first) {
			first, ok = at, true
		}
	}
	return first, ok
}

// follow takes the radio's news, while the signal presses or waits to.
func (g *gateway) follow(e api.Event, pressing bool) {
	switch {
	case e.Kind == api.EventFloorIdle, e.Kind == api.EventLink && e.Link == api.LinkUp:
		g.askAt = min(g.askAt, g.failedAt+askAgainSoon)
	case pressing && e.Kind == api.EventFloorEnded && e.Reason == "time-limit":
		g.spent = true
	}
}

func (g *gateway) turnFailed(now time.Duration) {
	g.failedAt, g.askAt, g.refused = now, now+askAgainAfter, true
}

// followGateway presses or releases PTT for the signal, and reports whether it has.
func (d *daemon) followGateway() bool {
	g, now := &d.gateway, d.now().Mono
	if busy := g.busy(now); busy != d.channelBusy {
		d.channelBusy = busy
		d.voice.SetChannelBusy(busy)
	}
	if stuck := g.spent && g.vox; stuck != d.health.stands(sourceVOX) {
		d.warnIf(stuck, sourceVOX, "VOX has heard sound for the whole talk time, and waits for it to end; close the squelch, or raise gateway.vox_threshold")
	}
	switch down := d.key.isDown(bySignal); {
	case g.presses(now) && !down:
		if d.press(bySignal, false) != nil {
			g.turnFailed(now)
		}
	case !g.presses(now) && down:
		d.release(bySignal)
	default:
		return false
	}
	return true
}
