package daemon

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
	"mcpttd/monp"
)

// holder is one of the things that can hold PTT down.
type holder int

const (
	byCommand holder = iota
	byButton
	byGateway   // the carrier, or VOX
	firstClient // each client that holds PTT or sends a clip gets a number from here on
)

// ptt joins the holders into the one PTT that the core knows. A holder that is
// still down after its press has ended blocks no other, but must release before
// it can press again.
type ptt struct {
	down    []holder
	inPress []holder // those of down that share the present press
	latest  holder   // the last to press
	clients holder   // how many have been numbered
	pressID voice.PressID
	group   monp.GroupID // that the press addresses, if any
	clip    *clip
}

// clip is a recording that is sent in place of the microphone.
type clip struct {
	by     holder
	speech []int16
	done   chan<- error
}

func (p *ptt) isDown(by holder) bool { return slices.Contains(p.down, by) }

func (p *ptt) newClient() holder {
	p.clients++
	return firstClient + p.clients
}

func (d *daemon) press(by holder, isClip bool) error {
	if d.ptt.isDown(by) {
		return nil
	}
	d.ptt.latest = by
	trigger := core.ByUser
	switch {
	case isClip:
		trigger = core.ByClip
	case by == byGateway:
		trigger = core.ByGateway
	default:
		d.interruptClip()
	}
	if err := d.core.Press(d.now(), trigger); err != nil {
		return err
	}
	d.ptt.down, d.ptt.inPress = append(d.ptt.down, by), append(d.ptt.inPress, by)
	return nil
}

// interruptClip ends a clip, because the user's own press comes first.
func (d *daemon) interruptClip() {
	c := d.ptt.clip
	if c == nil {
		return
	}
	var err error
	if slices.Contains(d.ptt.inPress, c.by) {
		err = api.Errorf(api.Conflict, "the user pressed PTT")
	}
	d.ptt.clip = nil
	d.release(c.by)
	d.flush()
	c.done <- err
}

func (d *daemon) release(by holder) {
	same := func(h holder) bool { return h == by }
	held := slices.Contains(d.ptt.inPress, by)
	d.ptt.down, d.ptt.inPress = slices.DeleteFunc(d.ptt.down, same), slices.DeleteFunc(d.ptt.inPress, same)
	if held && len(d.ptt.inPress) == 0 {
		d.core.Release(d.now())
	}
}

// setPTTButton follows the PTT button. It returns no refusal, since the user hears that as a tone.
func (d *daemon) setPTTButton(down bool) {
	if !down {
		d.release(byButton)
	} else if d.press(byButton, false) != nil {
		d.panel.CutOff()
	}
}

func (d *daemon) capture(e core.Capture) {
	var speech []int16
	if e.Clip && d.ptt.clip != nil {
		speech = d.ptt.clip.speech
	}
	d.ptt.pressID, d.ptt.group = d.voice.Press(speech), e.Group
	d.checkVoicePort()
}

func (d *daemon) pressEnded(err error) {
	if err != nil && slices.Contains(d.ptt.inPress, byButton) {
		d.panel.CutOff()
	}
	retries := err != nil && slices.Contains(d.ptt.inPress, byGateway)
	d.ptt.inPress, d.ptt.group = nil, ""
	if retries {
		d.gateway.pressFailed(d.now().Mono)
		d.release(byGateway)
	}
	if c := d.ptt.clip; c != nil {
		d.ptt.clip = nil
		d.release(c.by)
		c.done <- err
	}
}
