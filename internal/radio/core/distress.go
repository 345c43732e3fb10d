package core

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// This file is what follows from an alert. A user whose alert stands is in
// distress, and is heard before anyone who is not.

// maxAlarms is how many users' alerts may wait to be silenced.
const maxAlarms = 64

var errNoAlert = errors.New("no alert is raised")

func (r *Radio) inDistress() bool { return r.isAlerted(r.cfg.User.ID) }

// isAlerted reports whether a user, this one or another, is in distress.
func (r *Radio) isAlerted(user monp.UserID) bool { return slices.Contains(r.alerted, user) }

// readAlerts keeps a copy of who is in distress, since every voice packet asks.
func (r *Radio) readAlerts() {
	r.alerted = nil
	for _, g := range r.groups {
		alerts := r.alertsIn(g)
		g.ownAlert, g.anyAlert = false, len(alerts) > 0
		for _, a := range alerts {
			g.ownAlert = g.ownAlert || a.User == r.cfg.User.ID
			r.alerted = append(r.alerted, a.User)
		}
	}
}

// alertsIn lists each user's alert once, though both services may have it.
func (r *Radio) alertsIn(g *group) (alerts []api.Alert) {
	for _, s := range r.services {
		for _, a := range s.Alerts(g.cfg.ID) {
			i := indexOfAlert(alerts, a.User)
			if i < 0 {
				alerts = append(alerts, a)
				continue
			}
			known := &alerts[i]
			known.Position = cmp.Or(a.Position, known.Position) // direct mode's is repeated, so it is the fresher
			known.AcknowledgedBy = slices.Compact(slices.Sorted(slices.Values(slices.Concat(known.AcknowledgedBy, a.AcknowledgedBy))))
		}
	}
	return alerts
}

func indexOfAlert(alerts []api.Alert, user monp.UserID) int {
	return slices.IndexFunc(alerts, func(a api.Alert) bool { return a.User == user })
}

func (s *service) hasAlert(id monp.GroupID, user monp.UserID) bool {
	return indexOfAlert(s.Alerts(id), user) >= 0
}

// repeatsAlert reports whether another service has told of an event about an alert, or has yet to see the alert end.
func repeatsAlert(e api.Event, other *service) bool {
	switch e.Kind {
	case api.EventAlert, api.EventAlertEnded:
		return other.hasAlert(e.Group, e.User)
	case api.EventAlertAcknowledged:
		return slices.ContainsFunc(other.Alerts(e.Group), func(a api.Alert) bool { return slices.Contains(a.AcknowledgedBy, e.User) })
	default:
		return false
	}
}

// addressedGroup returns the selected group, unless the user has raised an alert in another since selecting it.
func (r *Radio) addressedGroup() *group {
	i := slices.IndexFunc(r.groups, func(g *group) bool { return g.ownAlert })
	if i < 0 || r.selectedSinceAlert || r.selected.ownAlert {
		return r.selected
	}
	return r.groups[i]
}

// raiseAlert works while the link is down too: the alert goes out when it returns.
func (r *Radio) raiseAlert(g *group) error {
	req := Request{Kind: RaiseAlert, Target: g.target()}
	if err := cmp.Or(r.check(req), permit(r.cfg.Permissions.AlertRaise, "permissions.alert_raise")); err != nil {
		return err
	}
	r.saveAlert(g.cfg.ID, true)
	if err := r.do(req); err != nil {
		return err
	}
	r.selectedSinceAlert = false
	r.redirectPress()
	r.leaveOrdinaryPrivateCall()
	r.declareEmergency(r.addressedGroup())
	return nil
}

// restoreAlerts gives each service the user's alerts that it lacks after a restart, a reload or a change of mode.
func (r *Radio) restoreAlerts() {
	for _, g := range r.groups {
		req := Request{Kind: RaiseAlert, Target: g.target()}
		for _, s := range r.services {
			if r.saved.Groups[g.cfg.ID].Alert && s.on && !s.hasAlert(g.cfg.ID, r.cfg.User.ID) && s.Check(req) == nil {
				_ = s.Do(req) // it has passed Check
			}
		}
	}
}

// redirectPress has a PTT that is down when the alert is raised count as a new press, toward the alert's group.
func (r *Radio) redirectPress() {
	switch target, p := r.addressedGroup().target(), r.heldPress(); {
	case p == nil || p.target == target || p.clip:
	case r.serviceToTalk(p.target).Call(p.target).Type == api.EmergencyPrivate: // it calls for help already
	default:
		r.nextPress = &press{target: target}
		r.endPress(reasonPreEmpted)
	}
}

