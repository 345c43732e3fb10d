package network

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is a group call however it began: its type, and its end.

// call is the radio's leg of a group call.
type call struct {
	leg
	group   *group
	crossed *ua.Incoming // an invitation that waits for the outcome of the radio's own INVITE

	originator monp.UserID
	changedBy  monp.UserID  // who gave it its type
	asked      api.CallType // by this user's own latest INVITE
	cancelling bool         // the user has ended an urgency that the call does not have yet
	unasked    bool         // it is a chat group's, which the radio joins by itself
	rejoining  bool
}

func (g *group) newCall(state callState, t api.CallType, originator monp.UserID) *call {
	c := &call{group: g, originator: originator, changedBy: originator}
	c.leg = g.service.newLeg(c, g.target(), g.service.ports.Groups[g.cfg.ID], state, t)
	return c
}

func (c *call) report(e api.Event) {
	e.CallID, e.CallType = &c.id, c.callType
	c.group.report(e)
}

// comeUp opens the media, before the server is told that it may send any.
func (c *call) comeUp() {
	c.timer.Stop()
	c.refuseCrossed()
	c.state, c.unasked, c.group.failure = inCall, false, core.Failure{}
	c.group.urgent = ""
	c.group.bar("")
	c.openChannel()
	c.group.reportState()
	c.report(api.Event{Kind: api.EventCallStarted, User: c.originator})
}

// typeIn returns the type that a message gives a call, which it keeps if the message does not say.
func typeIn(m *ua.Message, info body.Info, present api.CallType) api.CallType {
	priority := header.ParsePriority(m.All("Resource-Priority")...)
	switch {
	case info.Emergency == body.True, info.Emergency == body.Absent && priority == header.EmergencyPriority:
		return api.Emergency
	case present == api.Emergency && info.Emergency != body.False:
		return present
	case info.Peril == body.True, info.Peril == body.Absent && priority == header.PerilPriority:
		return api.ImminentPeril
	case present == api.ImminentPeril && info.Peril != body.False:
		return present
	case info.Broadcast == body.True, present == api.Broadcast && info.Broadcast != body.False:
		return api.Broadcast
	default:
		return api.Basic
	}
}

func (c *call) setType(t api.CallType, by monp.UserID) {
	if t.Urgency() < c.asked.Urgency() && !c.upgrading {
		c.asked = api.Basic
	}
	if was := c.callType; t != was {
		c.callType, c.changedBy = t, by
		c.reconfigureChannel()
		if c.report(api.Event{Kind: api.EventCallType, User: by}); t == api.Basic {
			c.service.host.UrgencyEnded(c.group.cfg.ID, was)
		}
		c.group.service.host.TypeChanged(c.group.cfg.ID, t)
	}
}

// forHelp reports whether this user has asked for an emergency in the call, and not taken that back.
func (c *call) forHelp() bool { return c.asked == api.Emergency && !c.cancelling }

// keepWish has the call set up again, if the user is talking in it or has called for help (D91).
func (c *call) keepWish() {
	g := c.group
	if c.forHelp() {
		g.want(api.Emergency)
	} else if g.service.host.Pressed(g.target()) || c.state == calling && !c.unasked && !c.rejoining {
		g.want(cmp.Or(c.asked, api.Basic))
	}
}

// awaitsListeners is true while members are being invited to an urgent call, or are returning to a restarted server (D99).
func (c *call) awaitsListeners() bool {
	return c.asked.Urgency() >= api.UrgencyPeril || c.service.justReturned()
}

// floorUnanswered joins anew, which mends it if the server has forgotten the call, or the radio (D98).
func (c *call) floorUnanswered() {
	c.keepWish()
	c.group.want(api.Basic)
	c.end(core.Failure{Reason: api.ReasonNoServer})
}

// ended handles the end of the session by the server, or by its silence.
func (c *call) ended(cause *ua.Message) {
	switch {
	case c.state == calling:
		c.refused(cause)
	case cause.Status != 0: // a refresh has failed
		c.keepWish()
		c.finish(core.Failure{Reason: api.ReasonNoServer})
		c.group.service.client.check()
	case c.asked == api.Emergency: // the server may be stopping, and the user has not said that all is well
		c.keepWish()
		if c.group.restFor(emergencyRest); c.service.host.Pressed(c.target) {
			c.group.restFor(returnRest)
		}
		c.finish(core.Failure{Reason: reasonReleased})
	default:
		c.finish(core.Failure{Reason: reasonReleased})
	}
}

// end cancels, declines or leaves the call.
func (c *call) end(f core.Failure) {
	if c.state == ringing {
		c.respond(ua.Unavailable, warning.Declined)
	}
	c.hangUp("")
	c.finish(f)
}

// finish forgets a call whose session is over, and tells the user.
func (c *call) finish(f core.Failure) {
	g, wasCalling := c.group, c.state == calling
	c.refuseCrossed()
	if g.call = nil; c.state == inCall && c.callType.Urgency() >= api.UrgencyPeril && f.Reason != api.ReasonNoServer {
		g.urgent, g.urgentBy = c.callType, c.changedBy
	}
	if wasCalling && f.Reason != reasonLeft {
		g.failure = f
	}
	if g.barred != "" && g.wanted == "" {
		g.restFor(2 * chatRest)
	} else if g.chat && g.wanted == "" {
		g.restFor(chatRest)
	}
	c.close(core.Successor{Type: g.wanted, Own: true})
	g.reportState()
	if retries := wasCalling && g.wanted != ""; !c.unasked && !retries {
		c.report(api.Event{Kind: api.EventCallEnded, Reason: f.Reason, Text: f.Text})
	}
}
