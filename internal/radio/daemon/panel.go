package daemon

import (
	"context"
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/position"
	"mcpttd/internal/radio/voice"
)

const (
	volumeStep = 10 // percent
)

func (d *daemon) openPanel() {
	if err := noteOutputs(d.settings.cfg.Outputs); err != nil {
		d.log().Warn("after a crash, only the outputs that the configuration then names will be released", "error", err)
	}
	var opened *panel.Panel // read on the loop only
	opened = panel.Open(d.settings.cfg, func(e panel.Event) {
		d.post(func() {
			if opened == d.panel {
				d.panelEvent(e)
			}
		})
	})
	d.panel = opened
	d.panel.Show(config.SignalLink, d.linkState.Up)
	d.panel.Show(config.SignalKeying, d.gateway.keyed)
	d.panel.Show(config.SignalFault, d.health.faulty())
	d.showLamps()
}

func (d *daemon) closePanel() {
	d.panel.Close()
	d.release(byButton)
	d.gateway.setSignals(d.now().Mono, false, d.gateway.vox)
	for _, s := range d.health.sources() {
		if s.code == api.WarnPanel {
			d.warn(s, nil)
		}
	}
}

func (d *daemon) show(i core.Indications) {
	if i == d.shown {
		return
	}
	if i.Ringing != d.shown.Ringing {
		d.voice.Ring(i.Ringing)
	}
	if i.Alarm != d.shown.Alarm {
		d.voice.Alarm(i.Alarm)
	}
	d.shown = i
	d.showLamps()
}

func (d *daemon) showLamps() {
	d.panel.Show(config.SignalReceive, d.shown.Receiving)
	d.panel.Show(config.SignalTransmit, d.shown.Transmitting)
	d.panel.Show(config.SignalEmergency, d.shown.Emergency)
}

func (d *daemon) panelEvent(e panel.Event) {
	switch e := e.(type) {
	case panel.PTT:
		d.setButton(e.Down)
	case panel.Carrier:
		d.gateway.setSignals(d.now().Mono, e.Present, d.gateway.vox)
	case panel.Fault:
		var err error
		if e.Problem != "" {
			err = errors.New(e.Source + ": " + e.Problem)
		}
		d.warn(source{api.WarnPanel, e.Source}, err)
	case panel.Touch:
		d.silenceAlarm()
	case panel.Command:
		if err := d.button(e); err != nil {
			d.log().Info("a button was refused", "action", string(e.Action), "reason", err)
			d.voice.Tone(voice.Refused)
		}
	}
}

// button does what a button means in the present state.
func (d *daemon) button(c panel.Command) error {
	switch c.Action {
	case config.ActionEmergency:
		return d.doAll(api.AlertRaise, api.GroupEmergency)
	case config.ActionCancelEmergency:
		return d.doAll(api.AlertCancel, api.GroupNormal)
	case config.ActionAccept:
		return d.doFirst(api.Command{Action: api.PrivateAccept}, api.Command{Action: api.GroupAccept, Group: d.ringingGroup()})
	case config.ActionHangUp:
		return d.hangUp(c.Long)
	case config.ActionNextGroup:
		return d.do(api.Command{Action: api.GroupNext})
	case config.ActionPreviousGroup:
		return d.do(api.Command{Action: api.GroupPrevious})
	case config.ActionSelectGroup:
		return d.do(api.Command{Action: api.GroupSelect, Group: c.Group})
	case config.ActionVolumeUp:
		return d.stepVolume(volumeStep)
	case config.ActionVolumeDown:
		return d.stepVolume(-volumeStep)
	case config.ActionCall:
		return d.do(api.Command{Action: api.PrivateCall, User: c.Contact})
	case config.ActionReplay:
		return d.do(api.Command{Action: api.Replay})
	default:
		return nil
	}
}

// hangUp ends what rings, the private call or a broadcast. Only a long press
// that has found none of these leaves the group's call, which the user then no longer hears.
func (d *daemon) hangUp(long bool) error {
	leave := api.Command{Action: api.GroupLeave}
	if long {
		if d.hungUp {
			return nil
		}
		return d.do(leave)
	}
	commands := []api.Command{{Action: api.PrivateHangUp}, {Action: api.GroupReject, Group: d.ringingGroup()}}
	if slices.ContainsFunc(d.core.Status().Groups, func(g api.GroupStatus) bool { return g.Selected && g.CallType == api.Broadcast }) {
		commands = append(commands, leave)
	}
	err := d.doFirst(commands...)
	d.hungUp = err == nil
	return err
}

// doAll tries every action, and fails only if none applies.
func (d *daemon) doAll(actions ...api.Action) error {
	var refusals []error
	for _, a := range actions {
		if err := d.do(api.Command{Action: a}); err != nil {
			refusals = append(refusals, err)
		}
	}
	if len(refusals) < len(actions) {
		return nil
	}
	return errors.Join(refusals...)
}

// doFirst carries out the first command that applies.
func (d *daemon) doFirst(commands ...api.Command) (err error) {
	for _, c := range commands {
		if err = d.do(c); err == nil {
			break
		}
	}
	return err
}

func (d *daemon) ringingGroup() string {
	for _, g := range d.core.Status().Groups {
		if g.Ringing {
			return string(g.ID)
		}
	}
	return ""
}

// stepVolume stops short of silence: a user with no screen could not tell it from a dead radio.
func (d *daemon) stepVolume(step int) error {
	percent := min(max(d.core.Status().Audio.Volume+step, volumeStep), core.MaxVolume)
	return d.do(api.Command{Action: api.Volume, Percent: &percent})
}

func (d *daemon) watchPosition() {
	if d.stopPosition != nil {
		d.stopPosition()
	}
	ctx, cancel := context.WithCancel(context.Background())
	d.stopPosition = cancel
	d.core.SetPosition(nil)
	d.warn(sourcePosition, nil)
	unlessStopped := func(task func()) {
		d.post(func() {
			if ctx.Err() == nil {
				task()
			}
		})
	}
	go position.Watch(ctx, d.settings.cfg.Position,
		func(p *api.Position) { unlessStopped(func() { d.core.SetPosition(p) }) },
		func(err error) { unlessStopped(func() { d.warn(sourcePosition, err) }) })
}
