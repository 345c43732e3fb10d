package controlling

import (
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/roster"
	"mcpttd/media/floor"
)

// This file holds the rules of a group call's floor.

func (c *call) floorConfig() floorctl.ServerConfig {
	cfg := c.baseFloorConfig(floorctl.CallIndicator(c.callType()))
	if cfg.Queueing = c.group.Queueing; c.broadcast {
		cfg.Call |= floor.BroadcastCall
	}
	return cfg
}

func (c *call) memberConfig(p *participant) floorctl.MemberConfig {
	cfg := c.baseMemberConfig(p, c.group.declared[p.user])
	cfg.Queueing, cfg.Originator, cfg.ReceiveOnly = p.sdp.Queueing && c.group.Queueing, p.user == c.originator, c.group.onlyListens(p.user)
	cfg.StandingOf = c.group.standingOf
	return cfg
}

// granted brings back the members who have left, if the talker is in distress (D144).
func (c *call) granted(p *participant) {
	if c.f.inDistress(c.floor.TalkerUser()) && c.invites() {
		c.f.withinAllowance(inviter{p.user, true}, func() { c.inviteAll() })
	}
}

// burstEnded ends a broadcast, once the floor can take another input.
func (c *call) burstEnded() {
	if c.broadcast && c.group.call == c {
		c.f.cfg.Timers.After(0, func() {
			if c.broadcast {
				c.end(reasonFinished)
			}
		})
	}
}

// hangTimeOver ends a prearranged call. One with a user who needs help stays open for late entry (D117).
func (c *call) hangTimeOver() {
	if c.group.Type == roster.Prearranged && !c.needsHelp() {
		c.end(reasonInactive)
	}
}
