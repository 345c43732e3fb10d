package core

import (
	"cmp"
	"errors"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// Do carries out a user's command, or says why it cannot apply. PTT has inputs
// of its own: Press and Release.
func (r *Radio) Do(now Time, c api.Command) error {
	r.now = now
	defer r.reconcile()
	r.silenceAlarm()
	if r.stopping {
		return api.Errorf(api.Unavailable, "%s", pressFailures[reasonStopping])
	}
	switch family, _, _ := strings.Cut(string(c.Action), "/"); {
	case c.Action == api.AlertSilence:
		return nil
	case c.Action == api.AlertCancel && c.User != "":
		return r.cancelAlertOf(c.User)
	case family == "group", family == "alert":
		g, err := r.groupNamed(c.Group)
		if err != nil {
			return err
		}
		return inContext("group "+g.cfg.Name, r.doInGroup(g, c))
	case c.Action == api.PrivateCall, c.Action == api.AmbientListen, c.Action == api.AmbientSend:
		return r.callUser(c)
	case c.Action == api.PrivateRequest:
		return r.askToCall(c)
	case c.Action == api.AliasActivate, c.Action == api.AliasDeactivate:
		return r.changeAlias(c)
	case family == "private":
		return r.doInPrivate(c.Action)
	case c.Action == api.PTTWithdraw, c.Action == api.PTTPosition:
		return r.doInQueue(c.Action)
	case c.Action == api.NetworkMode:
		return r.setMode(c.Mode)
	case c.Action == api.Volume:
		return r.setVolume(c.Percent)
	case c.Action == api.TextRead:
		r.applyTexts(r.texts.MarkRead(now.Mono, now.Wall))
		return nil
	default:
		return unknownAction(c.Action)
	}
}

func unknownAction(a api.Action) error { return api.Errorf(api.Invalid, "there is no action %q", a) }

// inContext says where a machine's refusal applies. It leaves nil, and an error that is already explained.
func inContext(where string, err error) error {
	if _, explained := errors.AsType[*api.Error](err); explained || err == nil {
		return err
	}
	return api.Errorf(api.Conflict, "%s: %v", where, err)
}

// permit refuses what a setting rules out.
func permit(allowed bool, setting string) error {
	if !allowed {
		return api.Errorf(api.Forbidden, "this is not allowed: %s is false", setting)
	}
	return nil
}

// request puts a request to the services, unless they or one of the user's permissions refuse.
func (r *Radio) request(req Request, permissions ...error) error {
	if err := cmp.Or(r.check(req), cmp.Or(permissions...)); err != nil {
		return err
	}
	return r.do(req)
}

// doInQueue withdraws this user's queued requests, or asks where they stand.
func (r *Radio) doInQueue(action api.Action) error {
	err := api.Errorf(api.Conflict, "no request for the floor is queued")
	for _, c := range r.channels {
		if c.floor.State() != floor.Queued {
			continue
		}
		err = nil
		switch {
		case action == api.PTTPosition:
			c.floor.AskPosition()
		case r.pressIn(c) != nil:
			r.endPress(reasonWithdrawn)
		default:
			c.floor.Withdraw()
		}
	}
	return err
}
