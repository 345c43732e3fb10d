package callctl

import (
	"slices"
	"time"

	"mcpttd/monp"
)

// This file remembers a group's earlier call types (D20, D21, D25).
// Clocks differ, so a date cannot tell an outdated message from a new one.

const (
	maxPastChanges    = 8 // urgent ones, and as many basic ones
	endResendInterval = time.Second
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

// rememberEnd notes that the present emergency or imminent peril is over (D25).
func (g *Group) rememberEnd(basic change) {
	if g.cfg.Remedies {
		g.pastUrgent = appendBounded(g.pastUrgent, pastChange{changeOf(g.call), g.endMessage(basic)})
	}
}

// rememberChange notes that next replaces the present change. A basic
// announcement does not prove an urgent type over, since it may be outdated.
func (g *Group) rememberChange(next change) {
	switch {
	case g.call.CallType == monp.BasicCall:
		g.pastBasic = appendBounded(g.pastBasic, changeOf(g.call))
	case next.callType != monp.BasicCall:
		g.rememberEnd(g.lapseChange())
	}
}

// isOutdated reports whether a basic change is known to be older than the present urgent type (D20).
func (g *Group) isOutdated(c change) bool {
	atStart := change{monp.BasicCall, g.call.StartTime, g.call.Originator}
	downgraded := change{monp.BasicCall, g.call.ChangeTime, g.call.ChangeUser} // as a strict radio stores it
	return c == atStart || c == downgraded || slices.Contains(g.pastBasic, c) ||
		slices.ContainsFunc(g.pastUrgent, func(p pastChange) bool { return c == changeByEnd(p.end) })
}

// isOutdatedEnd reports whether an END has been obeyed before (D21). It counts
// again only if it answers this radio's announcement, and is no older than that.
func (g *Group) isOutdatedEnd(basic change) bool {
	answers := timer(g.now.Mono) < g.answersUntil && basic.time >= g.call.ChangeTime
	return !answers && slices.Contains(g.pastBasic, basic)
}

// answerEndedType handles the announcement of an urgent type that is over, from a
// radio that missed the END (D25). It resends the END, and returns the
// announcement as a basic one. It does neither while this radio's call is as
// urgent, because a strict radio obeys any END.
func (g *Group) answerEndedType(m monp.Message) monp.Message {
	i := slices.IndexFunc(g.pastUrgent, func(p pastChange) bool { return p.end.CallID == m.CallID && p.change == changeOf(m) })
	if i < 0 || g.state == GroupInCall && !m.CallType.Outranks(g.call.CallType) {
		return m
	}
	end := g.pastUrgent[i].end
	if g.state == GroupInCall && timer(g.now.Mono) >= g.nextEndResend {
		g.nextEndResend = g.after(endResendInterval)
		g.send(end)
	}
	changeByEnd(end).applyTo(&m)
	return m
}
