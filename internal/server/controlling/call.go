package controlling

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/media"
	"mcpttd/monp"
)

// ringTime is how long a member's radio may ring before its invitation is cancelled.
const ringTime = 30 * time.Second

// A call is one group session.
type call struct {
	f          *Function
	group      *group
	session    string
	originator monp.UserID
	broadcast  bool
	format     media.Format

	participants []*participant // in the order of their invitation or joining
	byUser       map[monp.UserID]*participant
	ssrcs        map[uint32]bool
	count        [connected + 1]int // of the participants in each state

	setUp   setUp
	started bool // the caller has its 200
	tng3    *onnet.Timer

	floor     *floorctl.Server
	floorSSRC uint32
	route     route

	version  uint32 // of the conference document
	document body.Part
	notices  onnet.Batch
}

type participantState uint8

const (
	calling participantState = iota // the caller, until the call starts
	invited
	ringing
	overdue // invited, and silent for TNG1
	connected
)

// A participant is one user in a call, or on the way into it.
type participant struct {
	call         *call
	leg          exchange.Leg
	user         monp.UserID
	state        participantState
	sdp          offer.SDP // the client's latest
	ssrc         uint32
	timer        *onnet.Timer // for its invitation
	subscription exchange.Leg
}

func (p *participant) invited() bool { return p.state != calling && p.state != connected }

func (p *participant) enter(state participantState) {
	p.timer.Stop()
	p.call.count[p.state]--
	p.call.count[state]++
	p.state = state
}

func (c *call) add(leg exchange.Leg, user monp.UserID, state participantState) *participant {
	p := &participant{call: c, leg: leg, user: user, state: state}
	c.participants, c.byUser[user], c.f.participants[leg] = append(c.participants, p), p, p
	c.count[state]++
	return p
}

// invites reports whether the call reaches out to members. A chat does so only in an emergency or imminent peril.
func (c *call) invites() bool {
	return c.group.Type == roster.Prearranged || c.group.state != api.Basic
}

// inviteAll invites the affiliated members, required ones first, and reports whether the limit left any out.
func (c *call) inviteAll() (cut bool) {
	for _, user := range slices.Concat(c.group.Required, c.group.Members) {
		if c.group.affiliated[user] && !c.invite(user) {
			cut = true
		}
	}
	return cut
}

// invite invites a member who is not there yet, and reports whether there was room.
func (c *call) invite(user monp.UserID) bool {
	switch {
	case c.byUser[user] != nil, !c.group.admits(user):
		return true
	case c.full():
		return false
	}
	c.f.invitations++
	p := c.add(c.f.cfg.NewLeg(), user, invited)
	p.timer = c.f.cfg.Timers.After(c.f.roster.Server.Timers.TNG1, func() {
		p.enter(overdue) // its invitation runs on, in case it is only out of coverage
		c.review()
	})
	sdp := c.terms(p)
	sdp.Priority = min(sdp.Priority, offer.MaxPriority)
	c.f.cfg.Send(exchange.Invite{Leg: p.leg, User: user, Call: c.describe(), Offer: sdp})
	return true
}

func (c *call) invitationAnswered(p *participant, m exchange.Response) {
	switch {
	case m.Status.Success():
		p.sdp = m.Answer
		c.connect(p)
		c.floor.Join(p.member(), c.memberConfig(p))
	case m.Status.Final():
		c.remove(p, api.ReasonRefused)
		if !c.started && slices.Contains(c.group.Required, p.user) {
			c.setUp.refusal = m.Status
		}
	case p.state != ringing:
		p.enter(ringing)
		p.timer = c.f.cfg.Timers.After(ringTime, func() {
			c.release(p, reasonUnanswered)
			c.review()
		})
		if !c.started && c.count[ringing] == 1 {
			c.f.respond(c.setUp.caller.leg, exchange.Response{Status: ua.SessionProgress, Call: c.describe()})
		}
	}
	c.review()
}

// join takes a user into a call that exists. It replaces the user's earlier leg,
// such as an invitation that has crossed this INVITE.
func (c *call) join(m exchange.Join) {
	if old := c.byUser[m.User]; old != nil {
		if old.state == calling {
			c.end(reasonReplaced)
			c.f.join(m)
			return
		}
		c.release(old, reasonReplaced)
	}
	p := c.add(m.Leg, m.User, invited)
	p.sdp = m.Offer
	c.connect(p)
	c.group.declare(m.User, m.Info, true)
	// Only a call for help is an implicit request in a call that exists (TS 24.380 14.3.5).
	requests, granted := m.Offer.ImplicitRequest && c.group.grants(m.Info), false
	switch {
	case !c.started:
		c.floor.Join(p.member(), c.memberConfig(p))
		if c.review(); c.group.call != c {
			return
		}
		granted = requests && c.floor.ImplicitRequest(p.member())
	case requests:
		granted = c.floor.JoinRequesting(p.member(), c.memberConfig(p))
	default:
		c.floor.Join(p.member(), c.memberConfig(p))
	}
	response := c.accept(p, m.Info, requests && c.started, granted)
	if c.group.Type == roster.Prearranged {
		response.Warn(warning.SessionExists)
	}
	c.f.respond(p.leg, response)
}

