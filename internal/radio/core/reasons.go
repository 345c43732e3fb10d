package core

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/media/floor"
)

// ReasonLinkDown is the obstacle of a service whose link is down.
const ReasonLinkDown api.Reason = "link-down"

// Why a press is refused or ends. Call control's causes are reasons too.
const (
	reasonReleased      api.Reason = "released"
	reasonReleasedEarly api.Reason = "released-early"
	reasonBusy          api.Reason = "busy"
	reasonQueueFull     api.Reason = "queue-full"
	reasonReceiveOnly   api.Reason = "receive-only"
	reasonAlone         api.Reason = "alone"
	reasonNoResources   api.Reason = "no-resources"
	reasonNotPermitted  api.Reason = "not-permitted"
	reasonUnanswered    api.Reason = "unanswered"
	reasonDropped       api.Reason = "dropped"
	reasonWithdrawn     api.Reason = "withdrawn"
	reasonPreEmpted     api.Reason = "pre-empted"
	reasonCollision     api.Reason = "collision"
	reasonCarried       api.Reason = "bridged"
	reasonTimeLimit     api.Reason = "time-limit"
	reasonCallEnded     api.Reason = "call-ended"
	reasonNoPorts       api.Reason = "media-failure"
	reasonNoMicrophone  api.Reason = "no-microphone"
	reasonNoKey         api.Reason = "no-key"
	reasonSendFailed    api.Reason = "send-failed"
	reasonStopping      api.Reason = "stopping"

	reasonCancelled api.Reason = "cancelled" // an alert, by its user
)

var pressFailures = map[api.Reason]string{
	reasonReleasedEarly: "PTT was released before the floor was won, and nothing was sent",
	reasonBusy:          "the floor was refused: another user is talking",
	reasonQueueFull:     "the floor was refused: its queue is full",
	reasonReceiveOnly:   "the floor was refused: only the originator talks in a broadcast, or this user may only listen",
	reasonAlone:         "nobody else is in the call",
	reasonNoResources:   "the server has no resources for this talk burst",
	reasonNotPermitted:  "the floor was refused or taken back, with no cause given",
	reasonUnanswered:    "the floor was refused: the request was not answered",
	reasonDropped:       "the request for the floor has left the queue unserved",
	reasonWithdrawn:     "the request for the floor was withdrawn",
	reasonPreEmpted:     "the floor was taken by a more urgent user",
	reasonCollision:     "the floor was given up to another user who was talking too",
	reasonCarried:       "a bridge holds the floor for this user's last talk burst",
	reasonTimeLimit:     "the talk time ran out (timers.floor.t206 and t207, or a server's t2)",
	reasonCallEnded:     "the call has ended",
	ReasonLinkDown:      "the link is down",
	reasonNoPorts:       "the group's ports cannot be opened: see the radio's warnings",
	reasonNoMicrophone:  "the microphone does not work: see the radio's warnings",
	reasonNoKey:         "the group's keys have expired or been erased",
	reasonSendFailed:    "the voice cannot be sent: see the radio's warnings",
	reasonStopping:      "the radio is stopping",

	api.ReasonNoServer:      "the server cannot be reached: see the radio's warnings",
	api.ReasonNoMembers:     "nobody else in the group has answered",
	api.ReasonRefused:       "the server has refused the call",
	api.ReasonNotAffiliated: "this radio is not affiliated to the group",
}

// Completed reports whether a floor-ended event's reason is the user's own release of PTT.
func Completed(reason api.Reason) bool { return reason == reasonReleased }

// reasonFor does not take a bridge that carries this user's own speech for another talker.
func (c *Channel) reasonFor(n floor.Notice) api.Reason {
	if n.Kind != floor.TalkTimeOver && c.carriesOwn() {
		return reasonCarried
	}
	return reasonFor(n)
}

func reasonFor(n floor.Notice) api.Reason {
	switch {
	case n.Kind == floor.Unanswered:
		return reasonUnanswered
	case n.Kind == floor.Dropped:
		return reasonDropped
	case n.Kind == floor.TalkTimeOver:
		return reasonTimeLimit
	case n.Kind == floor.PreEmpted:
		return reasonPreEmpted
	case n.Kind == floor.Collided:
		return reasonCollision
	case n.Cause == floor.QueueFull:
		return reasonQueueFull
	case n.Cause == floor.ReceiveOnly:
		return reasonReceiveOnly
	case n.Cause == floorctl.OnlyParticipant:
		return reasonAlone
	case n.Cause == floorctl.NoResources:
		return reasonNoResources
	case n.Cause == floor.FloorBusy, n.Cause == 0: // a Floor Deny may lack its cause
		return reasonBusy
	default:
		return reasonNotPermitted
	}
}
