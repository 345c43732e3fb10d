package controlling

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file tells a group's emergency and imminent peril to the members whom its call does not (6.3.3.1.11).

// participant returns a user's place in the group's call, or nil.
func (g *group) participant(user monp.UserID) *participant {
	if g.call == nil {
		return nil
	}
	return g.call.byUser[user]
}

// announceState follows a change. It waits for the input's end, by when a call has invited or released whom it will.
func (g *group) announceState(before api.CallType) {
	g.stateNotice.Stop()
	g.stateNotice = g.f.cfg.Timers.After(0, func() {
		n := g.notice(exchange.AboutState, "", g.stateInfo(before))
		for _, user := range g.affiliatedBut("") {
			// One who is invited and never answers would not learn of the state's end.
			if p := g.participant(user); user == g.stateBy || p != nil && (!p.invited() || g.state != api.Basic) {
				n.IfBehind = append(n.IfBehind, user)
			} else {
				n.To = append(n.To, user)
			}
		}
		g.f.cfg.Send(n)
	})
}

// confirmState answers a MESSAGE that cancels a state with how things now stand.
func (g *group) confirmState(sender monp.UserID, request body.Info) {
	ended := api.Emergency
	if request.Peril == body.False {
		ended = api.ImminentPeril
	}
	info := g.stateInfo(ended)
	info.EmergencyReceived, info.ClientID = body.True, request.ClientID
	g.f.cfg.Send(g.notice(exchange.AboutState, "", info, sender))
}

// stateInfo gives the group's state, or else which state has ended.
func (g *group) stateInfo(ended api.CallType) body.Info {
	info := body.Info{CallingUser: g.stateBy}
	switch {
	case g.state == api.Emergency:
		info.Emergency = body.True
	case g.state == api.ImminentPeril:
		info.Peril = body.True
	case ended == api.ImminentPeril:
		info.Peril = body.False
	default:
		info.Emergency = body.False
	}
	return info
}
