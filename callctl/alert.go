package callctl

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/monp"
)

// maxAlerts limits, in one group, both the users listed as in emergency and
// those listed as having acknowledged this user's alert (D19).
const maxAlerts = 64

// AlertConfig is the rules of one group's emergency alerts.
type AlertConfig struct {
	User         monp.UserID
	Group        monp.GroupID
	Organization string
	TFE1, TFE2   time.Duration
	Remedies     bool // see GroupConfig
}

// Alert is another user who is in emergency.
type Alert struct {
	User         monp.UserID
	Organization string
	Location     string // the latest received, or empty
	tfe1         timer
}

// Alerts is the emergency alert machine of one group (12.2). It is independent of any call.
type Alerts struct {
	machine
	cfg          AlertConfig
	location     string
	tfe2         timer    // runs in E2
	repeats      repeater // of ALERT in E2, and of ALERT CANCEL in E1
	acknowledged []monp.UserID
	others       []Alert
}

// NewAlerts returns a machine in E1.
func NewAlerts(cfg AlertConfig) *Alerts { return &Alerts{cfg: cfg} }

// Reconfigure applies new rules from the next input on. The user and group must not change.
func (a *Alerts) Reconfigure(cfg AlertConfig) { a.cfg = cfg }

// SetLocation gives the location that further alerts carry, or none if it is empty.
func (a *Alerts) SetLocation(location string) { a.location = location }

// Raised reports whether this user is in emergency (E2).
func (a *Alerts) Raised() bool { return a.tfe2.running() }

// Acknowledged returns who has answered this user's alert.
func (a *Alerts) Acknowledged() []monp.UserID { return slices.Clone(a.acknowledged) }

// Others returns the other users in emergency, in the order of their alerts.
func (a *Alerts) Others() []Alert { return slices.Clone(a.others) }

// Lists reports whether another user is known to be in emergency.
func (a *Alerts) Lists(user monp.UserID) bool { return a.index(user) >= 0 }

// Any reports whether anybody is in emergency, this user included.
func (a *Alerts) Any() bool { return a.Raised() || len(a.others) > 0 }

func (a *Alerts) index(user monp.UserID) int {
	return slices.IndexFunc(a.others, func(o Alert) bool { return o.User == user })
}

// Raise sends this user's alert, now and until it is cancelled (12.2.3.1).
func (a *Alerts) Raise(now Instant) []Effect {
	a.begin(now)
	if !a.Raised() {
		a.notify(Notice{Kind: AlertRaised, User: a.cfg.User})
	}
	a.sendAlert()
	a.repeats = a.remedyRepeats(a.cfg.Remedies) // (D31)
	return a.effects
}

// Cancel ends this user's alert (12.2.3.5).
func (a *Alerts) Cancel(now Instant) ([]Effect, error) {
	if !a.Raised() {
		return nil, ErrNoAlert
	}
	a.begin(now)
	a.tfe2, a.acknowledged = 0, nil
	a.reply(monp.AlertCancel, a.cfg.User)
	a.repeats = a.remedyRepeats(a.cfg.Remedies) // (D31)
	a.notify(Notice{Kind: AlertEnded, User: a.cfg.User, Cause: Cancelled})
	return a.effects, nil
}

// Receive handles a message of this group, and reports whether the state had a rule for it.
func (a *Alerts) Receive(now Instant, m monp.Message) ([]Effect, bool) {
	a.begin(now)
	own := m.Originator == a.cfg.User
	i := a.index(m.Originator)
	switch {
	case m.Type == monp.Alert && i >= 0: // 12.2.3.4
		m.Location = cmp.Or(m.Location, a.others[i].Location)
		a.others[i] = a.alertIn(m)
	case m.Type == monp.Alert && !own: // 12.2.3.3
		a.list(m)
	case m.Type == monp.AlertCancel && i >= 0: // 12.2.3.6
		a.unlist(i, Cancelled)
		a.reply(monp.AlertCancelAck, m.Originator)
	case m.Type == monp.AlertAck && own && a.Raised():
		if len(a.acknowledged) < maxAlerts && !slices.Contains(a.acknowledged, m.Sender) {
			a.acknowledged = append(a.acknowledged, m.Sender)
			a.notify(Notice{Kind: AlertAcknowledged, User: m.Sender})
		}
	default:
		return nil, m.Type == monp.AlertAck || m.Type == monp.AlertCancelAck
	}
	return a.effects, true
}

// Deadline returns when Expire must next be called, if ever.
func (a *Alerts) Deadline() (time.Duration, bool) {
	first := earliest(a.tfe2, a.repeats.timer)
	for _, o := range a.others {
		first = earliest(first, o.tfe1)
	}
	return first.deadline()
}

// Expire handles the timers that are due.
func (a *Alerts) Expire(now Instant) []Effect {
	a.begin(now)
	switch repeat := a.repeatDue(&a.repeats); {
	case a.expired(&a.tfe2), repeat && a.Raised(): // 12.2.3.2
		a.sendAlert()
	case repeat:
		a.reply(monp.AlertCancel, a.cfg.User)
	}
	for i := len(a.others) - 1; i >= 0; i-- {
		if a.expired(&a.others[i].tfe1) { // 12.2.3.7: the user may be out of range and still in danger
			a.unlist(i, ContactLost)
		}
	}
	return a.effects
}

func (a *Alerts) sendAlert() {
	a.send(monp.Message{Type: monp.Alert, Group: a.cfg.Group, Originator: a.cfg.User,
		Organization: cmp.Or(a.cfg.Organization, "-"), Location: a.location})
	a.tfe2 = a.after(a.cfg.TFE2)
}

func (a *Alerts) reply(t monp.Type, originator monp.UserID) {
	a.send(monp.Message{Type: t, Group: a.cfg.Group, Originator: originator, Sender: a.cfg.User})
}

func (a *Alerts) alertIn(m monp.Message) Alert {
	return Alert{m.Originator, m.Organization, m.Location, a.after(a.cfg.TFE1)}
}

// list adds a user. A full list drops the one that was heard longest ago,
// because a new alert must always be shown.
func (a *Alerts) list(m monp.Message) {
	if len(a.others) >= maxAlerts {
		oldest := slices.MinFunc(a.others, func(x, y Alert) int { return cmp.Compare(x.tfe1, y.tfe1) })
		a.unlist(slices.Index(a.others, oldest), Replaced)
	}
	a.others = append(a.others, a.alertIn(m))
	a.notify(Notice{Kind: AlertRaised, User: m.Originator})
	a.reply(monp.AlertAck, m.Originator)
}

func (a *Alerts) unlist(i int, why Cause) {
	a.notify(Notice{Kind: AlertEnded, User: a.others[i].User, Cause: why})
	a.others = slices.Delete(a.others, i, i+1)
}
