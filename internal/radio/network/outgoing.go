package network

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
)

// This file is the radio's own INVITEs: starting or joining a call (TS 24.379 10.1.1.2.1, 10.1.2.2.1), and changing its type.

const (
	// doubtAfter is how long an INVITE may go unanswered before the radio checks that the server is there.
	doubtAfter = 2 * time.Second
	// callingWait outlasts the ringing of members who answer by hand.
	callingWait = time.Minute
)

// place sends an INVITE for the group, or for the call that a session identity names.
func (g *group) place(t api.CallType, identity string) {
	s := g.service
	c := g.newCall(calling, t, s.cfg.User.ID)
	g.call, c.asked, c.rejoining = c, t, identity != ""
	c.own.Formats = s.setup.Formats()
	if s.host.Pressed(g.target()) && !g.chat && !c.rejoining { // it saves the round trip of a Floor Request
		c.own.ImplicitRequest, c.own.Granted = true, true
	}
	c.session = s.client.dialog(cmp.Or(identity, s.client.serviceID())).Invite(c.invite(t, indications(t, body.True)), c.events())
	c.timer = s.timers.After(doubtAfter, func() {
		s.client.check()
		c.timer = s.timers.After(callingWait, func() { c.end(core.Failure{Reason: api.ReasonNoMembers}) })
	})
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

// invite makes an INVITE or a re-INVITE, with the priority of the type that the call is to have.
func (c *call) invite(t api.CallType, info body.Info) *ua.Message {
	g := c.group
	info.SessionType, info.RequestURI, info.ClientID = body.Prearranged, string(g.cfg.ID), g.service.client.id
	if g.chat {
		info.SessionType = body.Chat
	}
	m := request(ua.Invite, body.SDP(c.own.Marshal()), info.Part()).Add("Accept-Contact", header.AcceptMCPTT).Add("Accept-Contact", header.AcceptICSI)
	if priority := header.PriorityOf(t); priority != header.NormalPriority || c.state == inCall {
		m.Add("Resource-Priority", priority.String())
	}
	return m
}

func (c *call) answered(response *ua.Message) {
	parts := partsOf(response)
	if err := c.readAnswer(parts); err != nil {
		c.end(core.Failure{Reason: reasonMediaFailure, Text: "the server's answer cannot be used: " + err.Error()})
		return
	}
	implicit := floorctl.NoImplicit
	if c.server.Granted {
		implicit = floorctl.ImplicitGranted
	} else if c.server.ImplicitRequest {
		implicit = floorctl.ImplicitAccepted
	}
	// Later offers repeat what has been agreed, and ask for nothing.
	c.own.ImplicitRequest, c.own.Granted, c.own.Formats = false, false, c.server.Formats[:1]
	c.own.SSRC = cmp.Or(c.server.TalkerSSRC, c.own.SSRC)
	c.own.Version++
	c.session.SDP = c.own.Marshal()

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
	c.channel.start(implicit)
	if c.cancelling && c.group.call == c {
		c.downgrade()
	}
}

func (c *call) readAnswer(parts body.Parts) error {
	text, _ := parts.Find(body.TypeSDP)
	answer, err := offer.ParseAnswer(text, c.own)
	if err == nil {
		err = c.takeSDP(answer)
	}
	return err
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
		c.reportRefusal(c.asked, response)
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
	code := warning.First(response.All("Warning")...)
	f := core.Failure{Reason: api.ReasonRefused, Text: warning.Reason(int(response.Status), code) + " (" + describe(response) + ")"}
	switch {
	case response.Unanswered:
		return core.Failure{Reason: api.ReasonNoServer, Text: "the server does not answer"}
	case code == warning.NotAffiliated:
		f.Reason = api.ReasonNotAffiliated
	case response.Status == ua.Unavailable && code != warning.Abandoned:
		f.Reason = api.ReasonNoMembers
	}
	return f
}

// upgrade asks for an urgent type (10.1.1.2.1.3). It asks too if another user has
// set that type, since the server ranks on the floor those who have asked.
func (c *call) upgrade(t api.CallType) {
	if t.Urgency() < max(api.UrgencyPeril, c.callType.Urgency()) || t == c.asked {
		return
	}
	before := c.asked
	c.asked, c.upgrading = t, true
	c.change(t, indications(t, body.True), func(response *ua.Message) {
		stands := c.asked == t
		if c.upgrading = false; !response.Status.Success() && stands {
			c.asked = before
		}
		if t == api.Emergency && stands && passes(response.Status) {
			c.group.insist(failureOf(response))
		} else {
			c.reportRefusal(t, response)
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
	c.change(api.Basic, indications(ending, body.False), func(response *ua.Message) { c.reportRefusal(api.Basic, response) })
}

func (c *call) reportRefusal(t api.CallType, response *ua.Message) {
	if f := failureOf(response); !response.Status.Success() {
		c.group.report(api.Event{Kind: api.EventCallRefused, CallType: t, Reason: f.Reason, Text: f.Text})
	}
}

func (c *call) change(t api.CallType, info body.Info, done func(response *ua.Message)) {
	s := c.group.service
	doubt := s.client.timers.After(doubtAfter, s.client.check)
	c.session.Change(c.invite(t, info), func(response *ua.Message) {
		doubt.Stop()
		if done(response); !response.Status.Success() {
			return
		}
		parts := partsOf(response)
		if c.readAnswer(parts) == nil { // else the media stays as it is
			c.updateChannel()
		}
		info, _ := parts.Info() // a response needs none
		c.setType(typeIn(response, info, t), s.cfg.User.ID)
	})
}
