// Package controlling is the controlling MCPTT function (TS 24.379 6.3.3): it
// owns each group's call and emergency state, each private call, and their floors. It
// meets users only through the messages of package exchange. Clause numbers are of TS 24.379.
package controlling

import (
	"maps"
	"math/rand/v2"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
	"mcpttd/monp"
)

// Why a participant left, or a call ended.
const (
	reasonCancelled    api.Reason = "cancelled"
	reasonDeaffiliated api.Reason = "deaffiliated"
	reasonRemoved      api.Reason = "removed"
	reasonReplaced     api.Reason = "replaced"
	reasonUnanswered   api.Reason = "unanswered"
	reasonNotSelected  api.Reason = "not-selected" // another callee answered first
	reasonKeepsSending api.Reason = "keeps-sending"
	reasonInactive     api.Reason = "inactive"
	reasonTimeLimit    api.Reason = "time-limit"
	reasonFinished     api.Reason = "finished" // a broadcast
	reasonCallEnded    api.Reason = "call-ended"
	reasonStopping     api.Reason = "stopping"
)

// Config is the function's surroundings.
type Config struct {
	Timers   *onnet.Timers
	Random   *rand.Rand
	Legs     *legs.Table
	NewLeg   func() exchange.Leg
	Send     func(exchange.Message) // queues it for the participating function
	Media    Media
	Counters *api.ServerCounters
	Report   func(api.Event)
}

// Function is the controlling function of every group and private call of a roster.
type Function struct {
	cfg    Config
	roster *roster.Roster

	groups       map[monp.GroupID]*group
	sessions     map[string]*call
	participants map[exchange.Leg]*participant
	subscribers  map[exchange.Leg]*participant
	inCalls      map[monp.UserID][]*participant
	private      []*privateCall // the oldest first
	listenedTo   map[monp.UserID]*privateCall
	shown        map[monp.UserID]exchange.Shown
	routes       map[RouteID]*route
	lastRoute    RouteID
	invitations  int // sent so far
	inviters     map[inviter]ratelimit.Bucket

	functionAlerts
}

// A group is what outlasts its calls.
type group struct {
	*roster.Group
	f          *Function
	affiliated map[monp.UserID]bool
	call       *call

	state    api.CallType // Basic, ImminentPeril or Emergency
	stateBy  monp.UserID
	declared map[monp.UserID]api.Urgency // who has declared that state, or a lesser one
	tng2     *onnet.Timer

	groupAlerts
}

// New returns a function with no calls.
func New(cfg Config, fleet *roster.Roster) *Function {
	f := &Function{
		cfg: cfg, groups: map[monp.GroupID]*group{}, sessions: map[string]*call{}, routes: map[RouteID]*route{},
		participants: map[exchange.Leg]*participant{}, subscribers: map[exchange.Leg]*participant{},
		inCalls: map[monp.UserID][]*participant{}, listenedTo: map[monp.UserID]*privateCall{}, shown: map[monp.UserID]exchange.Shown{},
	}
	f.initAlerts()
	f.Reload(fleet)
	return f
}

// Receive handles a message from the participating function.
func (f *Function) Receive(message exchange.Message) {
	switch m := message.(type) {
	case exchange.Affiliate:
		if g := f.groups[m.Group]; g != nil {
			g.affiliate(m.User, m.Affiliated)
		}
	case exchange.Join:
		f.receiveJoin(m)
	case exchange.Response:
		if p := f.participants[m.Leg]; p != nil && p.invited() {
			p.call.rules.invitationAnswered(p, m)
		}
	case exchange.Change:
		if p := f.participants[m.Leg]; p != nil {
			f.receiveChange(p, m)
		}
	case exchange.Subscribe:
		f.subscribe(m)
	case exchange.Release:
		if p := f.participants[m.Leg]; p != nil {
			p.call.rules.left(p, m)
		} else if p := f.subscribers[m.Leg]; p != nil {
			p.unsubscribe()
		}
	case exchange.Shown:
		f.show(m)
	default:
		f.receiveMessage(m)
	}
}

func (f *Function) respond(leg exchange.Leg, response exchange.Response) {
	response.Leg = leg
	f.cfg.Send(response)
}

