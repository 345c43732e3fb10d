package core

import (
	"fmt"

	"mcpttd/callctl"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file shares a group's one channel between its group call and its broadcasts.

func (r *Radio) broadcast(g *group) error {
	if err := firstError(r.needPublished("a broadcast"), permit(r.cfg.Permissions.BroadcastCall, "permissions.broadcast_call"),
		r.needPorts(Session{Group: g.cfg.ID})); err != nil {
		return err
	}
	switch {
	case !r.link.Up:
		return errLinkDown
	case g.channel != nil && g.channel.call.Type.Outranks(monp.BasicCall):
		return fmt.Errorf("a broadcast must wait for the %s call", callTypeName(g.channel.call.Type))
	}
	// A key that is down in this group carries on into the broadcast.
	if t := r.turn; t != nil && t.group == g && !t.released {
		t.movesOn = true
		defer func() { t.movesOn = false }()
	}
	return r.doGroup(g)(g.broadcasts.Call(r.instant(), r.groupSDP(g)))
}

// foremost returns the call that has the group's channel. A broadcast comes
// before an ordinary group call until its originator falls silent.
func (g *group) foremost() (callctl.Call, bool) {
	call, _ := g.calls.Current()
	inCall := g.calls.State() == callctl.GroupInCall
	broadcast, state := g.broadcasts.Current()
	if state == callctl.BroadcastInCall && (!inCall || call.Type == monp.BasicCall && broadcast != g.silentBroadcast) {
		return broadcast, true
	}
	return call, inCall
}

// talkChannel returns the channel in which a press asks for the floor, or nil if it needs the group call.
func (g *group) talkChannel() *channel {
	if c := g.channel; c != nil && c.isBroadcast() && (c.call == g.silentBroadcast || g.calls.State() == callctl.GroupProbing) {
		return nil
	}
	return g.channel
}

// endsWithTurn reports whether a channel's call ends when this user stops talking in it.
func (r *Radio) endsWithTurn(c *channel) bool {
	return c != nil && c.isBroadcast() && r.cfg.Link.Remedies
}

// followBroadcast keeps a broadcast in which nobody talks from blocking the
// group. The standard lets one go on until it is released (TS 24.379 10.3.2.4.7).
func (r *Radio) followBroadcast(g *group) {
	call, state := g.broadcasts.Current()
	c := g.channel
	hasChannel := c != nil && c.isBroadcast() && c.floor != nil
	switch {
	case state != callctl.BroadcastInCall:
	case call.Originator == r.cfg.User.ID:
		if !hasChannel || r.endsWithTurn(c) && !c.permitted() {
			_ = r.doGroup(g)(g.broadcasts.Leave(r.instant())) // it is in the call, so it can leave
		}
	case !hasChannel:
	case c.floor.State() == floor.Silence || c.floor.State() == floor.StartStop:
		g.silentBroadcast = call
		r.tuneGroup(g)
		r.startFloor(g.channel, nil)
	default:
		g.silentBroadcast = callctl.Call{}
	}
}

// declinesBroadcast reports whether the group has a broadcast that the user has not taken.
func (g *group) declinesBroadcast() (originator monp.UserID, declined bool) {
	call, state := g.broadcasts.Current()
	return call.Originator, state == callctl.BroadcastPending || state == callctl.BroadcastIgnoring
}
