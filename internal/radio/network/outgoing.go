package network

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
)

// This file is the radio's own INVITEs: starting or joining a call (TS 24.379 10.1.1.2.1, 10.1.2.2.1), and changing its type.

// place sends an INVITE for the group, or for the call that a session identity names.
func (g *group) place(t api.CallType, identity string) {
	s := g.service
	c := g.newCall(calling, t, s.cfg.User.ID)
	g.call, c.asked, c.rejoining = c, t, identity != ""
	c.own.Formats = s.setup.Formats()
	if s.host.Pressed(g.target()) && !g.chat && !c.rejoining { // it saves the round trip of a Floor Request
		c.own.ImplicitRequest, c.own.Granted = true, true
	}
	c.dial(identity, t == api.Basic, api.ReasonNoMembers)
}

// indications sets or cancels a type. An emergency always says whether it comes with an alert (6.2.8.1.1).
func indications(t api.CallType, value body.Indication) (info body.Info) {
	switch t {
	case api.Emergency:
		if info.Emergency = value; value == body.True {
			info.Alert = body.False
		}
	case api.ImminentPeril:
		info.Peril = value
	case api.Broadcast:
		info.Broadcast = value
	default:
	}
	return info
}

func (c *call) invitation() *ua.Message { return c.ask(c.callType, indications(c.callType, body.True)) }

// ask makes an INVITE or a re-INVITE for a type of call.
func (c *call) ask(t api.CallType, info body.Info) *ua.Message {
	if info.SessionType, info.RequestURI = body.Prearranged, string(c.target.Group); c.group.chat {
		info.SessionType = body.Chat
	}
	return c.request(t, info)
}

func (c *call) answered(response *ua.Message) {
	parts := partsOf(response)
	if !c.takeAnswer(parts) {
		return
	}
	info, _ := parts.Info() // a response needs none
	if c.rejoining || warning.Has(warning.SessionExists, response.All("Warning")...) {
		if c.originator = info.CallingUser; c.asked == api.Broadcast { // it has found a call in progress
			c.callType, c.asked = api.Basic, api.Basic
		}
	}
	if t := typeIn(response, info, c.callType); t != c.callType {
		c.callType, c.changedBy = t, info.CallingUser
	}
	c.comeUp()
	c.channel.start(c.implicit())
	if c.cancelling && c.group.call == c {
		c.downgrade()
	}
}

// refused handles the refusal of the first INVITE. Where the radio can mend the cause, it tries again (D92).
func (c *call) refused(response *ua.Message) {
	g, code := c.group, warning.First(response.All("Warning")...)
	failure := failureOf(response)
	switch {
	case code == warning.UserUnknown:
		g.service.forgotten()
		return
	case code == warning.GroupIsChat && !g.chat || code == warning.GroupIsPrearranged && g.chat:
		if g.chat = !g.chat; g.chat == (g.cfg.Type == api.Chat) { // it has refused both kinds
			break
		}
		c.keepWish()
	case c.rejoining && response.Status == ua.NotFound: // the call is over
		c.unasked = true
	case c.asked.Urgency() >= api.UrgencyPeril && response.Status == ua.Forbidden && g.service.host.Pressed(g.target()):
		c.group.reportRefusal(c.asked, response)
		g.want(api.Basic) // the user must be heard all the same
	case c.forHelp() && passes(response.Status):
		g.insist(failure)
	case response.Status == ua.Unavailable && g.service.justReturned() && g.service.host.Pressed(g.target()):
		c.keepWish() // the other members may be on their way back too (D93)
		g.restFor(returnRest)
	case code == warning.NotAffiliated:
		g.service.client.publishAffiliations()
	case c.unasked && !passes(response.Status):
		g.bar(failure.Text)
	}
	crossed := c.crossed
	c.crossed = nil
	if c.finish(failure); crossed != nil && !crossed.Answered() {
		g.service.invited(crossed)
	}
}

// passes reports whether the cause of a refusal may be gone in a moment.
func passes(status ua.Status) bool {
	return status >= ua.ServerError || status == ua.RequestTimeout || status == ua.Unavailable
}

func failureOf(response *ua.Message) core.Failure {
	reason, text := refusalOf(response, warning.Reason)
	switch code := warning.First(response.All("Warning")...); {
	case code == warning.NotAffiliated:
		reason = api.ReasonNotAffiliated
	case response.Status == ua.Unavailable && code != warning.Abandoned:
		reason = api.ReasonNoMembers
	}
	return core.Failure{Reason: reason, Text: text}
}

// upgrade asks for an urgent type (10.1.1.2.1.3). It asks too if another user has
// set that type, since the server ranks on the floor those who have asked.
func (c *call) upgrade(t api.CallType) {
	if t.Urgency() < max(api.UrgencyPeril, c.callType.Urgency()) || t == c.asked {
		return
	}
	before := c.asked
	c.asked = t
	c.startUpgrade()
	c.changeType(t, indications(t, body.True), func(response *ua.Message) {
		stands := c.asked == t
		if c.upgrading = false; !response.Status.Success() && stands {
			c.asked = before
		}
		if t == api.Emergency && stands && passes(response.Status) {
			c.group.insist(failureOf(response))
		} else {
			c.group.reportRefusal(t, response)
		}
	})
}

// downgrade ends the call's emergency or imminent peril (10.1.1.2.1.4, 10.1.1.2.1.5).
func (c *call) downgrade() {
	if c.cancelling = c.state == calling; c.cancelling {
		return
	}
	ending := c.callType
	if c.asked.Urgency() > ending.Urgency() {
		ending = c.asked
	}
	c.asked = api.Basic
	c.changeType(api.Basic, indications(ending, body.False), func(response *ua.Message) { c.group.reportRefusal(api.Basic, response) })
}

func (c *call) changeType(t api.CallType, info body.Info, done func(response *ua.Message)) {
	c.change(c.ask(t, info), done, func(response *ua.Message, info body.Info) {
		c.setType(typeIn(response, info, t), c.service.cfg.User.ID)
	})
}
