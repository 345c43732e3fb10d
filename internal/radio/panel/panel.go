// Package panel joins the configured buttons, selectors, LEDs and transmit lines
// into one front panel: actions come out of it, and signals go in.
package panel

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"mcpttd/hal/input"
	"mcpttd/hal/output"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
)

// hardware opens the devices. Tests have a twin in memory.
type hardware struct {
	watch func([]input.Control, func(input.Event)) watcher
	drive func([]output.Pin, func(pin int, err error)) bank
}

type watcher interface{ Close() }

type bank interface {
	Set(pin int, on bool)
	Close()
}

// A Panel is a radio's controls and indicators. Its methods may be called from
// any goroutine, and only Close waits for a device.
type Panel struct {
	plan        plan
	maxTransmit time.Duration
	stuckAfter  time.Duration
	events      *queue
	inputs      watcher
	outputs     bank

	mu            sync.Mutex
	controls      []control // like plan.controls
	latched       *control  // the toggle that holds PTT down, if any
	ptt           PTT
	carrier       Carrier
	transmitTimer *time.Timer // runs while the transmit line is asked to be on
	timedOut      bool        // it has been asked for longer than maxTransmit
}

// Open sets the outputs idle and starts to watch the inputs. An absent device,
// or an entry that [Check] would refuse, is a [Fault] and stops nothing else.
// Notify is called one event at a time on the panel's goroutine; it may block,
// and may call the panel. Lines are exclusive, so close an old panel first.
func Open(cfg *config.Config, notify func(Event)) *Panel {
	return open(cfg, notify, hardware{
		watch: func(c []input.Control, report func(input.Event)) watcher { return input.Watch(c, report) },
		drive: func(p []output.Pin, report func(int, error)) bank { return output.Open(p, report) },
	})
}

func open(cfg *config.Config, notify func(Event), hw hardware) *Panel {
	p := &Panel{plan: makePlan(cfg), maxTransmit: cfg.Gateway.MaxKeyed, stuckAfter: cfg.TalkLimit() + stuckMargin, events: newQueue(notify)}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.plan.mistakes {
		p.fault(entryName(m.Table, m.Index), fmt.Errorf("%s: %w", m.Key, m.Err))
	}
	for _, e := range p.plan.controlEntries {
		p.controls = append(p.controls, control{controlEntry: e})
	}
	p.outputs = hw.drive(p.plan.pins, func(pin int, err error) { p.fault(p.plan.pinEntries[pin].name, err) })
	p.inputs = hw.watch(p.plan.controls, p.handle)
	return p
}

// Idle sets every output idle and lets go of it. The service manager runs it
// after a crash. An absent device is not an error.
func Idle(cfg *config.Config) error {
	plan := makePlan(&config.Config{Outputs: cfg.Outputs})
	failures := []error{output.Idle(plan.pins)}
	for _, m := range plan.mistakes {
		failures = append(failures, m)
	}
	return errors.Join(failures...)
}

// Show turns the outputs of a signal on or off.
func (p *Panel) Show(signal config.Signal, on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if signal == config.SignalKeying {
		p.limitTransmit(on)
		on = on && !p.timedOut
	}
	p.set(signal, on)
}

func (p *Panel) set(signal config.Signal, on bool) (wired bool) {
	for pin, e := range p.plan.pinEntries {
		if e.signal == signal {
			p.outputs.Set(pin, on)
			wired = true
		}
	}
	return wired
}

// limitTransmit releases the transmit lines after maxTransmit even if the caller hangs.
func (p *Panel) limitTransmit(on bool) {
	const name = "keying"
	switch {
	case on && p.transmitTimer == nil && p.maxTransmit > 0:
		var timer *time.Timer
		timer = time.AfterFunc(p.maxTransmit, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.transmitTimer == timer && p.set(config.SignalKeying, false) {
				p.timedOut = true
				p.fault(name, fmt.Errorf("the transmit line was released after %s; end the transmission, or raise gateway.max_keyed", p.maxTransmit))
			}
		})
		p.transmitTimer = timer
	case !on && p.transmitTimer != nil:
		p.transmitTimer.Stop()
		if p.timedOut {
			p.fault(name, nil)
		}
		p.transmitTimer, p.timedOut = nil, false
	}
}

// Levels returns the debounced level of each input, then each selector.
func (p *Panel) Levels() []api.InputLevel {
	p.mu.Lock()
	defer p.mu.Unlock()
	levels := make([]api.InputLevel, len(p.controls))
	for i, c := range p.controls {
		levels[i] = api.InputLevel{Name: c.name, Present: c.present, Active: c.active}
	}
	return levels
}

// Close sets the outputs idle and releases every device. It notifies nothing:
// the caller takes PTT as released, the carrier as gone and the faults as over.
// It does not wait for a notification that is already on its way.
func (p *Panel) Close() {
	p.events.close()
	p.outputs.Close()
	p.inputs.Close()
}

// fault notifies a problem, or its end if err is nil.
func (p *Panel) fault(name string, err error) {
	f := Fault{Source: name}
	if err != nil {
		f.Problem = printable.Line(err.Error())
	}
	p.events.add(f)
}
