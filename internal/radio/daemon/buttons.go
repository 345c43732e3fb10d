package daemon

import (
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/panel"
)

const volumeStep = 10 // percent

// buttonCommand does what a button means in the present state.
func (d *daemon) buttonCommand(c panel.Command) error {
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
		return d.do(api.Command{Action: api.PrivateCall, User: c.Contact, Users: c.Others})
	case config.ActionRequestCall:
		return d.do(api.Command{Action: api.PrivateRequest, User: c.Contact})
	case config.ActionAmbientSend:
		return d.do(api.Command{Action: api.AmbientSend, User: c.Contact})
	case config.ActionAlias:
		return d.toggleAlias(api.AliasID(c.Alias))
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

// toggleAlias gives up an alias that the user holds or has asked for, and otherwise asks for it. It never takes one over.
func (d *daemon) toggleAlias(id api.AliasID) error {
	action := api.AliasActivate
	if slices.ContainsFunc(d.core.Status().Aliases, func(a api.AliasStatus) bool {
		return a.ID == id && (a.State == api.AliasActivated || a.State == api.AliasActivating)
	}) {
		action = api.AliasDeactivate
	}
	return d.do(api.Command{Action: action, Alias: string(id)})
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