// affiliate follows a member's interest. One who affiliates during a call is invited to it (10.1.1.4.6).
func (g *group) affiliate(user monp.UserID, affiliated bool) {
	c := g.call
	if affiliated && g.HasMember(user) {
		if g.affiliated[user] = true; c != nil && c.invites() {
			c.invite(user)
		}
		g.noteAffiliated(user)
		return
	}
	if delete(g.affiliated, user); c == nil {
		return
	}
	if p := c.byUser[user]; p != nil {
		c.release(p, reasonDeaffiliated)
	}
	if c.started && g.Type == roster.Prearranged && g.state != api.Emergency && len(g.affiliated) <= g.MinAnswers {
		c.end(api.ReasonNoMembers) // 6.3.8.1
		return
	}
	c.review()
}

// Reload takes another roster. Calls go on, without those whom it shuts out, and with those whom it lets in.
func (f *Function) Reload(fleet *roster.Roster) {
	shutOut := map[monp.GroupID][]monp.UserID{}
	for id, g := range f.groups {
		shutOut[id] = slices.DeleteFunc(slices.Sorted(maps.Keys(g.affiliated)), g.admits)
	}
	f.roster, f.inviters = fleet, map[inviter]ratelimit.Bucket{}
	maps.DeleteFunc(f.shown, func(user monp.UserID, _ exchange.Shown) bool { return fleet.User(user) == nil })
	for _, c := range slices.Clone(f.private) {
		c.reload()
	}
	for _, id := range slices.Sorted(maps.Keys(f.groups)) {
		if g := f.groups[id]; fleet.Group(id) == nil {
			g.shut(reasonRemoved)
			delete(f.groups, id)
		}
	}
	for i := range fleet.Groups {
		rules := &fleet.Groups[i]
		if f.groups[rules.ID] == nil {
			f.groups[rules.ID] = &group{f: f, affiliated: map[monp.UserID]bool{}, state: api.Basic, declared: map[monp.UserID]api.Urgency{}}
		}
		f.groups[rules.ID].reload(rules, shutOut[rules.ID])
	}
}

func (g *group) reload(rules *roster.Group, wereShutOut []monp.UserID) {
	g.Group = rules
	maps.DeleteFunc(g.affiliated, func(user monp.UserID, _ bool) bool { return !g.HasMember(user) })
	if g.Disabled {
		g.shut(reasonRemoved)
	}
	c := g.call
	if c != nil {
		for _, p := range slices.Clone(c.participants) {
			if !g.admits(p.user) {
				c.release(p, reasonRemoved)
			}
		}
	}
	if g.reviewDeclarations(); c == nil {
		return
	}
	for _, user := range wereShutOut {
		if c.invites() {
			c.invite(user)
		}
	}
	c.configureFloor()
	c.updateRoutes()
	c.review()
}

func (g *group) shut(reason api.Reason) {
	if g.call != nil {
		g.call.end(reason)
	}
	g.endAlerts()
	g.setState(api.Basic, "", reason)
}

// Stop ends every call. Alerts and the groups' states stay as they are stored.
func (f *Function) Stop() {
	for _, c := range slices.Clone(f.private) {
		c.end(reasonStopping, body.ByAdministrator)
	}
	for _, rules := range f.roster.Groups {
		if c := f.groups[rules.ID].call; c != nil {
			c.end(reasonStopping)
		}
	}
}

// Status describes every group.
func (f *Function) Status() []api.ServerGroup {
	list := make([]api.ServerGroup, 0, len(f.groups))
	for _, rules := range f.roster.Groups {
		g := f.groups[rules.ID]
		s := api.ServerGroup{ID: g.ID, Type: g.Type, Affiliated: slices.Sorted(maps.Keys(g.affiliated))}
		if g.state != api.Basic {
			s.CallType = g.state
		}
		if c := g.call; c != nil && c.started {
			s.InCall, s.CallType, s.Originator, s.Talker = true, c.callType(), c.originator, c.floor.TalkerUser()
			s.Participants = c.connectedUsers()
			for _, id := range c.floor.Queue() {
				s.Queue = append(s.Queue, c.userOf(id))
			}
		}
		list = append(list, s)
	}
	return list
}
