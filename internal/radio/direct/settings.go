package direct

import (
	"math"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file turns the configuration into each machine's own.

func (s *Service) groupConfig(g *group) callctl.GroupConfig {
	t, n := s.cfg.Timers.Group, s.cfg.Counters
	return callctl.GroupConfig{
		User: s.cfg.User.ID, Group: g.cfg.ID, Dialect: s.cfg.Link.Dialect,
		Manual: g.cfg.Answer == config.AnswerManual, Confirm: g.cfg.Confirm,
		InDistress: g.alerts.Raised(), UpgradeDelay: s.upgradeDelay(g),
		T1: t.T1, T3: t.T3, Tx: t.Tx, Ty: t.Ty, Tz: t.Tz, ProbeReply: t.ProbeReply,
		TFG6: t.TFG6, TFG11: t.TFG11, TFG12: t.TFG12, TFG13: t.TFG13, TFG14: t.TFG14,
		CFG11: n.CFG11, CFG12: n.CFG12, Remedies: s.cfg.Link.Remedies,
	}
}

// upgradeDelay leaves time to pre-empt a strict talker before it learns of an
// upgrade. After that, nothing outranks it (TS 24.380 7.2.1.2, D29).
func (s *Service) upgradeDelay(g *group) time.Duration {
	c := g.channel
	mayTalk := c == nil && s.host.Pressed(core.Target{Group: g.cfg.ID}) ||
		c != nil && c.participant != nil && !c.isBroadcast() && c.participant.StrictTalker()
	if !mayTalk || !s.cfg.Link.Remedies {
		return 0
	}
	return s.cfg.Timers.Floor.T201 * time.Duration(s.cfg.Counters.C201)
}

func (s *Service) broadcastConfig(g config.Group) callctl.BroadcastConfig {
	t := s.cfg.Timers.Broadcast
	return callctl.BroadcastConfig{
		User: s.cfg.User.ID, Group: g.ID, Manual: g.Answer == config.AnswerManual,
		TFB1: t.TFB1, TFB2: t.TFB2, TFB3: t.TFB3, Remedies: s.cfg.Link.Remedies,
	}
}

func (s *Service) alertConfig(g config.Group) callctl.AlertConfig {
	return callctl.AlertConfig{
		User: s.cfg.User.ID, Group: g.ID, Organization: s.cfg.User.Organization,
		TFE1: s.cfg.Timers.Alert.TFE1, TFE2: s.cfg.Timers.Alert.TFE2, Remedies: s.cfg.Link.Remedies,
	}
}

func (s *Service) privateConfig(peer monp.UserID) callctl.PrivateConfig {
	t, n := s.cfg.Timers.Private, s.cfg.Counters
	return callctl.PrivateConfig{
		User: s.cfg.User.ID, Peer: peer, Dialect: s.cfg.Link.Dialect,
		Manual: s.cfg.Private.Answer == config.AnswerManual, HideReason: s.cfg.Private.HideReason,
		T1: t.T1, T2: t.T2, T3: t.T3, T4: t.T4, T5: t.T5, Tz: t.Tz, TFP6: t.TFP6, TFP8: t.TFP8, KeyWait: t.KeyWait,
		C1: n.C1, C2: n.C2, C4: n.C4, CFP6: n.CFP6, Remedies: s.cfg.Link.Remedies,
	}
}

func (s *Service) floorConfig(c *channel) floor.Config {
	t, n := s.cfg.Timers.Floor, s.cfg.Counters
	cfg := floor.Config{
		User: floor.UserID(s.cfg.User.ID), SSRC: c.SSRC, Mode: floor.Private,
		Priority: s.cfg.User.Priority, MaxPriority: 255,
		T201: t.T201, T203: t.T203, T204: t.T204, T205: t.T205, T206: t.T206, T207: t.T207, T230: t.T230, T233: min(t.T233, config.MaxT233),
		C201: n.C201, C204: n.C204, C205: n.C205, Remedies: s.cfg.Link.Remedies,
	}
	if g := c.group; g != nil {
		cfg.Mode, cfg.MaxPriority = floor.Group, g.cfg.MaxPriority
		if c.relay.Force != 0 {
			cfg.Priority = g.cfg.MaxPriority
		} else if c.isRelaying() { // the server decides on any user who has a priority
			cfg.Priority = 0
		}
		if c.isBroadcast() {
			cfg.Mode = floor.Broadcast
		} else if g.cfg.Queueing {
			cfg.QueueLimit = g.cfg.QueueLimit
		}
	}
	return cfg
}

func (s *Service) maxPriorities() (caps map[floor.UserID]uint8) {
	for _, c := range s.cfg.Contacts {
		if c.MaxPriority < math.MaxUint8 {
			if caps == nil {
				caps = map[floor.UserID]uint8{}
			}
			caps[floor.UserID(c.ID)] = c.MaxPriority
		}
	}
	return caps
}

func (s *Service) classOf(t monp.CallType) core.Class { return s.setup.Class(callTypes[t]) }
