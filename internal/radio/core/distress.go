package core

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file is what follows from an alert. A user whose alert stands is in
// distress, and is heard before anyone who is not.

// maxAlarms is how many users' alerts may wait to be silenced.
const maxAlarms = 64

func (r *Radio) inDistress() bool {
	return slices.ContainsFunc(r.groups, func(g *group) bool { return g.alerts.Raised() })
}

// isAlerted reports whether a user, this one or another, is in distress.
func (r *Radio) isAlerted(user monp.UserID) bool {
	return slices.Contains(r.alerted, floor.UserID(user))
}

// addressedGroup returns the selected group, unless the user has raised an alert in another since selecting it.
func (r *Radio) addressedGroup() *group {
	i := slices.IndexFunc(r.groups, func(g *group) bool { return g.alerts.Raised() })
	if i < 0 || r.selectedSinceAlert || r.selected.alerts.Raised() {
		return r.selected
	}
	return r.groups[i]
}

// raiseAlert works while the link is down too: the alert goes out when it returns.
func (r *Radio) raiseAlert(g *group) error {
	if err := firstError(r.needPublished("an alert"), permit(r.cfg.Permissions.AlertRaise, "permissions.alert_raise")); err != nil {
		return err
	}
	r.saveAlert(g.cfg.ID, true)
	r.applyAlerts(g, g.alerts.Raise(r.instant()))
	r.selectedSinceAlert = false
	r.redirectPress()
	r.freeForHelp()
	r.declareForTurn(r.addressedGroup())
	return nil
}

// redirectPress has a PTT that is down when the alert is raised count as a new press, toward the alert's group.
func (r *Radio) redirectPress() {
	switch g, t := r.addressedGroup(), cmp.Or(r.nextTurn, r.turn); {
	case t == nil || t.group == g || t.released || t.latched || t.clip:
	case t.private != nil && t.private.control.Current().Type == monp.EmergencyPrivateCall: // it calls for help already
	default:
		r.nextTurn = &turn{group: g}
		r.endTurn(reasonPreEmpted)
	}
}

// freeForHelp ends an ordinary private call, so that the next press reaches the group.
func (r *Radio) freeForHelp() {
	if p := r.currentPrivate(); p != nil {
		p.chosen = false
		if p.control.Current().Type == monp.PrivateCall {
			r.hangUp(p)
		}
	}
}

// cancelAlerts cancels the alert in a group, or in every group.
func (r *Radio) cancelAlerts(named *group, everywhere bool) error {
	if err := firstError(r.needPublished("an alert"), permit(r.cfg.Permissions.AlertCancel, "permissions.alert_cancel")); err != nil {
		return err
	}
	result := callctl.ErrNoAlert
	for _, g := range r.groups {
		if g != named && !everywhere {
			continue
		}
		if effects, err := g.alerts.Cancel(r.instant()); err == nil {
			r.saveAlert(g.cfg.ID, false)
			r.applyAlerts(g, effects)
			result = nil
		}
	}
	for id, saved := range r.saved.Groups {
		if everywhere && saved.Alert { // its group has been removed, and the alert would return with it
			r.saveAlert(id, false)
			result = nil
		}
	}
	return result
}

// repeatAlert tells those who have missed the alert whom they are about to hear.
func (r *Radio) repeatAlert(g *group) {
	if g.alerts.Raised() && r.cfg.Link.Remedies {
		r.applyAlerts(g, g.alerts.Raise(r.instant()))
	}
}

// declareForTurn gives a turn in distress an emergency call, and reports whether it has.
func (r *Radio) declareForTurn(g *group) bool {
	t := r.turn
	return t != nil && t.group == g && r.inDistress() && r.callUrgently(g, monp.EmergencyCall) == nil
}

// answerDistress joins an emergency call that rings, if a user in the group is in distress.
func (r *Radio) answerDistress(g *group) {
	if !g.calls.Ringing() || !g.alerts.Any() || !r.cfg.Link.Remedies {
		return
	}
	if call, _ := g.calls.Current(); call.Type == monp.EmergencyCall {
		_ = r.doGroup(g)(g.calls.Accept(r.instant())) // it rings
	}
}

// burst names one talk burst. The zero burst is none.
type burst struct {
	session SessionID
	since   time.Duration
}

// distressBesides returns the talk burst of a user in distress, in another call than the turn's.
func (r *Radio) distressBesides(t *turn) burst {
	own, _ := t.target()
	for c := range r.channels {
		if c != own && c.talker.present && r.speaking(c) && r.isAlerted(c.talker.user) {
			return burst{c.ID, c.since}
		}
	}
	return burst{}
}

// makeWayForDistress ends a turn when a user in distress begins to talk in
// another call, since a radio that talks plays nothing. The user may press again.
func (r *Radio) makeWayForDistress() {
	t := r.turn
	if t == nil || t.latched || r.inDistress() {
		return
	}
	if b := r.distressBesides(t); b == (burst{}) {
		t.talksOver = b
	} else if b != t.talksOver {
		r.endTurn(reasonPreEmpted)
	}
}

func (r *Radio) applyAlerts(g *group, effects []callctl.Effect) {
	changed := false
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			r.sendSignal(g.cfg.Address, e.Message, monp.EmergencyCall)
		case callctl.Notice:
			r.reportAlert(g, e)
			r.noteAlarm(e)
			changed = changed || e.Kind != callctl.AlertAcknowledged
		}
	}
	if changed {
		r.followAlerts()
	}
}

// followAlerts tells the calls and their floors who is in distress.
func (r *Radio) followAlerts() {
	r.alerted = nil
	if r.inDistress() {
		r.alerted = append(r.alerted, floor.UserID(r.cfg.User.ID))
	}
	for _, g := range r.groups {
		for _, a := range g.alerts.Others() {
			r.alerted = append(r.alerted, floor.UserID(a.User))
		}
	}
	for _, g := range r.groups {
		g.calls.Reconfigure(r.groupConfig(g))
		r.reconfigureChannel(g.channel)
	}
}

// noteAlarm keeps the siren going for another user's alert. Only that user's
// word ends it: one who has gone out of range is not safe.
func (r *Radio) noteAlarm(n callctl.Notice) {
	switch i := slices.Index(r.alarms, n.User); {
	case n.Kind == callctl.AlertRaised && n.User != r.cfg.User.ID && i < 0 && len(r.alarms) < maxAlarms:
		r.alarms = append(r.alarms, n.User)
	case n.Kind == callctl.AlertEnded && n.Cause == callctl.Cancelled && i >= 0:
		r.alarms = slices.Delete(r.alarms, i, i+1)
	}
}

// silenceAlarm is for whatever shows that the user is at the radio.
func (r *Radio) silenceAlarm() { r.alarms = nil }

func (r *Radio) alertsIn(g *group) []api.Alert {
	var alerts []api.Alert
	if g.alerts.Raised() {
		alerts = append(alerts, api.Alert{User: r.cfg.User.ID, Group: g.cfg.ID, Organization: r.cfg.User.Organization,
			Position: r.location, AcknowledgedBy: g.alerts.Acknowledged()})
	}
	for _, a := range g.alerts.Others() {
		alert := api.Alert{User: a.User, Group: g.cfg.ID, Position: position.FromLocation(a.Location)}
		if a.Organization != "-" { // stands for none, since the field cannot be empty
			alert.Organization = a.Organization
		}
		alerts = append(alerts, alert)
	}
	return alerts
}
