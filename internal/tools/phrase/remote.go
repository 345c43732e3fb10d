package phrase

import (
	"cmp"
	"fmt"

	"mcpttd/internal/api"
)

// Peer names the other end of a private call: a user, or all whose radios ring.
func (n Names) Peer(c api.PrivateStatus) string {
	if len(c.Callees) > 1 {
		return n.Users(c.Callees)
	}
	return n.UserAs(c.Peer, c.Alias)
}

// Ambient says who hears whom in an ambient listening call, or returns "" for any other.
func (n Names) Ambient(c api.PrivateStatus) string {
	switch {
	case c.Ambient == "":
		return ""
	case c.State != api.PrivateInCall:
		return "ambient listening"
	case c.Ambient == api.AmbientListening:
		return "you hear the microphone of " + n.User(c.Peer)
	default:
		return n.User(c.Peer) + " hears your microphone"
	}
}

var remoteRequests = map[api.RemoteRequest]string{
	api.RemoteAmbientListen: "to listen to",
	api.RemoteAmbientSend:   "to be heard by",
	api.RemoteForcedAnswer:  "to force an answer from",
	api.RemoteCall:          "for a call from",
}

func (n Names) remoteControl(e api.Event) string {
	what := cmp.Or(remoteRequests[e.Request], "for "+string(e.Request)+" from")
	return fmt.Sprintf("%s asked %s %s: %s", n.User(e.User), what, n.User(e.Peer), e.Reason) + inBrackets(e.Text)
}

func (n Names) requestAnswered(e api.Event) string {
	if e.Reason == api.ReasonAllowed {
		return "the radio of " + n.User(e.Peer) + " placed the call"
	}
	return "the radio of " + n.User(e.Peer) + " placed no call" + inBrackets(e.Text)
}
