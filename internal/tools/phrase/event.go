package phrase

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/media"
)

// Where names the group or the private call of an event, or returns "radio" or "server".
func (n Names) Where(e api.Event) string {
	switch {
	case e.Group != "":
		return n.Group(e.Group)
	case e.Kind == api.EventRemoteControl && e.Peer == n.self:
		return "@" + n.User(e.User)
	case e.Peer != "":
		return "@" + n.User(e.Peer)
	case n.server:
		return "server"
	default:
		return "radio"
	}
}

// Event says what happened.
func (n Names) Event(e api.Event) string {
	var text string
	switch {
	case e.Kind == api.EventRemoteControl:
		text = n.remoteControl(e)
	case e.Kind == api.EventRequestAnswered:
		text = n.requestAnswered(e)
	case n.server && e.Kind == api.EventCallRefused:
		text = "refused a request from " + n.User(e.User) + ": " + e.Text // it may be about an alert
	case n.server:
		text = n.serverEvent(e) + At(e.Location) + inBrackets(string(e.Reason))
	case leftGroupCall(e):
		text = "you left the call and are not listening"
	case e.Kind == api.EventCallRefused && e.Reason == api.ReasonRefused && e.Text != "":
		text = Why(e) // what was refused may be an alert, and this radio turned nothing away
	case e.Kind == api.EventTextFailed && e.User != "":
		text = "the server gave up delivering a text to " + n.User(e.User)
	case e.Reason != "":
		text = n.describe(e) + At(e.Location) + inBrackets(Why(e))
	default:
		text = n.describe(e) + At(e.Location)
	}
	return printable.Line(text)
}

// Why puts the reason of a radio's event into words.
func Why(e api.Event) string {
	why := cmp.Or(e.Text, plainReasons[e.Reason], string(e.Reason))
	// In private, it may be the peer who refused.
	if e.Reason == api.ReasonRefused && e.Peer == "" && !strings.Contains(why, "the server") {
		why = "the server refused: " + why
	}
	return printable.Line(why)
}

// inBrackets sets a reason off, with a colon if it has brackets of its own.
func inBrackets(text string) string {
	switch {
	case text == "":
		return ""
	case strings.HasSuffix(text, ")"):
		return ": " + text
	default:
		return " (" + text + ")"
	}
}

// leftGroupCall leaves broadcasts out, since the radio goes on listening to the group after one.
func leftGroupCall(e api.Event) bool {
	return e.Kind == api.EventCallEnded && e.Reason == "left" && e.Group != "" && e.CallType != api.Broadcast
}

// plainReasons has the reasons that do not explain themselves.
var plainReasons = map[api.Reason]string{
	"released-early": "PTT was released too early, so nothing was sent",
	"send-failed":    "your voice could not be sent",
	"alone":          "nobody else is in the call",
	"no-resources":   "the server has no resources",
	"not-permitted":  "you do not have permission to talk",

	api.ReasonNoServer:      "the server cannot be reached",
	api.ReasonNoMembers:     "nobody else in the group answered",
	api.ReasonRefused:       "the server refused",
	api.ReasonNotAffiliated: "you are not affiliated to the group",
	api.ReasonUnreachable:   "the user cannot be reached",
}

var plainEvents = map[api.Kind]string{
	api.EventReloaded:     "configuration reloaded",
	api.EventSelected:     "selected",
	api.EventAffiliated:   "affiliated: the server sends you this group's calls",
	api.EventDeaffiliated: "not affiliated: the server sends you none of this group's calls",
	api.EventCallRinging:  "ringing at the other end",
	api.EventCallEnded:    "call ended",
	api.EventCallRefused:  "turned a call away",
	api.EventFloorGranted: "go ahead",
	api.EventFloorDenied:  "floor denied",
	api.EventFloorOffered: "you are next: press PTT to talk",
	api.EventFloorWarning: "talk time is nearly up",
	api.EventFloorEnded:   "you stopped talking",
	api.EventFloorIdle:    "floor free",
	api.EventTextFailed:   "a text was not delivered",
}

func (n Names) describe(e api.Event) string {
	user := n.UserAs(e.User, e.Alias)
	if e.User == n.self { // the alias is the peer's
		user = n.User(e.User)
	}
	switch e.Kind {
	case api.EventLink:
		return "link " + string(e.Link)
	case api.EventNetwork:
		return networkEvent(e)
	case api.EventWarning:
		return "warning: " + e.Text
	case api.EventWarningCleared:
		return "cleared: " + e.Text
	case api.EventCallState:
		return string(e.PlainState())
	case api.EventCallIncoming:
		return fmt.Sprintf("%s call from %s waits for an answer", e.CallType, user)
	case api.EventCallStarted:
		if e.Ambient != "" {
			return n.Ambient(api.PrivateStatus{Peer: e.Peer, Ambient: e.Ambient, Call: api.Call{State: api.PrivateInCall}})
		}
		if e.Via == api.ViaNetwork && !n.server {
			return fmt.Sprintf("%s call started by %s, via the network", e.CallType, user)
		}
		return fmt.Sprintf("%s call started by %s", e.CallType, user)
	case api.EventCallAccepted:
		return user + " joined"
	case api.EventCallMerged:
		return fmt.Sprintf("merged into the %s call of %s", e.CallType, user)
	case api.EventCallType:
		if e.User == "" {
			return fmt.Sprintf("the call is now %s", e.CallType)
		}
		return fmt.Sprintf("%s made the call %s", user, e.CallType)
	case api.EventFloorQueued:
		return n.Activity(api.Call{Floor: api.Queued, QueuePosition: e.Position})
	case api.EventFloorTaken:
		return user + " is talking"
	case api.EventBurst:
		if r := e.Reception; r != nil {
			length := time.Duration(r.Played) * media.FrameTime
			return fmt.Sprintf("heard %s for %.1f s, %s", user, length.Seconds(), Quality(*r))
		}
		return "heard " + user
	case api.EventAlert:
		return "EMERGENCY ALERT from " + user
	case api.EventAlertAcknowledged:
		return user + " acknowledged the alert"
	case api.EventAlertEnded:
		return "the alert of " + user + " ended"
	case api.EventAlias:
		return "alias " + n.Alias(e.Alias) + ": " + n.aliasChange(e)
	case api.EventText:
		return fmt.Sprintf("%s wrote “%s”", user, e.Text)
	case api.EventTextDelivered:
		return "text delivered to " + user
	case api.EventTextRead:
		return "text read by " + user
	default:
		if text, ok := plainEvents[e.Kind]; ok {
			return text
		}
		return string(e.Kind)
	}
}
