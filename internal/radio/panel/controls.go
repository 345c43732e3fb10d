package panel

import (
	"fmt"
	"slices"
	"time"

	"mcpttd/hal/input"
	"mcpttd/internal/config"
)

const (
	// maxSteps bounds the commands that one report from a wheel can cause.
	maxSteps = 32
	// minLeaveHold keeps a short press of hang-up from leaving the group's call, whatever its hold.
	minLeaveHold = time.Second
	// stuckMargin is how long after the talk limit an input that is still active counts as stuck.
	stuckMargin = 30 * time.Second
)

// A control is the state of an input or selector.
type control struct {
	controlEntry
	present, faulty bool
	active          bool
	cutOff          bool        // it does not hold PTT until it is pressed again
	longPress       *time.Timer // runs during a long press
	stuck           *time.Timer // runs while it is active
}

// CutOff releases PTT, for when the talk limit or a refusal has ended the press.
// A toggle is reset, and a ptt input that is down is ignored until it is released,
// so that a stuck one does not block the others. The carrier is left alone.
func (p *Panel) CutOff() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latched = nil
	for i := range p.controls {
		p.controls[i].cutOff = true
	}
	p.notifyLevels()
}

func (p *Panel) handle(e input.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := &p.controls[e.Control]
	if e.Kind == input.Turned {
		p.step(e.Steps)
		return
	}
	c.present, c.active, c.cutOff, c.longPress = e.Kind != input.Lost, e.Active, false, nil
	switch {
	case !c.present && p.latched == c:
		p.latched = nil // Nobody could release PTT again.
	case c.active && e.Kind == input.Changed:
		p.press(c)
	case c.active && c.command.Action == config.ActionSelectGroup:
		// A switch's position counts when it is found. A button found down has not
		// been pressed: it may be stuck, or wired the wrong way up.
		p.events.add(c.command)
	}
	p.notifyLevels()
	if c.faulty || !c.present {
		c.faulty = !c.present
		p.fault(c.name, e.Err)
	}
	p.watchForStuck(c)
}

// watchForStuck reports an input that stays active, since it can no longer be pressed.
func (p *Panel) watchForStuck(c *control) {
	if c.stuck != nil {
		c.stuck.Stop()
	}
	c.stuck = nil
	if !c.present || !c.active || c.command.Action == config.ActionSelectGroup || c.command.Action == "" {
		return
	}
	limit := p.stuckAfter
	if c.command.Action == config.ActionCarrier { // a repeater's is up while the gateway transmits
		limit += p.maxTransmit
	}
	var timer *time.Timer
	timer = time.AfterFunc(limit, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if c.stuck == timer {
			c.faulty = true
			p.fault(c.name, fmt.Errorf("has been active for %v; free it, or if it is wired the other way up, change active_low", limit))
		}
	})
	c.stuck = timer
}

func (p *Panel) press(c *control) {
	switch c.command.Action {
	case config.ActionPTT, config.ActionCarrier: // These are levels.
	case config.ActionPTTToggle:
		if p.latched == nil {
			p.latched = c
		} else {
			p.latched = nil
		}
	case config.ActionEmergency, config.ActionCancelEmergency:
		if c.hold == 0 {
			p.events.add(c.command)
			return
		}
		p.events.add(Touch{})
		p.awaitLongPress(c, c.hold, c.command)
	case config.ActionHangUp:
		p.events.add(c.command)
		p.awaitLongPress(c, max(c.hold, minLeaveHold), Command{Action: config.ActionHangUp, Long: true})
	default:
		p.events.add(c.command)
	}
}

func (p *Panel) awaitLongPress(c *control, hold time.Duration, command Command) {
	var timer *time.Timer
	timer = time.AfterFunc(hold, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if c.longPress == timer {
			p.events.add(command)
		}
	})
	c.longPress = timer
}

func (p *Panel) step(steps int) {
	action := config.ActionNextGroup
	if steps < 0 {
		action, steps = config.ActionPreviousGroup, -steps
	}
	for range min(steps, maxSteps) {
		p.events.add(Command{Action: action})
	}
}

// notifyLevels notifies PTT and the carrier if they have changed.
func (p *Panel) notifyLevels() {
	ptt := PTT{Down: p.latched != nil || slices.ContainsFunc(p.controls, func(c control) bool {
		return c.command.Action == config.ActionPTT && c.active && !c.cutOff
	})}
	carrier := Carrier{Present: slices.ContainsFunc(p.controls, func(c control) bool {
		return c.command.Action == config.ActionCarrier && c.active
	})}
	if ptt != p.ptt {
		p.ptt = ptt
		p.events.add(ptt)
	}
	if carrier != p.carrier {
		p.carrier = carrier
		p.events.add(carrier)
	}
}
