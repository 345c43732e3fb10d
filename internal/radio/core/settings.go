package core

import (
	"math"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file turns the configuration into each machine's own.

func (r *Radio) groupConfig(g *group) callctl.GroupConfig {
	t, n := r.cfg.Timers.Group, r.cfg.Counters
	return callctl.GroupConfig{
		User: r.cfg.User.ID, Group: g.cfg.ID, Dialect: r.cfg.Link.Dialect,
		Manual: g.cfg.Answer == config.AnswerManual, Confirm: g.cfg.Confirm,
		InDistress: g.alerts.Raised(), UpgradeDelay: r.upgradeDelay(g),
		T1: t.T1, T3: t.T3, Tx: t.Tx, Ty: t.Ty, Tz: t.Tz, ProbeReply: t.ProbeReply,
		TFG6: t.TFG6, TFG11: t.TFG11, TFG12: t.TFG12, TFG13: t.TFG13, TFG14: t.TFG14,
		CFG11: n.CFG11, CFG12: n.CFG12, Remedies: r.cfg.Link.Remedies,
	}
}

// upgradeDelay leaves time to pre-empt a strict talker before it learns of an
// upgrade. After that, nothing outranks it (TS 24.380 7.2.1.2).
func (r *Radio) upgradeDelay(g *group) time.Duration {
	c := g.channel
	mayTalk := c == nil && r.turn != nil && r.turn.group == g || c != nil && c.floor != nil && !c.isBroadcast() && c.floor.StrictTalker()
	if !mayTalk || !r.cfg.Link.Remedies {
		return 0
	}
	return r.cfg.Timers.Floor.T201 * time.Duration(r.cfg.Counters.C201)
}

func (r *Radio) broadcastConfig(g config.Group) callctl.BroadcastConfig {
	t := r.cfg.Timers.Broadcast
	return callctl.BroadcastConfig{
		User: r.cfg.User.ID, Group: g.ID, Manual: g.Answer == config.AnswerManual,
		TFB1: t.TFB1, TFB2: t.TFB2, TFB3: t.TFB3, Remedies: r.cfg.Link.Remedies,
	}
}

func (r *Radio) alertConfig(g config.Group) callctl.AlertConfig {
	return callctl.AlertConfig{
		User: r.cfg.User.ID, Group: g.ID, Organization: r.cfg.User.Organization,
		TFE1: r.cfg.Timers.Alert.TFE1, TFE2: r.cfg.Timers.Alert.TFE2, Remedies: r.cfg.Link.Remedies,
	}
}

func (r *Radio) privateConfig(peer monp.UserID) callctl.PrivateConfig {
	t, n := r.cfg.Timers.Private, r.cfg.Counters
	return callctl.PrivateConfig{
		User: r.cfg.User.ID, Peer: peer, Dialect: r.cfg.Link.Dialect,
		Manual: r.cfg.Private.Answer == config.AnswerManual, HideReason: r.cfg.Private.HideReason,
		T1: t.T1, T2: t.T2, T3: t.T3, T4: t.T4, T5: t.T5, Tz: t.Tz, TFP6: t.TFP6, TFP8: t.TFP8, KeyWait: t.KeyWait,
		C1: n.C1, C2: n.C2, C4: n.C4, CFP6: n.CFP6, Remedies: r.cfg.Link.Remedies,
	}
}

func (r *Radio) floorConfig(c *channel) floor.Config {
	t, n := r.cfg.Timers.Floor, r.cfg.Counters
	cfg := floor.Config{
		User: floor.UserID(r.cfg.User.ID), SSRC: c.SSRC, Mode: floor.Private,
		Priority: r.cfg.User.Priority, MaxPriority: 255,
		T201: t.T201, T203: t.T203, T204: t.T204, T205: t.T205, T206: t.T206, T207: t.T207, T230: t.T230, T233: min(t.T233, config.MaxT233),
		C201: n.C201, C204: n.C204, C205: n.C205, Remedies: r.cfg.Link.Remedies,
	}
	if g := c.group; g != nil {
		cfg.Mode, cfg.MaxPriority = floor.Group, g.cfg.MaxPriority
		if c.isBroadcast() {
			cfg.Mode = floor.Broadcast
		} else if g.cfg.Queueing {
			cfg.QueueLimit = g.cfg.QueueLimit
		}
	}
	return cfg
}

func (r *Radio) maxPriorities() (caps map[floor.UserID]uint8) {
	for _, c := range r.cfg.Contacts {
		if c.MaxPriority < math.MaxUint8 {
			if caps == nil {
				caps = map[floor.UserID]uint8{}
			}
			caps[floor.UserID(c.ID)] = c.MaxPriority
		}
	}
	return caps
}

func (r *Radio) textConfig() shortdata.Config {
	cfg := shortdata.Config{
		User: r.cfg.User.ID, Timers: r.cfg.Timers.Text, Counters: r.cfg.Counters,
		Groups:            map[monp.GroupID]shortdata.Sealer{},
		RefuseClearDirect: r.cfg.Security.Private == config.PolicyRequired,
	}
	for _, g := range r.cfg.Groups {
		cfg.Groups[g.ID] = r.setup.Keyrings[g.ID]
	}
	return cfg
}

func (r *Radio) classOf(t monp.CallType) Class {
	dscp, priority := r.cfg.Link.DSCP, r.cfg.Link.Priority
	switch t {
	case monp.BroadcastCall:
		return Class{dscp.Broadcast, priority.Broadcast}
	case monp.PrivateCall:
		return Class{dscp.Private, priority.Private}
	case monp.PerilCall:
		return Class{dscp.ImminentPeril, priority.ImminentPeril}
	case monp.EmergencyCall:
		return Class{dscp.Emergency, priority.Emergency}
	case monp.EmergencyPrivateCall:
		return Class{dscp.EmergencyPrivate, priority.EmergencyPrivate}
	default:
		return Class{dscp.Basic, priority.Basic}
	}
}

// formatOf returns the format in which this radio offers a codec.
func (r *Radio) formatOf(codec media.Codec) media.Format {
	f, audio := media.NewFormat(codec), r.cfg.Audio
	switch codec {
	case media.AMRWB:
		f.OctetAlign = audio.OctetAlign
		f.MaxRedundancy = time.Duration(audio.Redundancy*audio.FramesPerPacket) * media.FrameTime
	case media.Opus:
		f.FEC = audio.FEC
	default:
	}
	return f
}
