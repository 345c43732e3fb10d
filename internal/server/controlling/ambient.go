package controlling

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file holds what is special to ambient listening (11.1.6), and the record of it.

func (c *privateCall) isAmbient() bool { return c.request.Info.SessionType == body.AmbientListening }

// listenedTo returns the party whose microphone an ambient listening call carries.
func (c *privateCall) listenedTo() *participant {
	if c.request.Info.AmbientType == body.LocalInit {
		return c.caller
	}
	return c.callee
}

func (c *privateCall) isListener(p *participant) bool {
	return c.roleOf(p.user) == api.AmbientListening
}

func (c *privateCall) roleOf(user monp.UserID) api.AmbientRole {
	switch {
	case !c.isAmbient():
		return ""
	case user == c.listenedTo().user:
		return api.AmbientListenedTo
	}
	return api.AmbientListening
}

// burstEnded ends ambient listening whose sender has given the floor back, once the floor can take another input.
func (c *privateCall) burstEnded() {
	if c.isAmbient() && !c.ended {
		c.f.cfg.Timers.After(0, func() { c.end(reasonFinished, "") })
	}
}

// stopListeningTo ends any ambient listening to a user who is about to be in another call.
func (f *Function) stopListeningTo(user monp.UserID, why body.ReleaseReason) {
	if c := f.listenedTo[user]; c != nil {
		c.end(reasonReplaced, why)
	}
}

// reportRemote records what has become of a call that its callee has no say in. Any other call it passes over.
func (f *Function) reportRemote(m exchange.Join, outcome api.Reason, why string) {
	if request := m.RemoteRequest(); request != "" && len(m.Callees) > 0 {
		f.cfg.Report(api.Event{Kind: api.EventRemoteControl, User: m.User, Peer: m.Callees[0], Request: request, Reason: outcome, Text: why})
	}
}
