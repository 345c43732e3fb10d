package network

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is emergency alerts (TS 24.379 12.1.1).

const (
	// maxAlerts limits, in one group, both the other users in distress and those who have acknowledged this user's alert.
	maxAlerts = 64
	// alertUpdateGap is the least time between an alert and one that only brings a new position.
	alertUpdateGap = 10 * time.Second
	// The wait before a refused alert or an unconfirmed cancel is sent again doubles, from emergencyRest to this.
	longestAlertRest = 32 * time.Second
	// reconfirmWait is how long after an affiliation the server has to say that another user's alert still stands.
	reconfirmWait = 20 * time.Second
)

// Why an alert ends, besides reasonReplaced.
const (
	reasonCancelled   api.Reason = "cancelled"
	reasonContactLost api.Reason = "contact-lost"
)

var errNoAlert = errors.New("no alert is raised")

// groupAlerts is who is in distress in one group.
type groupAlerts struct {
	service *Service
	id      monp.GroupID

	raised       bool
	acknowledged []monp.UserID
	told         bool // of a refusal to raise or cancel it
	alertExchange
	alertRelay

	others []otherAlert // the latest heard last
	expiry *onnet.Timer // of those that are unconfirmed
}

// alertExchange is what the present login has heard of this user's alert. One
// MESSAGE is under way at a time, so that a cancel cannot overtake its alert.
type alertExchange struct {
	sent, confirmed body.Indication
	sending         bool
	stale           bool // a bridge has raised it after the user had cancelled it
	sentPosition    *api.Position
	sentAt          time.Duration
	failures        int
	rest            *onnet.Timer
}

type otherAlert struct {
	api.Alert
	unconfirmed bool // the radio may have missed its cancellation
	cancelling  bool // this user has asked to end it, and there has been no news of it since
}

func (s *Service) alertsOf(id monp.GroupID) *groupAlerts {
	for _, a := range s.alerts {
		if a.id == id {
			return a
		}
	}
	return nil
}

func (s *Service) configureAlerts() {
	var kept []*groupAlerts
	for _, g := range s.groups {
		kept = append(kept, cmp.Or(s.alertsOf(g.cfg.ID), &groupAlerts{service: s, id: g.cfg.ID}))
	}
	for _, a := range s.alerts {
		if !slices.Contains(kept, a) {
			a.rest.Stop()
			a.expiry.Stop()
		}
	}
	s.alerts = kept
}

// Alerts implements core.Service.
func (s *Service) Alerts(id monp.GroupID) (alerts []api.Alert) {
	a := s.alertsOf(id)
	if a == nil {
		return nil
	}
	if a.raised {
		alerts = append(alerts, api.Alert{User: s.cfg.User.ID, Group: id, Organization: s.cfg.User.Organization,
			Position: s.position, AcknowledgedBy: slices.Clone(a.acknowledged)})
	}
	for _, other := range a.others {
		alerts = append(alerts, other.Alert)
	}
	return alerts
}

func (a *groupAlerts) report(e api.Event) {
	e.Group = a.id
	a.service.host.Report(e)
}

// changed reports that a user's distress has begun or ended.
func (a *groupAlerts) changed(e api.Event) {
	a.report(e)
	a.service.host.AlertsChanged()
}

func (a *groupAlerts) do(req core.Request) error {
	s := a.service
	switch {
	case req.Kind == core.RelayAlert, req.Kind == core.RelayCancel:
		a.relay(req)
		return nil
	case req.Of != "" && req.Of != s.cfg.User.ID:
		a.cancelFor(req.Of)
		return nil
	case req.Kind == core.RaiseAlert:
		a.confirmed, a.told, a.failures = body.Absent, false, 0
		if !a.raised {
			a.raised = true
			a.changed(api.Event{Kind: api.EventAlert, User: s.cfg.User.ID, Location: s.position})
		}
	case !a.raised:
		return errNoAlert
	case req.Kind == core.CancelAlert:
		a.raised, a.acknowledged, a.told, a.failures = false, nil, false, 0
		a.changed(api.Event{Kind: api.EventAlertEnded, User: s.cfg.User.ID, Reason: reasonCancelled})
	}
	if a.rest.Stop(); s.registered() {
		a.reconcile() // now, so that the server knows of the distress before it ranks a press
	}
	return nil
}

func (a *groupAlerts) loginLost() {
	a.rest.Stop()
	a.alertExchange, a.relaying = alertExchange{}, false
	a.expiry.Stop()
	a.doubtOthers()
}

