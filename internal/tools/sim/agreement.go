package sim

import (
	"fmt"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// Disagreement says how radios that can all hear each other differ on a call,
// its type or its talker, or returns nil. Radios that are off do not count, nor
// does one whose user has left a group's call or not yet accepted it.
func Disagreement(radios []*Radio) error {
	radios = slices.DeleteFunc(slices.Clone(radios), func(r *Radio) bool { return !r.On() || !r.linkUp })
	statuses := make([]api.Status, len(radios))
	for i, r := range radios {
		statuses[i] = r.core.Status()
		statuses[i].Groups = slices.DeleteFunc(statuses[i].Groups, func(g api.GroupStatus) bool { return r.left[g.ID] })
	}
	if err := groupDisagreement(statuses); err != nil {
		return err
	}
	return privateDisagreement(statuses)
}

// view is what radios must agree on.
type view struct {
	call     monp.CallID
	callType api.CallType
	talker   monp.UserID
}

func viewOf(c api.Call) view {
	if c.CallID == nil {
		return view{}
	}
	return view{*c.CallID, c.CallType, c.Talker}
}

func (v view) String() string {
	if v.callType == "" {
		return "no call"
	}
	return fmt.Sprintf("%s call %d with talker %q", v.callType, v.call, v.talker)
}

// noteLeaving remembers a call that the user has left for longer than the radio's status shows it.
func (r *Radio) noteLeaving(e api.Event) {
	if e.Kind == api.EventCallState && e.Via == api.ViaNetwork && e.State != api.GroupIdle {
		r.left[e.Group] = e.State == api.GroupIgnoring
	}
}

func groupDisagreement(statuses []api.Status) error {
	type witness struct {
		user monp.UserID
		view view
	}
	first := map[monp.GroupID]witness{}
	for _, s := range statuses {
		for _, g := range s.Groups {
			if g.State != "S1" && g.State != "S3" || g.Broadcast == "B3" || g.Broadcast == "B4" {
				continue
			}
			if g.Via == api.ViaNetwork && !g.Affiliated {
				continue
			} else if g.Via == api.ViaNetwork && g.CallID != nil {
				g.CallID = new(monp.CallID(0)) // each radio has its own
			}
			other, seen := first[g.ID]
			if !seen {
				first[g.ID] = witness{s.User, viewOf(g.Call)}
			} else if other.view != viewOf(g.Call) {
				return fmt.Errorf("in %s, %s has %v, but %s has %v", g.ID, other.user, other.view, s.User, viewOf(g.Call))
			}
		}
	}
	return nil
}

func privateDisagreement(statuses []api.Status) error {
	for _, s := range statuses {
		for _, p := range s.Private {
			i := slices.IndexFunc(statuses, func(other api.Status) bool { return other.User == p.Peer })
			if p.State != "S4" || i < 0 {
				continue
			}
			var theirs view
			for _, q := range statuses[i].Private {
				if q.Peer == s.User && q.State == "S4" {
					theirs = viewOf(q.Call)
				}
			}
			if theirs != viewOf(p.Call) {
				return fmt.Errorf("%s has %v with %s, which has %v", s.User, viewOf(p.Call), p.Peer, theirs)
			}
		}
	}
	return nil
}
