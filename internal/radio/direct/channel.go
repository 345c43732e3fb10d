package direct

import (
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// trailingVoice is how long a talker's last packets may still arrive after its call has ended.
const trailingVoice = 200 * time.Millisecond

// channel is a core.Channel with its call and its floor participant. This file
// opens and closes it; floor.go makes it a core.Floor.
type channel struct {
	*core.Channel
	service *Service
	group   *group // or else private
	private *privateCall
	call    callctl.Call

	participant *floor.Participant // nil until the call is up, and in a duplex call
	originator  uint32             // the SSRC of one who has the floor unasked, and may not talk

	voiced    bool          // a packet of the present talker has arrived
	voiceless time.Duration // that others have had the floor since the last did
	counted   time.Duration // into voiceless, up to this time

	lastSent floor.Message
	relaying
}

func (s *Service) open(c *channel, session core.Session) *channel {
	c.service, session.Class = s, s.classOf(c.call.Type)
	c.Channel = s.host.Open(session, c)
	return c
}

func (c *channel) isBroadcast() bool { return c.call.Type == monp.BroadcastCall }

func (c *channel) holder() core.FloorHolder {
	h, _ := c.Holder()
	return h
}

// forCore returns the core's part of a channel that may be nil.
func (c *channel) forCore() *core.Channel {
	if c == nil {
		return nil
	}
	return c.Channel
}

func (c *channel) close() {
	s := c.service
	var next callctl.Call
	var goesOn bool
	if g := c.group; g != nil {
		g.channel = nil
		next, goesOn = g.channelCall()
		if c.isBroadcast() {
			g.trailing, g.trailingUntil = c.holder().SSRC, s.now()+trailingVoice
		}
	} else {
		c.private.channel = nil
		next, goesOn = c.private.control.Current(), c.private.control.HasMedia()
	}
	if goesOn {
		c.Close(core.Successor{Type: callTypes[next.Type], Own: next.Originator == s.cfg.User.ID})
	} else {
		c.Close(core.Successor{})
	}
}

// reconfigure brings a channel, if there is one, into line with its call's type and the configuration.
func (c *channel) reconfigure() {
	if c == nil {
		return
	}
	s := c.service
	c.Type, c.OneBurst = callTypes[c.call.Type], c.isBroadcast() && s.cfg.Link.Remedies
	if class := s.classOf(c.call.Type); class != c.Class {
		c.Class = class
		s.host.Emit(core.SetClass{Session: c.ID, Class: class})
	}
	if c.participant == nil {
		return
	}
	c.participant.Reconfigure(s.floorConfig(c))
	if c.group != nil {
		var declarer floor.UserID
		if c.call.Type == monp.EmergencyCall {
			declarer = floor.UserID(c.call.ChangeUser)
		}
		c.participant.SetEmergency(c.rankAsRelayed(declarer))
		c.participant.SetMaxPriorities(s.maxPriorities())
	}
	switch own := c.call.ChangeUser == s.cfg.User.ID; c.call.Type {
	case monp.EmergencyCall, monp.EmergencyPrivateCall:
		c.participant.SetCall(floor.EmergencyCall, own)
	case monp.PerilCall:
		c.participant.SetCall(floor.PerilCall, own)
	case monp.BroadcastCall:
	default:
		c.participant.SetCall(floor.NormalCall, own)
	}
}

// start starts floor control in a channel, if there is one, given the effects that brought its call up.
func (c *channel) start(effects []callctl.Effect) {
	if c == nil || c.Started {
		return
	}
	if c.Started = true; c.Duplex() {
		return
	}
	s := c.service
	c.participant = floor.New(s.floorConfig(c))
	c.reconfigure()
	if n, ok := noticeOf(effects, callctl.Originated); ok && n.Call == c.call {
		c.Originating()
		if c.apply(c.participant.Originate(s.now())); c.isRelaying() {
			c.announce()
		}
	} else {
		c.participant.Join(s.now())
	}
}

// mediaArrived brings up a private call whose ACCEPT ACK was lost (TS 24.379 11.2.2.4.3.4).
func (c *channel) mediaArrived() {
	if p := c.private; p != nil && !c.Started {
		c.service.applyPrivate(p, p.control.Media(c.service.instant()))
	}
}
