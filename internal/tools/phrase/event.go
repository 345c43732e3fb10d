package phrase

import (
	"cmp"
	"fmt"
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
	text := n.describe(e) + At(e.Location)
	switch {
	case n.server && e.Reason != "":
		text = n.serverEvent(e) + " (" + string(e.Reason) + ")"
	case n.server:
		text = n.serverEvent(e)
	case e.Reason == api.ReasonRefused && e.Text != "":
		text += " (the server refused: " + e.Text + ")"
	case leftGroupCall(e):
		text = "you left the call and are not listening"
	case e.Reason != "":
		text += " (" + cmp.Or(plainReasons[e.Reason], string(e.Reason)) + ")"
	}
	return printable.Line(text)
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
}

func (n Names) describe(e api.Event) string {
	user := n.User(e.User)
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
