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
	for _, via := range [...]api.Via{api.ViaDirect, api.ViaNetwork} {
		if err := groupDisagreement(radios, statuses, via); err != nil {
			return err
		}
	}
	if err := privateDisagreement(statuses); err != nil || len(radios) == 0 {
		return err
	}
	if server := radios[0].world.Server; server != nil && server.On() {
		return serverDisagreement(server.Status(), statuses)
	}
	return nil
}

// view is what radios must agree on.
type view struct {
	call     monp.CallID
	callType api.CallType
	talker   monp.UserID
}

func viewOf(c api.Call, via api.Via) view {
	switch {
	case c.CallID == nil:
		return view{}
	case via == api.ViaNetwork: // each radio has its own ID
		return view{0, c.CallType, c.Talker}
	default:
		return view{*c.CallID, c.CallType, c.Talker}
	}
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

// uses reports whether a radio that is on has a service on.
func (r *Radio) uses(via api.Via) bool {
	mode := r.core.Status().Network.Mode
	return via == api.ViaDirect && mode != api.ModeNetwork || via == api.ViaNetwork && mode != api.ModeDirect && r.Config.HasServer()
}

// callIn returns a group's call in one service. The status shows only the one that matters most.
func (r *Radio) callIn(via api.Via, id monp.GroupID) api.GroupStatus {
	g := api.GroupStatus{ID: id}
	r.service(via).DescribeGroup(&g)
	return g
}

func groupDisagreement(radios []*Radio, statuses []api.Status, via api.Via) error {
	type witness struct {
		user monp.UserID
		view view
	}
	first := map[monp.GroupID]witness{}
	for i, s := range statuses {
		for _, listed := range s.Groups {
			if !radios[i].uses(via) || via == api.ViaNetwork && !listed.Affiliated {
				continue
			}
			g := radios[i].callIn(via, listed.ID)
			if g.State != "S1" && g.State != "S3" || g.Broadcast == "B3" || g.Broadcast == "B4" {
				continue
			}
			other, seen := first[g.ID]
			if !seen {
				first[g.ID] = witness{s.User, viewOf(g.Call, via)}
			} else if other.view != viewOf(g.Call, via) {
				return fmt.Errorf("in %s, %s has %v, but %s has %v", g.ID, other.user, other.view, s.User, viewOf(g.Call, via))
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
					theirs = viewOf(q.Call, q.Via)
				}
			}
			if theirs != viewOf(p.Call, p.Via) {
				return fmt.Errorf("%s has %v with %s, which has %v", s.User, viewOf(p.Call, p.Via), p.Peer, theirs)
			}
		}
	}
	return nil
}

// serverDisagreement compares each radio that is logged in with the server: its private call, and the alerts of its groups.
func serverDisagreement(server api.ServerStatus, statuses []api.Status) error {
	for _, s := range statuses {
		if s.Network.State != api.NetworkRegistered {
			continue
		}
		here := slices.ContainsFunc(s.Private, func(p api.PrivateStatus) bool { return p.Via == api.ViaNetwork && p.State == api.PrivateInCall })
		there := slices.ContainsFunc(server.Private, func(p api.ServerPrivate) bool { return p.InCall && (p.Caller == s.User || p.Callee == s.User) })
		if here != there {
			return fmt.Errorf("%s has the private calls %+v, but the server has %+v", s.User, s.Private, server.Private)
		}
		for _, g := range s.Groups {
			listed, kept := alertsIn(g.ID, s.Alerts), alertsIn(g.ID, server.Alerts)
			kept = slices.DeleteFunc(kept, func(user monp.UserID) bool { return user == s.User && g.Bridge != "" }) // it lists a stand-in under the true names
			missing := slices.ContainsFunc(kept, func(user monp.UserID) bool { return !slices.Contains(listed, user) })
			// Direct mode may bring alerts that the server never had, and the user's own stands even if it is refused.
			stale := s.Network.Mode == api.ModeNetwork && slices.ContainsFunc(listed, func(user monp.UserID) bool { return user != s.User && !slices.Contains(kept, user) })
			if g.Affiliated && (missing || stale) {
				return fmt.Errorf("in %s, %s has the alerts of %v, but the server has those of %v", g.ID, s.User, listed, kept)
			}
		}
	}
	return nil
}

func alertsIn(group monp.GroupID, alerts []api.Alert) (users []monp.UserID) {
	for _, a := range alerts {
		if a.Group == group {
			users = append(users, a.User)
		}
	}
	return users
}
