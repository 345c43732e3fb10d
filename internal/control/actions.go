package control

import (
	"maps"
	"slices"
	"strings"

	"mcpttd/internal/api"
)

const maxPercent = 200

// action is a POST route that becomes an api.Command.
type action struct {
	name               api.Action
	required, optional string // the JSON names of its arguments
}

var actions = []action{
	{name: api.PTTPress},
	{name: api.PTTRelease},
	{name: api.PTTWithdraw},
	{name: api.PTTPosition},

	{name: api.GroupCall, optional: "group"},
	{name: api.GroupLeave, optional: "group"},
	{name: api.GroupAccept, optional: "group"},
	{name: api.GroupReject, optional: "group"},
	{name: api.GroupSelect, optional: "group"},
	{name: api.GroupNext},
	{name: api.GroupPrevious},
	{name: api.GroupEmergency, optional: "group"},
	{name: api.GroupPeril, optional: "group"},
	{name: api.GroupNormal, optional: "group"},
	{name: api.GroupBroadcast, optional: "group"},
	{name: api.GroupMute, optional: "group"},
	{name: api.GroupUnmute, optional: "group"},
	{name: api.GroupVolume, required: "percent", optional: "group"},
	{name: api.GroupAffiliate, optional: "group"},
	{name: api.GroupDeaffiliate, optional: "group"},
	{name: api.NetworkMode, required: "mode"},

	{name: api.PrivateCall, required: "user", optional: "users manual emergency no_floor force to_alias"},
	{name: api.PrivateRequest, required: "user", optional: "to"},
	{name: api.PrivateAccept},
	{name: api.PrivateReject},
	{name: api.PrivateHangUp},
	{name: api.PrivateEmergency},
	{name: api.PrivateNormal},

	{name: api.AmbientListen, required: "user"},
	{name: api.AmbientSend, required: "user"},
	{name: api.AliasActivate, required: "alias", optional: "take_over"},
	{name: api.AliasDeactivate, required: "alias"},

	{name: api.AlertRaise, optional: "group"},
	{name: api.AlertCancel, optional: "group user"},
	{name: api.AlertSilence},

	{name: api.TextRead},
	{name: api.Volume, required: "percent"},
	{name: api.Replay, optional: "count"},
	{name: api.KeysErase},
	{name: api.Reload},
}

// serverActions are those of a server, besides reload.
var serverActions = []action{
	{name: api.AlertCancel, required: "user"},
	{name: api.PositionRequest, required: "user"},
}

func (a action) arguments() []string { return strings.Fields(a.required + " " + a.optional) }

// check refuses an argument that the action would ignore: a press that names
// a group must not transmit to another.
func (a action) check(c api.Command) error {
	given := map[string]bool{
		"group": c.Group != "", "user": c.User != "", "manual": c.Manual, "emergency": c.Emergency,
		"no_floor": c.NoFloor, "percent": c.Percent != nil, "count": c.Count != 0, "mode": c.Mode != "",
		"users": len(c.Users) > 0, "force": c.Force, "to_alias": c.ToAlias, "to": c.To != "", "alias": c.Alias != "", "take_over": c.TakeOver,
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if given[name] && !slices.Contains(a.arguments(), name) {
			return api.Errorf(api.Invalid, "%s does not take %q", a.name, name)
		}
	}
	switch {
	case a.required != "" && !given[a.required]:
		return api.Errorf(api.Invalid, "%s needs %q", a.name, a.required)
	case c.Percent != nil && (*c.Percent < 0 || *c.Percent > maxPercent):
		return api.Errorf(api.Invalid, "a volume is 0 to %d percent, not %d", maxPercent, *c.Percent)
	case slices.Contains(c.Users, ""):
		return api.Errorf(api.Invalid, "a name is empty; give one, or leave it out")
	case c.Force && c.Manual:
		return api.Errorf(api.Invalid, "a call is forced or rings, not both")
	case c.Count < 0:
		return api.Errorf(api.Invalid, "a count is 1 or more, not %d", c.Count)
	case c.Mode != "" && !slices.Contains(api.Modes, c.Mode):
		return api.Errorf(api.Invalid, "a mode is auto, network or direct, not %q", c.Mode)
	}
	return nil
}