// leaveOrdinaryPrivateCall makes sure that the next press reaches the group.
func (r *Radio) leaveOrdinaryPrivateCall() {
	r.consent.ptt = false
	if target, call := r.privateCall(); call.Type == api.Private {
		_ = r.do(Request{Kind: Leave, Target: target}) // it is up or being set up, so it can end
	}
}

// cancelAlerts cancels the alert in a group, or in every group.
func (r *Radio) cancelAlerts(named *group, everywhere bool) error {
	if err := cmp.Or(r.check(Request{Kind: CancelAlert, Target: named.target()}),
		permit(r.cfg.Permissions.AlertCancel, "permissions.alert_cancel")); err != nil {
		return err
	}
	result := errNoAlert
	for _, g := range r.groups {
		if g.ownAlert && (g == named || everywhere) {
			r.saveAlert(g.cfg.ID, false)
			for _, s := range r.services { // one that is off may have it still
				if s.hasAlert(g.cfg.ID, r.cfg.User.ID) {
					result = s.Do(Request{Kind: CancelAlert, Target: g.target()})
				}
			}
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

// cancelAlertOf has the server forget the alert of a user whose radio cannot cancel it.
func (r *Radio) cancelAlertOf(name string) error {
	user, err := r.userNamed(name)
	if err != nil {
		return err
	}
	err = api.Errorf(api.Conflict, "%s has no alert", user)
	for _, g := range r.groups {
		if indexOfAlert(r.alertsIn(g), user) >= 0 {
			err = r.request(Request{Kind: CancelAlert, Target: g.target(), Of: user}, permit(r.cfg.Permissions.AlertCancel, "permissions.alert_cancel"))
		}
	}
	return err
}

// declareEmergency gives a press in distress an emergency call in its group (D34), and reports whether it has.
func (r *Radio) declareEmergency(g *group) bool {
	return r.press != nil && r.press.target == g.target() && r.inDistress() && r.callUrgently(g, api.Emergency) == nil
}

// answerDistress joins an emergency call that rings, if a user in its group is in distress (D33).
func (r *Radio) answerDistress() {
	for _, g := range r.groups {
		for _, s := range r.services {
			if g.anyAlert && s.Call(g.target()).Ringing == api.Emergency && (r.cfg.Link.Remedies || s.via == api.ViaNetwork) {
				_ = s.Do(Request{Kind: Accept, Target: g.target(), Type: api.Emergency}) // it rings, so it can be accepted
			}
		}
	}
}

// burst names one talk burst. The zero burst is none.
type burst struct {
	session SessionID
	since   time.Duration
}

// distressBesides returns the latest talk burst of a user in distress, in another call than the press's.
func (r *Radio) distressBesides(p *press) (latest burst) {
	for _, c := range r.channels {
		own := c == p.call().Channel || c.service == p.second.service && c.target() == p.target && !p.phase.wonFloor()
		if c.inUse() && r.isAlerted(c.holder.User) && !own && c.since >= latest.since {
			latest = burst{c.ID, c.since}
		}
	}
	return latest
}

// yieldToDistress ends a press when a user in distress begins to talk in
// another call, since a radio that talks plays nothing. The user may press again.
func (r *Radio) yieldToDistress() {
	p := r.press
	if p == nil || p.phase == microphoneOpen || r.inDistress() {
		return
	}
	if b := r.distressBesides(p); b == (burst{}) {
		p.talksOver = b
	} else if p.talksOver == (burst{}) || b.since > p.talksOver.since {
		r.endPress(reasonPreEmpted)
	}
}

// noteAlarm keeps the siren going for another user's alert. Only a cancellation
// ends it: a user who has gone out of range is not safe.
func (r *Radio) noteAlarm(e api.Event) {
	switch i := slices.Index(r.alarms, e.User); {
	case e.Kind == api.EventAlert && e.User != r.cfg.User.ID && i < 0 && len(r.alarms) < maxAlarms:
		r.alarms = append(r.alarms, e.User)
	case e.Kind == api.EventAlertEnded && e.Reason == reasonCancelled && i >= 0:
		r.alarms = slices.Delete(r.alarms, i, i+1)
	}
}

// silenceAlarm is for whatever shows that the user is at the radio.
func (r *Radio) silenceAlarm() { r.alarms = nil }
