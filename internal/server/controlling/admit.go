package controlling

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file decides who may start or join a call (10.1.1.4.2, 10.1.2.4.1.1).

func (f *Function) join(m exchange.Join) {
	g, refusal := f.groupOf(m)
	if refusal == nil {
		refusal = g.checkMember(m)
	}
	if refusal == nil && g.call != nil && g.call.givesWayTo(m) {
		g.call.end(reasonReplaced)
	}
	if refusal == nil && g.call != nil {
		refusal = g.call.checkJoin(m)
	} else if refusal == nil {
		refusal = g.checkStart(m)
	}
	switch {
	case refusal != nil:
		f.respond(m.Leg, *refusal)
	case g.call != nil:
		g.noteJoin(m) // first, since its alert ranks its request for the floor
		g.call.join(m)
	default:
		g.startCall(m)
		g.noteJoin(m) // last, so that no invitation waits for an alert
	}
}

// invitationRate limits what one user's requests may make the function send, since each can invite a whole group.
var invitationRate = ratelimit.Rate{Every: 2 * time.Millisecond, Burst: 5000}

// An inviter is whose allowance of invitations a request draws on. Emergencies have their own.
type inviter struct {
	user      monp.UserID
	emergency bool
}

// withinAllowance calls work unless the inviter's allowance is spent, and counts the invitations that it causes.
func (f *Function) withinAllowance(who inviter, work func()) bool {
	now, before, spent := f.cfg.Timers.Now(), f.invitations, f.inviters[who]
	if spent.Wait(now, invitationRate) > 0 {
		return false
	}
	work()
	spent.Add(now, invitationRate, f.invitations-before)
	f.inviters[who] = spent
	return true
}

func (f *Function) receiveJoin(m exchange.Join) {
	join := f.join
	if len(m.Callees) > 0 {
		join = f.callPrivately
	}
	if !f.withinAllowance(inviter{m.User, declared(m.Info) == api.Emergency}, func() { join(m) }) {
		f.refuseJoin(m, exchange.Response{Status: ua.ServerError})
	}
}

func (f *Function) refuseJoin(m exchange.Join, refusal exchange.Response) {
	f.respond(m.Leg, refusal)
	f.reportRemote(m, api.ReasonRefused, refusal.String())
}

// receiveChange draws on the allowance only for a request that can cause invitations.
func (f *Function) receiveChange(p *participant, m exchange.Change) {
	change := func() { p.call.rules.change(p, m) }
	if state := declared(m.Info); state == api.Basic {
		change()
	} else if !f.withinAllowance(inviter{p.user, state == api.Emergency}, change) {
		f.respond(m.Leg, exchange.Response{Status: ua.ServerError})
	}
}

func refuse(status ua.Status, code warning.Code) *exchange.Response {
	return new(exchange.Refusal(status, code))
}

func (f *Function) groupOf(m exchange.Join) (*group, *exchange.Response) {
	switch {
	case !m.Tagged:
		return nil, refuse(ua.Forbidden, warning.None)
	case m.Session != "" && f.sessions[m.Session] == nil:
		return nil, refuse(ua.NotFound, warning.NoSuchCall)
	case m.Session != "":
		return f.sessions[m.Session].group, nil
	case f.groups[m.Group] == nil:
		return nil, refuse(ua.NotFound, warning.NoSuchGroup)
	}
	return f.groups[m.Group], nil
}

func (g *group) checkMember(m exchange.Join) *exchange.Response {
	switch asked := m.Info.SessionType; {
	case g.Disabled:
		return refuse(ua.Forbidden, warning.GroupDisabled)
	case !g.HasMember(m.User):
		return refuse(ua.Forbidden, warning.NotMember)
	case asked == body.Chat && g.Type == roster.Prearranged:
		return refuse(ua.NotFound, warning.GroupIsPrearranged)
	case asked == body.Prearranged && g.Type == roster.Chat:
		return refuse(ua.NotFound, warning.GroupIsChat)
	case !g.affiliated[m.User] && !m.Affiliates:
		return refuse(ua.Forbidden, warning.NotAffiliated)
	}
	if refusal := g.checkDeclaration(m.User, m.Info); refusal != nil {
		return refusal
	}
	if m.Claim.Urgency() > max(g.state.Urgency(), declared(m.Info).Urgency()) {
		return refuse(ua.Forbidden, warning.None)
	}
	return nil
}

// checkStart lets an emergency call start whoever makes it, and whoever is there to hear it (D116).
func (g *group) checkStart(m exchange.Join) *exchange.Response {
	switch {
	case g.Type == roster.Chat && !g.admits(m.User):
		return refuse(ua.Forbidden, warning.MayNotJoinChat)
	case g.Type == roster.Chat:
		return nil
	case m.Info.Broadcast == body.True && !g.f.roster.User(m.User).May(roster.Broadcast), !g.admits(m.User):
		return refuse(ua.Forbidden, warning.MayNotInitiate)
	case declared(m.Info) == api.Emergency:
		return nil
	case !slices.Contains(g.Initiators, m.User):
		return refuse(ua.Forbidden, warning.MayNotInitiate)
	}
	others := len(g.affiliated)
	if g.affiliated[m.User] {
		others--
	}
	for _, required := range g.Required {
		if g.OnMissing == roster.Abandon && required != m.User && !g.affiliated[required] {
			return refuse(ua.Unavailable, warning.Abandoned)
		}
	}
	switch {
	case others == 0: // warning 112 would blame a rule of the group (D122)
		return refuse(ua.Unavailable, warning.None)
	case others < g.MinAnswers:
		return refuse(ua.Unavailable, warning.Abandoned)
	}
	return nil
}

func (c *call) checkJoin(m exchange.Join) *exchange.Response {
	switch {
	case !c.group.admits(m.User) && c.group.Type == roster.Chat:
		return refuse(ua.Forbidden, warning.MayNotJoinChat)
	case !c.group.admits(m.User):
		return refuse(ua.Forbidden, warning.MayNotJoin)
	case c.full() && c.byUser[m.User] == nil && declared(m.Info) != api.Emergency:
		return refuse(ua.BusyHere, warning.TooManyParticipants)
	case !c.speaks(m.Offer):
		return refuse(ua.NotAcceptableHere, warning.None)
	}
	return nil
}

// givesWayTo reports whether an emergency must replace the call, whose codec its caller lacks.
func (c *call) givesWayTo(m exchange.Join) bool {
	return declared(m.Info) == api.Emergency && c.group.admits(m.User) && !c.speaks(m.Offer) && !c.needsHelp()
}

// admits reports whether the roster lets a user be in the group's calls.
func (g *group) admits(user monp.UserID) bool {
	right := roster.GroupCall
	if g.Type == roster.Chat {
		right = roster.ChatCall
	}
	return g.HasMember(user) && g.f.roster.User(user).May(right)
}

// onlyListens is false for a receive-only member who is calling for help (D116).
func (g *group) onlyListens(user monp.UserID) bool {
	return slices.Contains(g.ReceiveOnly, user) && g.declared[user] != api.UrgencyEmergency && !g.f.inDistress(user)
}

func (c *call) full() bool {
	return c.group.state != api.Emergency && c.group.MaxParticipants > 0 && len(c.participants) >= c.group.MaxParticipants
}
