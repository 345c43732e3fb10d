package daemon

import (
	"time"

	"mcpttd/internal/api"
)

// askAgainAfter is how often a signal that has been refused the floor asks for it, if nothing prompts it sooner.
const askAgainAfter = time.Second

// gateway decides when the attached radio's carrier, or VOX, presses PTT. It does no I/O.
type gateway struct {
	carrier, vox bool
	keyed        bool
	guardUntil   time.Duration // the carrier is this gateway's own transmission, or a repeater's tail
	askAt        time.Duration // after a refusal
	refused      bool          // the present signal has been, once at least
	spent        bool          // it has had its talk time
}

func (g *gateway) setSignals(carrier, vox bool) {
	if g.carrier, g.vox = carrier, vox; !carrier && !vox {
		g.askAt, g.refused, g.spent = 0, false, false
	}
}

func (g *gateway) setKeyed(now time.Duration, keyed bool, guard time.Duration) {
	if g.keyed = keyed; !keyed {
		g.guardUntil = now + guard
	}
}

// busy reports whether another station is on the analogue channel.
func (g *gateway) busy(now time.Duration) bool {
	return (g.carrier || g.vox) && !g.keyed && now >= g.guardUntil
}

func (g *gateway) presses(now time.Duration) bool { return g.busy(now) && !g.spent && now >= g.askAt }

// deadline returns when the answers of busy and presses may change unprompted.
func (g *gateway) deadline(now time.Duration) (time.Duration, bool) {
	at := g.guardUntil
	if at <= now {
		at = g.askAt
	}
	return at, (g.carrier || g.vox) && at > now
}

// follow takes the radio's news, while the signal presses or waits to.
func (g *gateway) follow(now time.Duration, e api.Event, pressing bool) {
	switch {
	case e.Kind == api.EventFloorIdle, e.Kind == api.EventLink && e.Link == api.LinkUp:
		g.askAt = min(g.askAt, now)
	case pressing && e.Kind == api.EventFloorEnded && e.Reason == "time-limit":
		g.spent = true
	}
}

func (g *gateway) turnFailed(now time.Duration) { g.askAt, g.refused = now+askAgainAfter, true }

// followGateway presses or releases PTT for the signal, and reports whether it has.
func (d *daemon) followGateway() bool {
	g, now := &d.gateway, d.now().Mono
	if busy := g.busy(now); busy != d.channelBusy {
		d.channelBusy = busy
		d.voice.SetChannelBusy(busy)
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
