package phrase

import (
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/monp"
)

// Alias shortens an alias's ID as it would a user's.
func (n Names) Alias(id api.AliasID) string { return n.User(monp.UserID(id)) }

// UserAs names a user with an alias, if there is one: "bob (medic)". The alias
// never stands alone, since it passes from user to user.
func (n Names) UserAs(id monp.UserID, alias api.AliasID) string {
	if alias == "" {
		return n.User(id)
	}
	return n.User(id) + " (" + n.Alias(alias) + ")"
}

// ActiveAliases lists the aliases that a radio's user holds.
func (n Names) ActiveAliases(s api.Status) string {
	var names []string
	for _, a := range s.Aliases {
		if a.State == api.AliasActivated {
			names = append(names, n.Alias(a.ID))
		}
	}
	return strings.Join(names, ", ")
}

// AliasState puts an alias's state into words.
func AliasState(s api.AliasState) string {
	switch s {
	case api.AliasTakeOverPossible:
		return "held by another user, and can be taken over"
	case api.AliasTakenOver:
		return "taken over by another user"
	default:
		return printable.Line(string(s))
	}
}

func (n Names) aliasChange(e api.Event) string {
	if !n.server && e.Text != "" && (e.AliasState == api.AliasTakeOverPossible || e.AliasState == api.AliasTakenOver) {
		return e.Text // it says the same as the state
	}
	return AliasState(e.AliasState) + inBrackets(e.Text)
}
