package floorctl

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// rank is a user's claim to the floor.
type rank struct {
	urgency  api.Urgency
	priority uint8
}

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.urgency, other.urgency), cmp.Compare(r.priority, other.priority))
}

// preEmpts reports whether r takes the floor from a talker. That is local policy
// (4.1.1.4), and this is direct mode's: priority does not count in an emergency.
func (r rank) preEmpts(talker rank) bool {
	if r.urgency != talker.urgency {
		return r.urgency > talker.urgency
	}
	return r.urgency < api.UrgencyEmergency && r.priority > talker.priority
}

// CallIndicator returns the flag of the Floor Indicator for a type of call.
func CallIndicator(t api.CallType) floor.Indicator {
	switch {
	case t.Urgency() == api.UrgencyEmergency:
		return floor.EmergencyCall
	case t == api.ImminentPeril:
		return floor.PerilCall
	case t == api.Broadcast:
		return floor.BroadcastCall
	default:
		return floor.NormalCall
	}
}

// CallTypeOf returns the type that a Floor Indicator gives a call. For an ordinary call it is empty.
func CallTypeOf(call floor.Indicator) api.CallType {
	switch {
	case call&floor.EmergencyCall != 0:
		return api.Emergency
	case call&floor.PerilCall != 0:
		return api.ImminentPeril
	case call&floor.BroadcastCall != 0:
		return api.Broadcast
	default:
		return ""
	}
}

func urgencyOf(call floor.Indicator) api.Urgency { return CallTypeOf(call).Urgency() }

func indicator(call floor.Indicator, queueing bool) floor.Indicator {
	if call = cmp.Or(call, floor.NormalCall); queueing {
		return call | floor.Queueing
	}
	return call
}
