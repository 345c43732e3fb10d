package controlling

import (
	"fmt"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/server/exchange"
	"mcpttd/media"
	"mcpttd/monp"
)

// A baseCall is what group calls and private calls share: participants, a floor, and routes for their voice.
type baseCall struct {
	f       *Function
	rules   callRules
	session string
	format  media.Format

	participants []*participant // in the order of their invitation or joining
	byUser       map[monp.UserID]*participant
	ssrcs        map[uint32]bool
	count        [connected + 1]int // of the participants in each state

	floor     *floorctl.Server
	floorSSRC uint32
	duplex    bool     // the floor is never started
	routes    []*route // one for a talk burst, or two in a duplex call
}

// callRules is what differs between a group call and a private call.
type callRules interface {
	invitationAnswered(*participant, exchange.Response)
	change(*participant, exchange.Change)
	left(*participant, exchange.Release)
	report(api.Event)

	floorConfig() floorctl.ServerConfig
	memberConfig(*participant) floorctl.MemberConfig
	hangTimeOver()
	// These two come from within the floor, and may give it no input.
	granted(*participant)
	burstEnded()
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
	call         *baseCall
	leg          exchange.Leg
	user         monp.UserID
	state        participantState
	sdp          offer.SDP // the client's latest
	ssrc         uint32
	route        *route       // while its voice is forwarded
	timer        *onnet.Timer // for its invitation
	toEmergency  bool         // that was
	subscription exchange.Leg
}

func (p *participant) invited() bool { return p.state != calling && p.state != connected }

func (p *participant) enter(state participantState) {
	p.timer.Stop()
	p.call.count[p.state]--
	p.call.count[state]++
	p.state = state
}

// connect counts a participant in. It keeps the SSRC that it offered, unless another has that.
func (p *participant) connect() {
	c := p.call
	p.enter(connected)
	if p.sdp.SSRC != 0 || p.sdp.FloorSSRC != 0 { // an earlier release's client would not use one that it was given
		for p.ssrc = p.sdp.SSRC; p.ssrc == 0 || c.ssrcs[p.ssrc]; {
			p.ssrc = c.f.cfg.Random.Uint32()
		}
		c.ssrcs[p.ssrc] = true
	}
}

// init readies the call that embeds c, once that can give its floorConfig.
func (c *baseCall) init(f *Function, rules callRules) {
	c.f, c.rules, c.byUser, c.ssrcs = f, rules, map[monp.UserID]*participant{}, map[uint32]bool{}
	c.session, c.floorSSRC = fmt.Sprintf("%016x%016x", f.cfg.Random.Uint64(), f.cfg.Random.Uint64()), f.cfg.Random.Uint32()
	c.floor = floorctl.NewServer(f.cfg.Timers, rules.floorConfig(), floorOwner{c})
}

// addJoiner adds a user who has sent an INVITE.
func (c *baseCall) addJoiner(m exchange.Join, state participantState) *participant {
	c.f.stopListeningTo(m.User, body.CallByListenedTo)
	p := c.add(m.Leg, m.User, state)
	p.sdp = m.Offer
	return p
}

// addInvitee adds a user who is to be sent one.
func (c *baseCall) addInvitee(user monp.UserID) *participant {
	c.f.stopListeningTo(user, body.CallForListenedTo)
	c.f.invitations++
	return c.add(c.f.cfg.NewLeg(), user, invited)
}

func (c *baseCall) add(leg exchange.Leg, user monp.UserID, state participantState) *participant {
	p := &participant{call: c, leg: leg, user: user, state: state}
	c.participants, c.byUser[user] = append(c.participants, p), p
	c.f.participants[leg], c.f.inCalls[user] = p, append(c.f.inCalls[user], p)
	c.count[state]++
	return p
}

func (c *baseCall) sendInvite(p *participant, call exchange.Call, terms offer.SDP) {
	terms.Priority = min(terms.Priority, offer.MaxPriority)
	c.f.cfg.Send(exchange.Invite{Leg: p.leg, User: p.user, Call: call, Offer: terms})
}

// drop forgets a participant, and tells it nothing.
func (c *baseCall) drop(p *participant) {
	c.floor.Leave(p.member())
	c.forget(p)
	c.participants = without(c.participants, p)
}

// releaseAll stops the floor, and puts everybody out of the call.
func (c *baseCall) releaseAll(why body.ReleaseReason) {
	c.floor.Stop()
	c.closeRoutes()
	for _, p := range c.participants {
		c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: reasonCallEnded, Why: why})
		c.forget(p)
	}
	c.participants = nil
}

func (c *baseCall) forget(p *participant) {
	f := c.f
	p.timer.Stop()
	p.endSubscription()
	c.count[p.state]--
	delete(c.byUser, p.user)
	delete(c.ssrcs, p.ssrc)
	delete(f.participants, p.leg)
	if f.inCalls[p.user] = without(f.inCalls[p.user], p); len(f.inCalls[p.user]) == 0 {
		delete(f.inCalls, p.user)
	}
}

// speaks reports whether an SDP has the call's codec.
func (c *baseCall) speaks(sdp offer.SDP) bool { return hasFormat(sdp, c.format) }

// hasFormat compares the packing too, since voice is copied unopened.
func hasFormat(sdp offer.SDP, format media.Format) bool {
	return slices.ContainsFunc(sdp.Formats, func(f media.Format) bool {
		return f.Codec == format.Codec && f.OctetAlign == format.OctetAlign
	})
}

func without[T comparable](list []T, gone T) []T {
	return slices.DeleteFunc(list, func(item T) bool { return item == gone })
}
