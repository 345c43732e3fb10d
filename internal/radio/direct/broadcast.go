package direct

import (
	"fmt"

	"mcpttd/callctl"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file shares a group's one channel between its group call and its broadcasts.

func (s *Service) broadcast(g *group) error {
	switch {
	case !s.link.Up:
		return errLinkDown
	case g.inUrgentCall():
		return fmt.Errorf("a broadcast must wait for the %s call", g.channel.Type)
	}
	effects, err := g.broadcasts.Call(s.instant(), s.groupSDP(g))
	s.applyGroup(g, effects)
	return err
}

// channelCall returns the call that has the group's channel. A broadcast comes
// before an ordinary group call until its originator falls silent (D42).
func (g *group) channelCall() (callctl.Call, bool) {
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

// followBroadcast keeps a broadcast in which nobody talks from blocking the
// group. The standard lets one go on until it is released (TS 24.379 10.3.2.4.7).
func (s *Service) followBroadcast(g *group) {
	call, state := g.broadcasts.Current()
	c := g.channel
	hasChannel := c != nil && c.isBroadcast() && c.participant != nil
	switch {
	case state != callctl.BroadcastInCall:
	case call.Originator == s.cfg.User.ID:
		if !hasChannel || c.OneBurst && c.State() != floor.HasPermission { // D41
			_ = s.askGroup(g, g.broadcasts.Leave) // it is in the call, so it can leave
		}
	case !hasChannel:
	case c.State() == floor.Silence || c.State() == floor.StartStop:
		g.silentBroadcast = call
		s.updateGroupChannel(g)
		g.channel.start(nil)
	default:
		g.silentBroadcast = callctl.Call{}
	}
}

// declinesBroadcast reports whether the group has a broadcast that the user has not taken.
func (g *group) declinesBroadcast() (originator monp.UserID, declined bool) {
	call, state := g.broadcasts.Current()
	return call.Originator, state == callctl.BroadcastPending || state == callctl.BroadcastIgnoring
}
