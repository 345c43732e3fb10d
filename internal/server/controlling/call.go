package controlling

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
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
	baseCall
	group      *group
	originator monp.UserID
	broadcast  bool

	setUp   setUp
	started bool // the caller has its 200
	tng3    *onnet.Timer

	version  uint32 // of the conference document
	document body.Part
	notices  onnet.Batch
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
	// An invitation cannot be changed, and a radio answers unasked only one to an emergency (D121).
	if p := c.byUser[user]; p != nil && p.state == ringing && c.group.state == api.Emergency && !p.toEmergency {
		c.release(p, reasonReplaced)
	}
	switch {
	case c.byUser[user] != nil, !c.group.admits(user):
		return true
	case c.full():
		return false
	}
	p := c.addInvitee(user)
	p.toEmergency = c.group.state == api.Emergency
	p.timer = c.f.cfg.Timers.After(c.f.roster.Server.Timers.TNG1, func() {
		p.enter(overdue) // its invitation runs on, in case it is only out of coverage
		c.review()
	})
	call := c.describe()
	shown := c.f.shown[call.Caller]
	if call.Alias = shown.Alias; !c.started { // a later member has the talker's position from Floor Taken
		call.Position = shown.Position
	}
	c.sendInvite(p, call, c.terms(p))
	return true
}

func (c *call) invitationAnswered(p *participant, m exchange.Response) {
	switch {
	case m.Status.Success():
		p.sdp = m.Answer
		c.connect(p)
		p.joinFloor()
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
		c.invite(p.user) // again, if the call has become an emergency meanwhile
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
	p := c.addJoiner(m, invited)
	c.connect(p)
	c.group.declare(m.User, m.Info, true)
	// Only a call for help is an implicit request in a call that exists (TS 24.380 14.3.5).
	requests, granted := m.Offer.ImplicitRequest && c.group.grants(m.Info), false
	switch {
	case !c.started:
		p.joinFloor()
		if c.review(); c.group.call != c {
			return
		}
		granted = requests && c.floor.ImplicitRequest(p.member())
	case requests:
		granted = c.floor.JoinRequesting(p.member(), c.memberConfig(p))
	default:
		p.joinFloor()
	}
	response := c.accept(p, m.Info, requests && c.started, granted)
	if c.group.Type == roster.Prearranged {
		response.Warn(warning.SessionExists)
	}
	c.f.respond(p.leg, response)
}

func (c *call) connect(p *participant) {
	if p.connect(); c.started {
		c.report(api.Event{Kind: api.EventJoined, User: p.user})
		c.participantsChanged()
	}
}

// accept returns the 200 to a participant's INVITE or re-INVITE.
func (c *call) accept(p *participant, info body.Info, requested, granted bool) exchange.Response {
	response := exchange.Response{Status: ua.OK, Call: c.describe(), Answer: c.terms(p)}
	if requested {
		p.acceptRequest(&response.Answer, granted)
	}
	if response.Info = c.group.partlyGranted(p.user, info); response.Info != nil {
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
	if c.drop(p); p.state == connected && c.started {
		c.report(api.Event{Kind: api.EventLeft, User: p.user, Reason: reason})
		c.participantsChanged()
	}
}

func (c *call) left(p *participant, m exchange.Release) {
	c.remove(p, m.Reason)
	c.review()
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
	c.setUp.tng1.Stop()
	c.tng3.Stop()
	c.notices.Stop()
	if c.releaseAll(""); c.started {
		c.report(api.Event{Kind: api.EventCallEnded, Reason: reason})
	} else if c.setUp.raisedPeril && c.group.state == api.ImminentPeril {
		c.group.setState(api.Basic, "", reason)
	}
}
