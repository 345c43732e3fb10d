package network

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is a group call however it began: its type, and its end.

type callState uint8

const (
	calling callState = iota
	ringing
	inCall
)

// call is the radio's leg of a group call.
type call struct {
	group   *group
	session *ua.Session
	crossed *ua.Incoming // an invitation that waits for the outcome of the radio's own INVITE
	state   callState
	timer   *onnet.Timer // ends calling or ringing

	id         monp.CallID // only the radio's own name for it: SIP has no such number
	callType   api.CallType
	originator monp.UserID
	changedBy  monp.UserID  // who gave it its type
	asked      api.CallType // by this user's own latest INVITE
	upgrading  bool
	cancelling bool // the user has ended an urgency that the call does not have yet
	unasked    bool // it is a chat group's, which the radio joins by itself
	rejoining  bool

	own, server offer.SDP
	channel     *channel // while it is inCall
}

func (g *group) newCall(state callState, t api.CallType, originator monp.UserID) *call {
	s, ports := g.service, g.service.ports[g.cfg.ID]
	c := &call{group: g, state: state, id: monp.CallID(s.random.Uint32()), callType: t, originator: originator, changedBy: originator}
	local := s.client.flow.Local.Addr().WithZone("")
	c.own.Origin, c.own.Address, c.own.MediaPort, c.own.FloorPort = local, local, ports.Media, ports.Floor
	c.own.SessionID, c.own.Version, c.own.SSRC, c.own.FloorSSRC = uint64(s.random.Uint32()), 1, s.nonZero(), s.nonZero()
	// The server decides whether the group queues, and caps the priority by its roster.
	c.own.Queueing, c.own.Priority = true, cmp.Or(min(s.cfg.User.Priority, offer.MaxPriority), offer.MaxPriority)
	return c
}

func (s *Service) nonZero() uint32 { return max(s.random.Uint32(), 1) }

func (c *call) events() ua.Events {
	return ua.Events{Answered: c.answered, Offered: c.offered, Ended: c.ended}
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
	if t != c.callType {
		c.callType, c.changedBy = t, by
		c.reconfigureChannel()
		c.report(api.Event{Kind: api.EventCallType, User: by})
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
		c.group.restFor(emergencyRest)
		c.finish(core.Failure{Reason: reasonReleased})
	default:
		c.finish(core.Failure{Reason: reasonReleased})
	}
}

// end cancels, declines or leaves the call.
func (c *call) end(f core.Failure) {
	if c.state == ringing {
		c.session.Respond(decline(c.session.Response(ua.Unavailable)))
	}
	c.session.End()
	c.finish(f)
}

// finish forgets a call whose session is over, and tells the user.
func (c *call) finish(f core.Failure) {
	g := c.group
	c.timer.Stop()
	c.refuseCrossed()
	g.call = nil
	g.oldFloorSSRCs = append(g.oldFloorSSRCs[max(len(g.oldFloorSSRCs)+1-maxOldCalls, 0):], c.own.FloorSSRC)
	if c.state == calling && f.Reason != reasonLeft {
		g.failure = f
	}
	if g.barred != "" && g.wanted == "" {
		g.restFor(2 * chatRest)
	} else if g.chat && g.wanted == "" {
		g.restFor(chatRest)
	}
	if c.channel != nil {
		c.channel.Close(core.Successor{Type: g.wanted, Own: true})
	}
	g.reportState()
	if retries := c.state == calling && g.wanted != ""; !c.unasked && !retries {
		c.report(api.Event{Kind: api.EventCallEnded, Reason: f.Reason, Text: f.Text})
	}
}
