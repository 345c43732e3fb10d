package daemon

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
	"mcpttd/monp"
)

// presser is one of the things that can hold the PTT key down.
type presser int

const (
	byCommand presser = iota
	byButton
	bySignal    // the carrier, or VOX
	firstClient // each client that holds the key or says a clip gets a number from here on
)

// key joins the pressers into the one key that the core knows. A presser that
// is still down after its turn has ended blocks no other, but must come up
// before it counts again.
type key struct {
	down    []presser
	holding []presser // the present turn
	latest  presser   // to press
	clients presser
	over    voice.PressID
	group   monp.GroupID // that the turn addresses, if any
	saying  *saying
}

// saying is a clip that stands in for the microphone.
type saying struct {
	by     presser
	speech []int16
	done   chan<- error
}

func (k *key) isDown(by presser) bool { return slices.Contains(k.down, by) }

func (k *key) newClient() presser {
	k.clients++
	return firstClient + k.clients
}

func (d *daemon) press(by presser, clip bool) error {
	if d.key.isDown(by) {
		return nil
	}
	d.key.latest = by
	trigger := core.ByUser
	switch {
	case clip:
		trigger = core.ByClip
	case by == bySignal:
		trigger = core.BySignal
	default:
		d.interruptClip()
	}
	if err := d.core.Press(d.now(), trigger); err != nil {
		return err
	}
	d.key.down, d.key.holding = append(d.key.down, by), append(d.key.holding, by)
	return nil
}

// interruptClip makes way for a user, who comes before a recording.
func (d *daemon) interruptClip() {
	s := d.key.saying
	if s == nil {
		return
	}
	var err error
	if slices.Contains(d.key.holding, s.by) {
		err = api.Errorf(api.Conflict, "the user pressed the key")
	}
	d.key.saying = nil
	d.release(s.by)
	d.flush()
	s.done <- err
}

func (d *daemon) release(by presser) {
	same := func(p presser) bool { return p == by }
	held := slices.Contains(d.key.holding, by)
	d.key.down, d.key.holding = slices.DeleteFunc(d.key.down, same), slices.DeleteFunc(d.key.holding, same)
	if held && len(d.key.holding) == 0 {
		d.core.Release(d.now())
	}
}

// setButton has nobody to tell of a refusal but the user, who hears a tone.
func (d *daemon) setButton(down bool) {
	if !down {
		d.release(byButton)
	} else if d.press(byButton, false) != nil {
		d.panel.CutOff()
	}
}

func (d *daemon) capture(e core.Capture) {
	var speech []int16
	if e.Clip && d.key.saying != nil {
		speech = d.key.saying.speech
	}
	d.key.over, d.key.group = d.voice.Press(speech), e.Group
	d.checkVoicePort()
}

func (d *daemon) turnEnded(err error) {
	if err != nil && slices.Contains(d.key.holding, byButton) {
		d.panel.CutOff()
	}
	asksAgain := err != nil && slices.Contains(d.key.holding, bySignal)
	d.key.holding, d.key.group = nil, ""
	if asksAgain {
		d.gateway.turnFailed(d.now().Mono)
		d.release(bySignal)
	}
	if s := d.key.saying; s != nil {
		d.key.saying = nil
		d.release(s.by)
		s.done <- err
	}
}
