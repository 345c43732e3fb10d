package core

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/store"
	"mcpttd/monp"
)

// This file is the user's groups, and the commands that apply in one.

type group struct {
	cfg      config.Group
	ownAlert bool // the user's alert stands in it
	anyAlert bool // that, or another user's
	bridge   bridge
}

func (g *group) target() Target { return Target{Group: g.cfg.ID} }

func (r *Radio) groupByID(id monp.GroupID) *group {
	for _, g := range r.groups {
		if g.cfg.ID == id {
			return g
		}
	}
	return nil
}

func (r *Radio) groupNamed(name string) (*group, error) {
	if name == "" {
		return r.selected, nil
	}
	if g := r.groupByID(monp.GroupID(name)); g != nil {
		return g, nil
	}
	var names []string
	for _, g := range r.groups {
		if strings.EqualFold(g.cfg.Name, name) {
			return g, nil
		}
		names = append(names, g.cfg.Name)
	}
	return nil, api.Errorf(api.NotFound, "there is no group %q: the groups are %s", name, strings.Join(names, ", "))
}

// configureGroups makes the groups those of the configuration.
func (r *Radio) configureGroups() {
	groups := make([]*group, len(r.cfg.Groups))
	for i, cfg := range r.cfg.Groups {
		g := cmp.Or(r.groupByID(cfg.ID), &group{cfg: cfg})
		r.forgetOverridden(g, cfg)
		if next := r.nextPress; next != nil && next.target == g.target() && (cfg.Keys == "") != (g.cfg.Keys == "") {
			r.refuseNextPress(reasonCallEnded) // it was made for other listeners
		}
		g.cfg, groups[i] = cfg, g
		if g.bridge.radio == nil {
			g.bridge = bridge{radio: r, group: g, rest: map[*service]time.Duration{}}
		}
	}
	r.groups = groups
	r.sortChannels()
}

func (r *Radio) restoreSelection() {
	if r.selected == nil {
		r.selected = cmp.Or(r.groupByID(r.saved.Selected), r.groups[0])
	} else if !slices.Contains(r.groups, r.selected) {
		r.selectGroup(r.groups[0]) // the user must know that the next press goes elsewhere
	}
}

func (r *Radio) doInGroup(g *group, c api.Command) error {
	switch c.Action {
	case api.GroupCall:
		return r.callGroup(g)
	case api.GroupEmergency:
		if err := r.callUrgently(g, api.Emergency); err != nil {
			return err
		}
		r.leaveOrdinaryPrivateCall()
	case api.GroupPeril:
		return r.callUrgently(g, api.ImminentPeril)
	case api.GroupNormal:
		return r.downgradeGroup(g)
	case api.GroupBroadcast:
		return r.request(Request{Kind: StartCall, Target: g.target(), Type: api.Broadcast},
			permit(r.cfg.Permissions.BroadcastCall, "permissions.broadcast_call"))
	case api.GroupAccept:
		return r.request(Request{Kind: Accept, Target: g.target()})
	case api.GroupReject:
		return r.request(Request{Kind: Reject, Target: g.target()})
	case api.GroupLeave:
		if g.bridge.isOn() {
			return errors.New("this radio bridges it, and so stays in its calls; mute it instead")
		}
		return r.request(Request{Kind: Leave, Target: g.target()})
	case api.GroupSelect:
		r.switchTo(g)
	case api.GroupNext:
		r.switchTo(r.groups[(slices.Index(r.groups, r.selected)+1)%len(r.groups)])
	case api.GroupPrevious:
		r.switchTo(r.groups[(slices.Index(r.groups, r.selected)+len(r.groups)-1)%len(r.groups)])
	case api.GroupMute, api.GroupUnmute:
		r.setMuted(g, c.Action == api.GroupMute)
	case api.GroupAffiliate, api.GroupDeaffiliate:
		return r.setAffiliated(g, c.Action == api.GroupAffiliate)
	case api.GroupVolume:
		return r.setGroupVolume(g, c.Percent)
	case api.AlertRaise:
		return r.raiseAlert(g)
	case api.AlertCancel:
		return r.cancelAlerts(g, c.Group == "")
	default:
		return unknownAction(c.Action)
	}
	return nil
}

// switchTo selects a group for the user, who then expects to hear it.
func (r *Radio) switchTo(g *group) {
	r.selectGroup(g)
	r.selectedSinceAlert = true
	_ = r.request(Request{Kind: Rejoin, Target: g.target()}) // a group that cannot be joined has a warning
}

// setAffiliated records the user's choice, which the network service follows.
func (r *Radio) setAffiliated(g *group, affiliated bool) error {
	if err := r.checkMode(api.ModeNetwork); err != nil {
		return err
	}
	r.editGroup(g.cfg.ID, func(s *store.Group) { s.Deaffiliated = !affiliated })
	_ = r.do(Request{Kind: Affiliate, Target: g.target()}) // if the service is off, it asks when it comes on
	return nil
}

// callGroup gets the user into the group's call. One that a user in distress
// starts is an emergency call (TS 24.379 10.2.3.4.2).
func (r *Radio) callGroup(g *group) error {
	return r.request(Request{Kind: StartCall, Target: g.target(), Type: r.atLeast(g, r.serviceToTalk(g.target()), api.Basic)})
}

func (r *Radio) atLeast(g *group, s *service, wanted api.CallType) api.CallType {
	if r.inDistress() && s.Call(g.target()).Type == "" && g.cfg.AllowEmergency && r.cfg.Permissions.EmergencyCall {
		return api.Emergency
	}
	return wanted
}

func (r *Radio) callUrgently(g *group, wanted api.CallType) error {
	may := r.cfg.Permissions
	name, inGroup, start, upgrade := "emergency", g.cfg.AllowEmergency, may.EmergencyCall, may.EmergencyUpgrade
	if wanted == api.ImminentPeril {
		name, inGroup, start, upgrade = "peril", g.cfg.AllowPeril, may.PerilCall, may.PerilUpgrade
	}
	permitted := permit(start, "permissions."+name+"_call")
	s := r.serviceToTalk(g.target())
	if s.Call(g.target()).Joined {
		permitted = permit(upgrade, "permissions."+name+"_upgrade")
	}
	err := r.request(Request{Kind: StartCall, Target: g.target(), Type: r.atLeast(g, s, wanted)}, permit(inGroup, "group.allow_"+name), permitted)
	g.bridge.usersOwn = g.bridge.usersOwn || err == nil
	if p := r.press; err == nil && p != nil && p.target == g.target() { // it asks again, at its new rank (D81)
		if p.second.state == secondBehind {
			p.second.state = secondIdle
		}
		if p.phase == queued {
			p.channel.floor.Press()
		}
	}
	return err
}

func (r *Radio) downgradeGroup(g *group) error {
	call, _ := r.call(g.target())
	may := r.cfg.Permissions
	theirs := call.Theirs
	return r.request(Request{Kind: Downgrade, Target: g.target()},
		permit(!theirs || call.Type != api.Emergency || may.EmergencyCancel, "permissions.emergency_cancel"),
		permit(!theirs || call.Type != api.ImminentPeril || may.PerilCancel, "permissions.peril_cancel"))
}
