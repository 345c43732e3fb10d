package node

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// Do carries out an operator's command: it cancels a user's alerts, or asks for a user's position.
func (n *Node) Do(now Time, command api.Command) error {
	n.begin(now)
	defer n.deliver()
	fleet := n.setup.Roster
	var user monp.UserID
	if known := cmp.Or(fleet.User(monp.UserID(command.User)), fleet.UserNamed(command.User)); known != nil {
		user = known.ID
	} else if command.Action == api.AlertCancel {
		user = n.controlling.BridgedUser(command.User)
	}
	switch {
	case command.Action != api.AlertCancel && command.Action != api.PositionRequest:
		return api.Errorf(api.Invalid, "a server cannot do %q", command.Action)
	case command.User == "":
		return api.Errorf(api.Invalid, "a server must be told which user")
	case user == "":
		return api.Errorf(api.NotFound, "the roster has no user %q", command.User)
	case command.Action == api.AlertCancel && !n.controlling.CancelAlerts(user):
		return api.Errorf(api.Conflict, "%s has no alert", user)
	case command.Action == api.PositionRequest && !n.participating.RequestPosition(user):
		return api.Errorf(api.Conflict, "%s is not registered", user)
	}
	return nil
}