// reconcile sends what the server has yet to confirm (D150).
func (a *groupAlerts) reconcile() {
	s := a.service
	if g := s.group(a.id); len(a.others) > 0 {
		excluded := !g.affiliated && (g.refused || !g.wantsAffiliation())
		if excluded {
			a.doubtOthers()
		}
		a.expireUnconfirmed(excluded || s.client.answered)
	}
	switch a.sendRelayed(); {
	case a.sending || a.rest.Running():
	case !a.raised:
		if s.host.CancelOwed(a.id) || a.stale {
			a.send(body.False)
		}
	case a.confirmed != body.True:
		a.send(body.True)
	case a.hasMoved():
		if wait := a.sentAt + alertUpdateGap - s.timers.Now(); wait > 0 {
			a.restFor(wait)
		} else {
			a.send(body.True)
		}
	}
}

func (a *groupAlerts) hasMoved() bool {
	now, then := a.service.position, a.sentPosition
	return a.raised && now != nil && (then == nil || body.Coordinates(*now) != body.Coordinates(*then))
}

func (a *groupAlerts) restFor(d time.Duration) {
	a.rest.Stop()
	a.rest = a.service.timers.After(d, func() {}) // reconcile follows every expiry
}

func (a *groupAlerts) backOff() {
	a.restFor(min(emergencyRest<<min(a.failures, 8), longestAlertRest))
	a.failures++
}

func (a *groupAlerts) send(indication body.Indication) {
	s, c := a.service, a.service.client
	info := body.Info{RequestURI: string(a.id), Alert: indication, ClientID: c.id}
	if indication == body.True {
		info.Organization = s.cfg.User.Organization // (D153)
	}
	parts := []body.Part{info.Part()}
	if indication == body.True && s.position != nil {
		parts = append(parts, body.PositionPart(s.position, true))
	}
	a.sending, a.sent, a.confirmed = true, indication, body.Absent
	a.sentPosition, a.sentAt = s.position, s.timers.Now()
	c.sendMessage(c.message(parts...), func(response *ua.Message) {
		cancelledByOther := a.sent != indication
		switch a.sending = false; {
		case s.alertsOf(a.id) != a || cancelledByOther || body.Indicate(a.raised) != indication || isForgotten(response):
		case a.raised:
			a.raiseAnswered(response)
		default:
			a.cancelAnswered(response)
		}
	})
}

func (a *groupAlerts) raiseAnswered(response *ua.Message) {
	if response.Status.Success() {
		a.confirmed, a.told, a.failures = body.True, false, 0
		return
	}
	a.tellOnce("the alert has not been passed on", response)
	if passes(response.Status) {
		a.failures = 0
	}
	a.backOff()
}

// cancelAnswered goes on waiting after a 2xx, since only the receipt confirms a cancel (12.1.1.2).
func (a *groupAlerts) cancelAnswered(response *ua.Message) {
	switch code := warning.First(response.All("Warning")...); {
	case code == warning.NoSuchGroup || code == warning.NotMember: // so it holds no alert
		a.settle()
	case a.confirmed != body.False:
		if !response.Status.Success() && !passes(response.Status) {
			a.tellOnce("the server still holds the alert", response)
		}
		a.backOff()
	}
}

func (a *groupAlerts) settle() {
	a.confirmed, a.stale = body.False, false
	a.rest.Stop()
	a.service.host.SettleCancel(a.id)
}

func (a *groupAlerts) tellOnce(what string, response *ua.Message) {
	if !a.told {
		a.told = true
		a.tell(what, response)
	}
}

func (a *groupAlerts) tell(what string, response *ua.Message) {
	reason, why := refusalOf(response, warning.Reason)
	if response.Status == ua.Forbidden && warning.First(response.All("Warning")...) == warning.None {
		why = "the server does not allow it (" + describe(response) + ")"
	}
	a.report(api.Event{Kind: api.EventCallRefused, Via: api.ViaNetwork, Reason: reason, Text: what + ": " + why})
}

// cancelFor cancels another user's alert. It is asked once: a repeat might end an alert that has been raised anew.
func (a *groupAlerts) cancelFor(user monp.UserID) {
	if i := a.index(user); i >= 0 {
		a.others[i].cancelling = true
	}
	c := a.service.client
	info := body.Info{RequestURI: string(a.id), Alert: body.False, OriginatedBy: user, ClientID: c.id}
	c.sendMessage(c.message(info.Part()), func(response *ua.Message) {
		if !response.Status.Success() {
			a.tell("the alert is not cancelled", response)
		} else if i := a.index(user); i >= 0 && a.others[i].cancelling {
			a.unlist(i, reasonCancelled)
		}
	})
}

