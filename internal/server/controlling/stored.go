package controlling

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/server/records"
	"mcpttd/monp"
)

// This file keeps alerts and groups' states through a restart. The records' form is released.

const (
	alertKind = "alert"
	stateKind = "group-state"
)

// reasonRestored is why a group is in a state when the server starts.
const reasonRestored api.Reason = "restored"

type alertRecord struct {
	Group        monp.GroupID  `json:"group"`
	User         monp.UserID   `json:"user"`
	Organization string        `json:"organization,omitempty"`
	Position     *api.Position `json:"position,omitempty"`
	Raised       time.Time     `json:"raised"`
	Bridge       monp.UserID   `json:"bridge,omitempty"`   // has raised it in User's name
	For          []monp.UserID `json:"for,omitempty"`      // User is a bridge, which may not use the names of these users in distress
	StandIn      bool          `json:"stand_in,omitempty"` // and its own user is not in distress
}

// key has a space between the IDs, since neither can hold one.
func (r alertRecord) key() string { return alertKind + "/" + string(r.Group) + " " + string(r.User) }

// A stateRecord is a group in emergency or imminent peril, with who has declared each.
type stateRecord struct {
	Group     monp.GroupID  `json:"group"`
	State     api.CallType  `json:"state"`
	By        monp.UserID   `json:"by"`
	Emergency []monp.UserID `json:"emergency,omitempty"`
	Peril     []monp.UserID `json:"imminent_peril,omitempty"`
}

func (r stateRecord) key() string { return stateKind + "/" + string(r.Group) }

// Restore takes up what the last run left, as far as the roster still allows it,
// and keeps later changes in the journal. It must come before any input.
func (f *Function) Restore(journal *records.Journal, wall func() time.Time) {
	f.journal, f.wall = journal, wall
	records.Load(journal, alertKind, alertRecord.key, f.restoreAlert)
	records.Load(journal, stateKind, stateRecord.key, f.restoreState)
}

func (f *Function) restoreAlert(r alertRecord) error {
	if g := f.groups[r.Group]; g != nil && g.mayKeep(r) {
		g.addAlert(r)
		return nil
	}
	f.journal.Delete(r.key())
	f.cfg.Report(api.Event{Kind: api.EventAlertEnded, Group: r.Group, User: r.User, Reason: reasonRemoved})
	return nil
}

// restoreState gives the state the whole of TNG2, since the date cannot be trusted to say how much is left (D149).
func (f *Function) restoreState(r stateRecord) error {
	if r.State != api.Emergency && r.State != api.ImminentPeril {
		return fmt.Errorf("%q is no state of a group", r.State)
	}
	g := f.groups[r.Group]
	if g == nil || g.Disabled {
		f.journal.Delete(r.key())
		return nil
	}
	for _, user := range r.Peril {
		g.declared[user] = api.ImminentPeril.Urgency()
	}
	for _, user := range r.Emergency {
		g.declared[user] = api.Emergency.Urgency()
	}
	g.setState(r.State, r.By, reasonRestored)
	g.reviewDeclarations()
	return nil
}

func (g *group) saveState() {
	r := stateRecord{Group: g.ID, State: g.state, By: g.stateBy}
	if g.state == api.Basic {
		g.f.journal.Delete(r.key())
		return
	}
	for _, user := range slices.Sorted(maps.Keys(g.declared)) {
		if g.declared[user] == api.UrgencyEmergency {
			r.Emergency = append(r.Emergency, user)
		} else {
			r.Peril = append(r.Peril, user)
		}
	}
	records.Put(g.f.journal, r.key(), r)
}
