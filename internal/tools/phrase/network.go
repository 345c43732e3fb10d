package phrase

import (
	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// Network says how a radio stands with its server, or returns "" if it has none.
func Network(n api.NetworkStatus) string {
	var text string
	switch {
	case n.Server == "":
		return ""
	case n.State == api.NetworkRegistered:
		text = "registered at " + n.Server
	case n.State == api.NetworkConnecting:
		text = "connecting to " + n.Server
	default:
		text = string(n.State)
	}
	text += ", mode " + string(n.Mode)
	if n.FloorProtected {
		text += ", floor control protected"
	}
	if n.PreEstablished {
		text += ", session ready"
	}
	return printable.Line(text)
}

// Via names a group's service, or returns "" for a radio that has only direct mode.
func Via(s api.Status, g api.GroupStatus) string {
	if s.Network.Server == "" {
		return ""
	}
	return printable.Line("via " + string(g.Via))
}

// Unaffiliated reports whether the server is reached, and yet sends none of a group's calls.
func Unaffiliated(s api.Status, g api.GroupStatus) bool {
	return s.Network.State == api.NetworkRegistered && !g.Affiliated
}

func networkEvent(e api.Event) string {
	switch {
	case e.Network == api.NetworkRegistered:
		return "registered with the server"
	case e.Network != api.NetworkConnecting:
		return "network " + string(e.Network)
	case e.Text != "":
		return "lost the server, and connecting again: " + e.Text
	default:
		return "connecting to the server"
	}
}

// serverEvent words the events that only a server has, or that mean something else there.
func (n Names) serverEvent(e api.Event) string {
	user := n.User(e.User)
	switch e.Kind {
	case api.EventReloaded:
		return "roster reloaded"
	case api.EventRegistered, api.EventUnregistered, api.EventAffiliated, api.EventDeaffiliated:
		return user + " " + string(e.Kind)
	case api.EventLoginRefused:
		return "refused a login: " + e.Text
	case api.EventCallStarted:
		if e.Ambient != "" {
			return "ambient listening started by " + user
		}
		return n.describe(e)
	case api.EventAlias:
		return user + ", " + n.describe(e)
	case api.EventPosition:
		return user + " is"
	case api.EventTextFailed:
		return "dropped a text from " + user + " to " + n.User(e.Peer)
	case api.EventJoined, api.EventLeft:
		return user + " " + string(e.Kind) + " the call"
	default:
		return n.describe(e)
	}
}