// receiveReceipt handles alert-ind-rcvd. One that names a member says that the member's radio has the alert.
func (a *groupAlerts) receiveReceipt(info body.Info) {
	s, member := a.service, info.CalledParty
	switch {
	case info.ClientID != "" && info.ClientID != s.client.id, info.OriginatedBy != "" && info.OriginatedBy != s.cfg.User.ID:
	case info.Alert == body.False && a.sent == body.False && !a.raised:
		a.settle()
	case info.Alert != body.True || !a.raised || member == "" || member == s.cfg.User.ID || len(member) > core.MaxID:
	case len(a.acknowledged) < maxAlerts && !slices.Contains(a.acknowledged, member):
		a.acknowledged = append(a.acknowledged, member)
		a.report(api.Event{Kind: api.EventAlertAcknowledged, User: member})
	}
}

// noteAlert takes the alert-ind of a MESSAGE or an INVITE. Beside a true emergency-ind, a false one cancels nothing.
func (s *Service) noteAlert(g *group, info body.Info, parts body.Parts) {
	a, user := s.alertsOf(g.cfg.ID), cmp.Or(info.OriginatedBy, info.CallingUser)
	switch {
	case info.Alert == body.Absent, info.Alert == body.False && info.Emergency == body.True, user == "", len(user) > core.MaxID:
	case user == s.cfg.User.ID && info.Alert == body.True && info.CallingUser != user:
		a.noteRelayed()
	case user == s.cfg.User.ID:
		a.noteOwn(info.Alert)
	case info.Alert == body.True:
		s.heard(user, g)
		a.list(user, info.Organization, parts.Position())
	default:
		if i := a.index(user); i >= 0 {
			a.unlist(i, reasonCancelled)
		}
	}
}

// noteOwn handles what the server says of this user's alert. Only the user can say that all is well (D151).
func (a *groupAlerts) noteOwn(indication body.Indication) {
	switch host := a.service.host; {
	case a.raised && indication == body.False:
		a.sent, a.confirmed = body.Absent, body.Absent
		if a.rest.Stop(); !a.sending {
			a.restFor(a.sentAt + emergencyRest - a.service.timers.Now())
		}
	case !a.raised && indication == body.True && a.sent != body.False && !host.CancelOwed(a.id):
		host.AdoptAlert(a.id)
	}
}

func (a *groupAlerts) index(user monp.UserID) int {
	return slices.IndexFunc(a.others, func(o otherAlert) bool { return o.User == user })
}

// list adds or refreshes an alert. A full list drops the one heard longest ago, because a new alert must always be shown.
func (a *groupAlerts) list(user monp.UserID, organization string, position *api.Position) {
	alert := otherAlert{Alert: api.Alert{User: user, Group: a.id, Position: position}}
	if len(organization) <= core.MaxID {
		alert.Organization = organization
	}
	if i := a.index(user); i >= 0 {
		if alert.InDistress() == a.others[i].InDistress() {
			alert.Position = cmp.Or(position, a.others[i].Position)
		}
		known := a.others[i].InDistress()
		if a.others = append(slices.Delete(a.others, i, i+1), alert); alert.InDistress() != known {
			a.report(api.Event{Kind: api.EventAlert, User: user, Location: position})
		}
		return
	}
	if len(a.others) == maxAlerts {
		a.unlist(0, reasonReplaced)
	}
	a.others = append(a.others, alert)
	a.changed(api.Event{Kind: api.EventAlert, User: user, Location: position})
}

func (a *groupAlerts) unlist(i int, why api.Reason) {
	user := a.others[i].User
	a.others = slices.Delete(a.others, i, i+1)
	a.changed(api.Event{Kind: api.EventAlertEnded, User: user, Reason: why})
}

func (a *groupAlerts) doubtOthers() {
	for i := range a.others {
		a.others[i].unconfirmed = true
	}
}

// expireUnconfirmed runs or stops the wait after which unconfirmed alerts end. They
// do not end as cancelled, so the siren goes on: nobody has said that those users are safe (D152).
func (a *groupAlerts) expireUnconfirmed(run bool) {
	isUnconfirmed := func(o otherAlert) bool { return o.unconfirmed }
	if !run || !slices.ContainsFunc(a.others, isUnconfirmed) {
		a.expiry.Stop()
	} else if !a.expiry.Running() {
		a.expiry = a.service.timers.After(reconfirmWait, func() {
			for i := slices.IndexFunc(a.others, isUnconfirmed); i >= 0; i = slices.IndexFunc(a.others, isUnconfirmed) {
				a.unlist(i, reasonContactLost)
			}
		})
	}
}
