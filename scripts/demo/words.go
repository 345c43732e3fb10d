package main

import (
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/phrase"
	"mcpttd/media"
)

// sources returns the radios as a timeline follows them.
func (c *crew) sources(via api.Via) (sources []source) {
	for _, m := range c.members() {
		describe := m.describe
		if via == api.ViaNetwork {
			describe = m.describeOnNetwork
		}
		sources = append(sources, source{m.Process, describe})
	}
	return sources
}

// describe puts an event into words that fit one radio or several. It returns "" for one that adds nothing.
func (m *member) describe(e api.Event) string {
	names := phrase.NewNames(api.Status{User: m.User}, nil)
	switch e.Kind {
	case api.EventCallState:
		if e.PlainState() == api.StateCalling {
			return "asks the group whether a call is running"
		}
		return ""
	case api.EventCallStarted:
		if e.User == m.User {
			return "gets no answer, and so starts one"
		}
		return "in the call"
	case api.EventFloorGranted:
		if words := m.saying.Load().words; words != "" {
			return "has the floor:\n“" + words + "”"
		}
		return "has the floor, and speaks"
	case api.EventFloorTaken:
		if e.User == "" { // voice came first, and the name follows
			return ""
		}
		return "listening to " + names.User(e.User)
	case api.EventFloorDenied:
		return "is refused the floor (" + string(e.Reason) + ")"
	case api.EventFloorQueued:
		return fmt.Sprintf("is number %d in the queue for the floor", e.Position)
	case api.EventFloorEnded:
		if e.Reason != "released" {
			return "loses the floor (" + string(e.Reason) + ")"
		}
		return "releases PTT"
	case api.EventFloorIdle:
		return ""
	case api.EventBurst:
		r := e.Reception
		return fmt.Sprintf("heard %.1f s of %s in %d packets, %d lost",
			(time.Duration(r.Received) * media.FrameTime).Seconds(), names.User(e.User), r.Received, r.Lost)
	default:
		return names.Event(e)
	}
}

// describeOnNetwork leaves to the server what it tells better.
func (m *member) describeOnNetwork(e api.Event) string {
	switch e.Kind {
	case api.EventCallState, api.EventAffiliated:
		return ""
	case api.EventNetwork:
		if e.Text == "" { // it has not lost the server
			return ""
		}
	case api.EventCallStarted:
		return "in the call"
	case api.EventCallType:
		return "the call is now " + string(e.CallType)
	default:
	}
	return m.describe(e)
}

func describeServer(e api.Event) string {
	names := phrase.NewServerNames(api.ServerStatus{Domain: station.Domain})
	user := names.User(e.User)
	switch e.Kind {
	case api.EventRegistered:
		return "checks " + user + "'s password, and registers the radio"
	case api.EventAffiliated:
		return "affiliates " + user + " to the group"
	case api.EventCallStarted:
		return "has invited the group, and starts " + user + "'s call"
	case api.EventWarning:
		return names.Event(e)
	default:
		return ""
	}
}
