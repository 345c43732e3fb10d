package callctl

import (
	"slices"
	"time"

	"mcpttd/monp"
)

// This file is the remedies' memory of a group's earlier call types. Clocks
// differ, so only that memory can tell an outdated message from a new one.

const (
	maxPastChanges = 8 // urgent ones, and as many basic ones
	resendEndRest  = time.Second
)

// pastChange is an emergency or imminent peril that is over, with an END that says so.
type pastChange struct {
	change
	end monp.Message
}

func appendBounded[T pastChange | change](list []T, item T) []T {
	list = append(list, item)
	return slices.Delete(list, 0, max(len(list)-maxPastChanges, 0))
}

// rememberEnd notes that the present emergency or imminent peril is over.
func (g *Group) rememberEnd(basic change) {
	if g.cfg.Remedies {
		g.past = appendBounded(g.past, pastChange{changeOf(g.call), g.endMessage(basic)})
	}
}

// rememberChange notes that the present change gives way to next. A basic
// announcement does not prove an urgent type over, since it may be outdated.
func (g *Group) rememberChange(next change) {
	switch {
	case g.call.CallType == monp.BasicCall:
		g.earlier = appendBounded(g.earlier, changeOf(g.call))
	case next.callType != monp.BasicCall:
		g.rememberEnd(g.lapseOfPresent())
	}
}

// outdated reports whether a basic change is known to be older than the present urgent type.
func (g *Group) outdated(c change) bool {
	atStart := change{monp.BasicCall, g.call.StartTime, g.call.Originator}
	downgraded := change{monp.BasicCall, g.call.ChangeTime, g.call.ChangeUser} // as a strict radio stores it
	return c == atStart || c == downgraded || slices.Contains(g.earlier, c) ||
		slices.ContainsFunc(g.past, func(p pastChange) bool { return c == change{monp.BasicCall, p.end.ChangeTime, p.end.ChangeUser} })
}

// outdatedEnd reports whether an END has been obeyed before. It counts again
// only if it answers this radio's announcement, and is no older than that.
func (g *Group) outdatedEnd(basic change) bool {
	answers := timer(g.now.Mono) < g.answersUntil && basic.time >= g.call.ChangeTime
	return !answers && slices.Contains(g.earlier, basic)
}

// withoutPast disarms the announcement of a radio that missed an END, which
// would otherwise raise everybody's call again, and tells that radio. It does
// neither while this radio's call is as urgent: a strict radio obeys any END.
func (g *Group) withoutPast(m monp.Message) monp.Message {
	i := slices.IndexFunc(g.past, func(p pastChange) bool { return p.end.CallID == m.CallID && p.change == changeOf(m) })
	if i < 0 || g.state == GroupInCall && !m.CallType.Outranks(g.call.CallType) {
		return m
	}
	end := g.past[i].end
	if g.state == GroupInCall && timer(g.now.Mono) >= g.quietEnd {
		g.quietEnd = g.after(resendEndRest)
		g.send(end)
	}
	change{monp.BasicCall, end.ChangeTime, end.ChangeUser}.applyTo(&m)
	return m
}