// connect counts a participant in. It keeps the SSRC that it offered, unless another has that.
func (c *call) connect(p *participant) {
	p.enter(connected)
	if p.sdp.SSRC != 0 || p.sdp.FloorSSRC != 0 { // an earlier release's client would not use one that it was given
		for p.ssrc = p.sdp.SSRC; p.ssrc == 0 || c.ssrcs[p.ssrc]; {
			p.ssrc = c.f.cfg.Random.Uint32()
		}
		c.ssrcs[p.ssrc] = true
	}
	if c.started {
		c.report(api.Event{Kind: api.EventJoined, User: p.user})
		c.participantsChanged()
	}
}

// accept returns the 200 to a participant's INVITE or re-INVITE.
func (c *call) accept(p *participant, info body.Info, requested, granted bool) exchange.Response {
	response := exchange.Response{Status: ua.OK, Call: c.describe(), Answer: c.terms(p)}
	if requested {
		response.Answer.ImplicitRequest, response.Answer.Granted, response.Answer.TalkerSSRC = true, granted, p.ssrc
	}
	if response.Info = c.group.partlyGranted(info); response.Info != nil {
		response.Warn(warning.InfoPending)
	}
	return response
}

// terms returns the call's side of a participant's SDP.
func (c *call) terms(p *participant) offer.SDP {
	sdp := offer.SDP{Description: media.Description{Formats: []media.Format{c.format}, Queueing: c.group.Queueing}}
	if !c.group.onlyListens(p.user) {
		sdp.Priority, sdp.ZeroPriority = c.f.roster.User(p.user).Priority, true
	}
	return sdp
}

func (c *call) describe() exchange.Call {
	d := exchange.Call{
		Group: c.group.ID, Session: c.session, Type: body.SessionType(c.group.Type),
		Caller: c.originator, State: c.group.state, Broadcast: c.broadcast,
	}
	if d.State != api.Basic {
		d.Caller = c.group.stateBy
	}
	return d
}

func (c *call) callType() api.CallType {
	if c.broadcast && c.group.state == api.Basic {
		return api.Broadcast
	}
	return c.group.state
}

func (c *call) connectedUsers() (users []monp.UserID) {
	for _, p := range c.participants {
		if p.state == connected {
			users = append(users, p.user)
		}
	}
	return users
}

func (c *call) report(e api.Event) {
	e.Group = c.group.ID
	c.f.cfg.Report(e)
}

// release puts a participant out of the call.
func (c *call) release(p *participant, reason api.Reason) {
	c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: reason})
	c.remove(p, reason)
}

// remove forgets a participant. Review the call afterwards.
func (c *call) remove(p *participant, reason api.Reason) {
	c.floor.Leave(p.member())
	c.forget(p)
	c.participants = slices.DeleteFunc(c.participants, func(other *participant) bool { return other == p })
	if p.state == connected && c.started {
		c.report(api.Event{Kind: api.EventLeft, User: p.user, Reason: reason})
		c.participantsChanged()
	}
}

func (c *call) forget(p *participant) {
	p.timer.Stop()
	p.endSubscription()
	c.count[p.state]--
	delete(c.byUser, p.user)
	delete(c.ssrcs, p.ssrc)
	delete(c.f.participants, p.leg)
}

// review moves the set-up on, or applies the release policy (6.3.8.1).
func (c *call) review() {
	switch present := c.count[connected]; {
	case c.group.call != c:
	case !c.started:
		c.reviewSetUp()
	case c.broadcast && c.byUser[c.originator] == nil:
		c.end(reasonFinished)
	case present == 0:
		c.end(api.ReasonNoMembers)
	case present > 1, c.group.Type == roster.Chat, c.count[invited]+c.count[ringing] > 0:
	case !c.needsHelp(): // whoever does, waits for late entry
		c.end(api.ReasonNoMembers)
	}
}

// startTNG3 limits a prearranged call's length, but not during an emergency (6.3.3.5).
func (c *call) startTNG3() {
	if c.tng3.Stop(); c.started && c.group.Type == roster.Prearranged && c.group.state != api.Emergency {
		c.tng3 = c.f.cfg.Timers.After(c.f.roster.Server.Timers.TNG3, func() { c.end(reasonTimeLimit) })
	}
}

func (c *call) end(reason api.Reason) {
	if c.group.call != c {
		return
	}
	c.group.call = nil
	delete(c.f.sessions, c.session)
	c.floor.Stop()
	c.setUp.tng1.Stop()
	c.tng3.Stop()
	c.notices.Stop()
	for _, p := range c.participants {
		c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: reasonCallEnded})
		c.forget(p)
	}
	if c.participants = nil; c.started {
		c.report(api.Event{Kind: api.EventCallEnded, Reason: reason})
	} else if c.setUp.raisedPeril && c.group.state == api.ImminentPeril {
		c.group.setState(api.Basic, "", reason)
	}
}
