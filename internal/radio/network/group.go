package network

import (
	"cmp"
	"errors"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

const (
	// wishWait is how long an ordinary call waits for the server to be there.
	wishWait = 10 * time.Second
	// chatRest is the wait before joining a chat group's call again unasked, and emergencyRest before another emergency INVITE.
	chatRest, emergencyRest = 5 * time.Second, time.Second
	// returnRest is the wait before a press tries again a call for which too few members have returned to the server.
	returnRest = 250 * time.Millisecond
	// shunFor is how long a left call is declined. Nothing says when it ends, and some servers give every call one identity.
	shunFor = time.Minute
)

// Why a call ends, besides the reasons that api has.
const (
	reasonLeft         api.Reason = "left"
	reasonReleased     api.Reason = "released"
	reasonRejected     api.Reason = "rejected"
	reasonNoAnswer     api.Reason = "no-answer"
	reasonReplaced     api.Reason = "replaced"
	reasonMediaFailure api.Reason = "media-failure"
)

var (
	errNoCall     = errors.New("there is no call")
	errNotRinging = errors.New("no call is waiting for an answer")
)

// group is one talk group: what the user wants of it, and its call. Requests
// change the wish, and reconcile acts on it as soon as the server allows.
type group struct {
	service *Service
	cfg     config.Group
	chat    bool // as the server has it, which overrules the configuration

	affiliated bool
	refused    bool   // its affiliation
	barred     string // why the server keeps the radio out of a chat group's call
	warning    string

	wanted  api.CallType // the user wants a call of at least this type, and has none yet
	giveUp  *onnet.Timer // on that
	rest    *onnet.Timer // before the next INVITE that the user has not asked for
	call    *call
	left    string       // the session identity of a call that the user has left
	shunned *onnet.Timer // runs while invitations to that call are declined
	failure core.Failure
	told    bool // of a refusal of the emergency that is wanted

	urgent   api.CallType // the state that the server has told of while the radio is in no call
	urgentBy monp.UserID
	reported api.CallState
}

func (g *group) target() core.Target { return core.Target{Group: g.cfg.ID} }

func (g *group) do(req core.Request) error {
	defer g.reconcile()
	switch c := g.call; req.Kind {
	case core.StartCall:
		return g.start(req.Type)
	case core.Downgrade:
		return g.downgrade()
	case core.Accept, core.Reject:
		if c == nil || c.state != ringing {
			return errNotRinging
		}
		if req.Kind == core.Accept {
			c.accept()
		} else {
			g.leave(reasonRejected)
		}
	case core.Leave:
		if c == nil && g.wanted == "" {
			return errNoCall
		}
		g.leave(reasonLeft)
	case core.Rejoin:
		g.rejoin()
	case core.Abandon:
		if c != nil {
			c.end(core.Failure{Reason: reasonMediaFailure})
		}
	case core.Affiliate:
		g.affiliate()
	default:
		return errNoCall
	}
	return nil
}

func (g *group) start(wanted api.CallType) error {
	switch c := g.call; {
	case wanted == api.Broadcast && g.chat:
		return errors.New("a chat group has no broadcasts")
	case wanted == api.Broadcast && c != nil:
		return errors.New("a broadcast must wait for the call to end")
	case wanted == api.ImminentPeril && c != nil && c.callType == api.Emergency:
		return errors.New("the call is more urgent than that already")
	case g.service.Obstacle(g.target()) == api.ReasonNotAffiliated && wanted.Urgency() < api.UrgencyPeril:
		return api.Errorf(api.Unavailable, "this radio is not affiliated to group %s", g.cfg.Name)
	case c != nil && c.state == ringing:
		c.accept()
	}
	g.rest.Stop()
	g.left, g.failure, g.told = "", core.Failure{}, false
	g.want(wanted)
	return nil
}

// want notes a wish. One for help stands until it is met or taken back.
func (g *group) want(t api.CallType) {
	if g.wanted == "" || t.Urgency() > g.wanted.Urgency() {
		g.wanted = t
	}
	if g.giveUp.Stop(); g.wanted == api.Emergency {
		return
	}
	g.giveUp = g.service.timers.After(wishWait, func() {
		if g.wanted = ""; g.call == nil {
			g.failure = core.Failure{Reason: api.ReasonNoServer}
			g.report(api.Event{Kind: api.EventCallEnded, Reason: api.ReasonNoServer})
		}
	})
}

// takeWish returns what the user wants, for a request that is about to be sent.
func (g *group) takeWish() (wanted api.CallType) {
	g.giveUp.Stop()
	wanted, g.wanted = g.wanted, ""
	return wanted
}

func (g *group) downgrade() error {
	withdrawn := g.wanted.Urgency() >= api.UrgencyPeril && g.takeWish() != ""
	switch c := g.call; {
	case c != nil && c.state != ringing && max(c.callType.Urgency(), c.asked.Urgency()) >= api.UrgencyPeril:
		c.downgrade()
	case c == nil && g.urgent != "":
		g.cancelState()
	case withdrawn:
	case c == nil:
		return errNoCall
	default:
		return errors.New("the call is a normal call already")
	}
	return nil
}

func (g *group) leave(reason api.Reason) {
	if g.takeWish(); g.call != nil {
		if g.call.state != calling {
			g.shunned.Stop()
			g.left, g.shunned = g.call.identity(), g.service.timers.After(shunFor, func() {})
		}
		g.call.end(core.Failure{Reason: reason})
	}
}

// ignoring reports whether the radio stays out of the call that the user has left.
func (g *group) ignoring() bool { return g.left != "" && (g.chat || g.shunned.Running()) }

// needsHelp reports whether the user's emergency stands, whether or not the server has it yet.
func (g *group) needsHelp() bool {
	return g.wanted == api.Emergency || g.call != nil && g.call.forHelp()
}

// insist asks again for an emergency that the server cannot take now, and tells the user once.
func (g *group) insist(f core.Failure) {
	if !g.told {
		g.told = true
		g.report(api.Event{Kind: api.EventCallRefused, CallType: api.Emergency, Reason: f.Reason, Text: f.Text})
	}
	g.want(api.Emergency)
	g.restFor(emergencyRest)
}

// rejoin returns to the call that the user has left. If it is over, none is started (TS 24.379 10.1.1.2.4).
func (g *group) rejoin() {
	identity := g.left
	if g.left = ""; identity != "" && !g.chat && g.call == nil && g.ready() {
		g.place(api.Basic, identity)
	}
}

// affiliate follows the user's choice. One who wants none of a group's calls leaves the present one too.
func (g *group) affiliate() {
	if g.wantsAffiliation() {
		g.rejoin()
	} else {
		g.leave(reasonLeft)
		g.bar("")
	}
	g.left = ""
	g.rest.Stop()
	if c := g.service.client; c != nil {
		c.publishAffiliations()
	}
}

// stop ends all that the group has, for a service that is switched off or a group that is removed.
func (g *group) stop() {
	g.leave(reasonLeft)
	g.left, g.barred, g.urgent = "", "", ""
	g.rest.Stop()
	g.setAffiliation(false, false)
	g.reportState()
}

// serverLost forgets the call. A press or the user's emergency will have it set up again.
func (g *group) serverLost() {
	if c := g.call; c != nil {
		c.drop()
		c.keepWish()
		c.finish(core.Failure{Reason: api.ReasonNoServer})
	}
	g.barred, g.urgent = "", ""
	g.rest.Stop()
	g.setAffiliation(false, false)
}

// noteState takes the server's word on the group's emergency or imminent peril (TS 24.379 12.1.1.3). A call has its own.
func (g *group) noteState(info body.Info) {
	t := typeIn(new(ua.Message), info, g.urgent)
	if g.call != nil && g.call.state == inCall || t == cmp.Or(g.urgent, api.Basic) {
		return
	}
	if g.urgent, g.urgentBy = t, callerOf(new(ua.Message), info); t == api.Basic {
		g.urgent = ""
	}
	g.report(api.Event{Kind: api.EventCallType, CallType: t, User: g.urgentBy})
}

// cancelState ends that state from outside any call (12.1.1.5).
func (g *group) cancelState() {
	client, info := g.service.client, indications(g.urgent, body.False)
	info.RequestURI, info.ClientID = string(g.cfg.ID), client.id
	client.sendMessage(client.message(info.Part()), func(response *ua.Message) {
		if g.reportRefusal(api.Basic, response); response.Status.Success() {
			info.CallingUser = client.user
			g.noteState(info)
		}
	})
}

func (g *group) reportRefusal(t api.CallType, response *ua.Message) {
	if f := failureOf(response); !response.Status.Success() {
		g.report(api.Event{Kind: api.EventCallRefused, CallType: t, Reason: f.Reason, Text: f.Text})
	}
}

func (g *group) ready() bool {
	return g.service.on && g.service.client != nil && g.service.client.answered
}

// reconcile sends what the wish needs.
func (g *group) reconcile() {
	switch c := g.call; {
	case !g.ready() || g.rest.Running():
	case c == nil && !g.affiliated && g.service.client.publishing && g.wanted.Urgency() < api.UrgencyPeril: // it would be refused
	case c == nil && g.wanted != "":
		g.place(g.takeWish(), "")
	case c == nil && g.chat && g.left == "" && g.wantsAffiliation() && !g.refused:
		g.place(api.Basic, "")
		g.call.unasked = true
	case c != nil && c.state == calling && g.wanted.Urgency() >= api.UrgencyPeril && g.wanted.Urgency() > c.asked.Urgency():
		c.end(core.Failure{Reason: reasonLeft}) // its answer may wait for a member's ringing
		g.place(g.takeWish(), "")
	case c != nil && c.state == inCall && g.wanted != "":
		c.upgrade(g.takeWish())
	}
	g.reportState()
}

func (g *group) state() api.CallState {
	switch c := g.call; {
	case c != nil && c.state == inCall:
		return api.GroupInCall
	case c != nil && c.state == ringing:
		return api.GroupPending
	case c != nil && !c.unasked || g.wanted != "":
		return api.GroupProbing
	case g.ignoring():
		return api.GroupIgnoring
	default:
		return api.GroupIdle
	}
}

func (g *group) reportState() {
	if state := g.state(); state != g.reported {
		g.reported = state
		g.report(api.Event{Kind: api.EventCallState, State: state})
	}
}

func (g *group) report(e api.Event) {
	e.Group, e.Via = g.cfg.ID, api.ViaNetwork
	g.service.host.Report(e)
}

func (g *group) restFor(d time.Duration) {
	g.rest.Stop()
	g.rest = g.service.timers.After(d, func() {}) // reconcile follows every expiry
}

func (g *group) view() core.Call {
	s := g.service
	view, c := core.Call{Live: g.wanted != "", Failure: g.failure}, g.call
	if c == nil {
		view.Theirs = g.urgent != "" && g.urgentBy != s.cfg.User.ID
		view.Type = g.urgent
		return view
	}
	view.Type, view.Joined, view.Theirs = c.callType, c.state == inCall, c.changedBy != s.cfg.User.ID
	view.Live = view.Live || c.state == calling || c.upgrading
	if c.state == ringing {
		view.Ringing = c.callType
	}
	view.Channel = c.talkChannel()
	return view
}
