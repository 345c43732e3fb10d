package daemon

import (
	"time"

	"mcpttd/internal/api"
)

const (
	// A gateway that was refused the floor retries after retrySoon once it is free, and otherwise after retryAfter.
	retrySoon, retryAfter = 200 * time.Millisecond, time.Second
	// channelClearTime is how long the channel must be clear before the gateway transmits. A weak signal drops out briefly.
	channelClearTime = 400 * time.Millisecond
)

// gateway decides when the attached radio's carrier, or VOX, presses PTT. It does no I/O.
type gateway struct {
	carrier, vox      bool
	transmitting      bool          // the transmit line is on
	guardUntil        time.Duration // until then, a carrier is this gateway's own transmission, or a repeater's tail
	busyUntil         time.Duration // another station has only just gone
	failedAt, retryAt time.Duration
	refused           bool // the floor was refused during the present carrier or sound
	timedOut          bool // that carrier or sound has used up the talk time
}

func (g *gateway) setInputs(now time.Duration, carrier, vox bool) {
	if g.hearsStation(now) {
		g.busyUntil = now + channelClearTime
	}
	if g.carrier, g.vox = carrier, vox; !carrier && !vox {
		g.retryAt, g.refused, g.timedOut = 0, false, false
	}
}

func (g *gateway) setTransmitting(now time.Duration, transmitting bool, guard time.Duration) {
	if g.transmitting = transmitting; !transmitting {
		g.guardUntil = now + guard
	}
}

func (g *gateway) busy(now time.Duration) bool { return g.hearsStation(now) || now < g.busyUntil }

// hearsStation reports whether another station is on the analogue channel.
func (g *gateway) hearsStation(now time.Duration) bool {
	return (g.carrier || g.vox) && !g.transmitting && now >= g.guardUntil
}

func (g *gateway) presses(now time.Duration) bool {
	return g.hearsStation(now) && !g.timedOut && now >= g.retryAt
}

// deadline returns when the answers of busy and presses may change unprompted.
func (g *gateway) deadline(now time.Duration) (first time.Duration, ok bool) {
	for _, at := range [...]time.Duration{g.busyUntil, g.guardUntil, g.retryAt} {
		if at > now && (!ok || at < first) {
			first, ok = at, true
		}
	}
	return first, ok
}

// follow notes the events that decide when to press again.
func (g *gateway) follow(e api.Event, pressing bool) {
	switch {
	case e.Kind == api.EventFloorIdle, e.Kind == api.EventLink && e.Link == api.LinkUp:
		g.retryAt = min(g.retryAt, g.failedAt+retrySoon)
	case pressing && e.Kind == api.EventFloorEnded && e.Reason == "time-limit":
		g.timedOut = true
	}
}

func (g *gateway) pressFailed(now time.Duration) {
	g.failedAt, g.retryAt, g.refused = now, now+retryAfter, true
}

// pressForGateway presses or releases PTT as the gateway decides, and reports whether it has.
func (d *daemon) pressForGateway() bool {
	g, now := &d.gateway, d.now().Mono
	if busy := g.busy(now); busy != d.channelBusy {
		d.channelBusy = busy
		d.voice.SetChannelBusy(busy)
	}
	if stuck := g.timedOut && g.vox; stuck != d.health.active(voxWarning) {
		d.warnIf(stuck, voxWarning, "VOX has heard sound for the whole talk time, and waits for it to end; close the squelch, or raise gateway.vox_threshold")
	}
	switch down := d.ptt.isDown(byGateway); {
	case g.presses(now) && !down:
		if d.press(byGateway, false) != nil {
			g.pressFailed(now)
		}
	case !g.presses(now) && down:
		d.release(byGateway)
	default:
		return false
	}
	return true
}
