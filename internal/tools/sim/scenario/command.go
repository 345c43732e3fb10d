package scenario

import (
	"slices"
	"strconv"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/sim"
)

// This file reads the commands of mcpttctl.

var (
	radioCommands = []api.Action{
		api.PTTWithdraw, api.PTTPosition, api.GroupCall, api.GroupLeave, api.GroupAccept, api.GroupReject, api.GroupSelect,
		api.GroupNext, api.GroupPrevious, api.GroupEmergency, api.GroupPeril, api.GroupNormal, api.GroupBroadcast,
		api.GroupMute, api.GroupUnmute, api.GroupVolume, api.PrivateCall, api.PrivateAccept, api.PrivateReject,
		api.PrivateHangUp, api.PrivateEmergency, api.PrivateNormal, api.PrivateRequest, api.AlertRaise, api.AlertCancel,
		api.AlertSilence, api.TextRead, api.GroupAffiliate, api.GroupDeaffiliate, api.NetworkMode,
		api.AmbientListen, api.AmbientSend, api.AliasActivate, api.AliasDeactivate,
	}
	serverCommands = []api.Action{api.AlertCancel, api.PositionRequest}
)

// parseCommand reads one of some commands as mcpttctl takes it.
func parseCommand(who string, known []api.Action, words []string) (api.Command, error) {
	c := api.Command{Action: api.Action(strings.Join(words[:min(2, len(words))], "/"))}
	if !slices.Contains(known, c.Action) {
		return c, syntaxf("%s cannot %q", who, strings.Join(words, " "))
	}
	switches := map[string]*bool{
		"private/call --manual": &c.Manual, "private/call --emergency": &c.Emergency, "private/call --no-floor": &c.NoFloor,
		"private/call --force": &c.Force, "private/call --alias": &c.ToAlias, "alias/activate --take-over": &c.TakeOver,
	}
	users := map[string]*string{"private/request --to": &c.To, "alert/cancel --user": &c.User}
	for words = words[2:]; len(words) > 0; words = words[1:] {
		switch flag := string(c.Action) + " " + words[0]; {
		case switches[flag] != nil:
			*switches[flag] = true
		case users[flag] != nil && len(words) > 1:
			words = words[1:]
			*users[flag] = string(sim.UserID(words[0]))
		case strings.HasPrefix(words[0], "-") || !addArgument(&c, words[0]):
			return c, syntaxf("%q does not belong here", words[0])
		}
	}
	return c, nil
}

// addArgument reports whether the command has room for a word that is no flag.
func addArgument(c *api.Command, word string) bool {
	id := string(sim.UserID(word))
	switch percent, err := strconv.Atoi(word); {
	case err == nil && c.Action == api.GroupVolume:
		c.Percent = &percent
	case c.Action == api.PrivateCall && c.User != "":
		c.Users = append(c.Users, id)
	case c.User != "" || c.Group != "" || c.Alias != "":
		return false
	case c.Action == api.NetworkMode:
		c.Mode = api.Mode(word)
	case c.Action == api.AliasActivate, c.Action == api.AliasDeactivate:
		c.Alias = id
	case slices.Contains([]api.Action{api.PrivateCall, api.PrivateRequest, api.AmbientListen, api.AmbientSend, api.PositionRequest}, c.Action):
		c.User = id
	default:
		c.Group = word
	}
	return true
}
