package direct

import (
	"fmt"
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file makes a channel a core.Floor, by its floor participant.

func (c *channel) Press() {
	if c.silent = 0; c.isRelaying() && c.holder().Present && !c.Speaking() {
		c.silent = c.holder().SSRC
	}
	c.input((*floor.Participant).Press)
}

func (c *channel) Release()     { c.input((*floor.Participant).Release) }
func (c *channel) Withdraw()    { c.input((*floor.Participant).Withdraw) }
func (c *channel) AskPosition() { c.input((*floor.Participant).AskPosition) }

func (c *channel) input(give func(*floor.Participant, time.Duration) []floor.Effect) {
	if c.participant != nil {
		c.apply(give(c.participant, c.service.now()))
	}
}

func (c *channel) Leave() {
	if c.participant != nil {
		c.sendAll(c.participant.Leave(c.service.now()))
	}
}

func (c *channel) State() floor.State {
	if c.participant == nil {
		return floor.StartStop
	}
	return c.participant.State()
}

func (c *channel) TalkerUrgency() api.Urgency {
	if c.participant != nil && c.service.cfg.Link.Remedies && c.participant.TalkerCall() == floor.EmergencyCall { // D37
		return api.UrgencyEmergency
	}
	return c.Type.Urgency()
}

// TalkerDeclined is true of a broadcast that the user has not taken: it still arrives on the group call's ports.
func (c *channel) TalkerDeclined() bool {
	if c.group == nil {
		return false
	}
	broadcaster, declined := c.group.declinesBroadcast()
	return declined && c.holder().User == broadcaster
}

func (c *channel) deadline() (time.Duration, bool) {
	if c == nil || c.participant == nil {
		return 0, false
	}
	return c.participant.Deadline()
}

func (c *channel) expire() {
	if at, ok := c.deadline(); ok && at <= c.service.now() {
		c.input((*floor.Participant).Expire)
	}
}

func (c *channel) Voice(ssrc uint32) bool {
	s := c.service
	if c.mediaArrived(); !c.Started || ssrc == c.SSRC {
		return false
	}
	if g := c.group; g != nil && ssrc == g.trailing && s.now() < g.trailingUntil {
		return false
	}
	if c.yieldToSource(ssrc, ""); c.participant != nil {
		if ssrc == c.originator {
			c.originator = 0
		}
		c.apply(c.participant.Voice(s.now(), ssrc))
		if h := c.holder(); h.Present && h.SSRC == ssrc && !c.voiced {
			s.noteVoice(c)
		}
	}
	// The group call's talkers use the same ports, and must not keep a broadcast alive.
	if c.isBroadcast() && c.holder().User == c.call.Originator {
		c.group.broadcasts.Voice(s.instant())
	}
	return true
}

func (c *channel) Receive(from netip.Addr, data []byte, authored func(user string) bool) error {
	messages, err := floor.Parse(data)
	if err != nil {
		return err
	}
	if len(messages) > 0 && c.service.cfg.Link.Remedies { // the standard counts only voice (D46)
		c.mediaArrived()
	}
	for _, m := range messages {
		if c.participant == nil || c.group != nil && c.group.channel != c { // the last message may have closed it
			return core.ErrNeedless
		}
		if err := c.receive(from, m, authored); err != nil {
			return err
		}
	}
	return nil
}

func (c *channel) receive(from netip.Addr, m floor.Message, authored func(user string) bool) error {
	s, me := c.service, floor.UserID(c.service.cfg.User.ID)
	m, relayed := unmark(m)
	author, named := m.Author()
	// By TS 24.380 7.2.3.5.7 a talker's grant may bear the grantee's SSRC, as an originator's own does.
	grantsMe := m.Type == floor.Granted && m.User == me
	if relayed || grantsMe || m.Type == floor.Granted && (c.holder().Present || c.State() == floor.HasPermission) {
		named = false
	}
	if author == me && (named || grantsMe && m.SSRC == m.Sender) && m.Sender != c.SSRC {
		s.noteOwnID(from)
	}
	switch {
	case named && authored != nil && !authored(string(author)):
		return fmt.Errorf("%v: %w", m.Type, core.ErrImpostor)
	case named && author == me:
		return fmt.Errorf("%v: %w", m.Type, core.ErrUnexpected) // a relay has sent it back
	case m.Sender == c.SSRC && c.group != nil && !grantsMe:
		if named {
			s.changeSSRC(c.group)
		}
		return core.ErrUnexpected
	case named:
		s.heardFrom(monp.UserID(author), from, c.group)
		if m.Type == floor.Request || m.Type == floor.Taken {
			s.noteSSRC(monp.UserID(author), c, m.Sender)
		}
	}
	s.noteFloorMessage(c, m)
	if c.noteClaim(m); named && m.Type != floor.Release && floorctl.OriginOf(m.Track) == 0 {
		c.yieldToSource(m.Sender, monp.UserID(author))
	}
	if c.meetRival(m) {
		return nil
	}
	switch { // an originator is not reported as a talker until it shows that it is one
	case m.Type == floor.Granted && named:
		c.originator = m.SSRC
	case m.Type == floor.Taken && m.SSRC == c.originator:
		c.originator = 0
	}
	if c.apply(c.participant.Receive(s.now(), m)); grantsMe && c.isRelaying() { // the grant has named the bridge
		c.announce()
	}
	return nil
}

// changeSSRC opens a group's channel anew, since another user has this radio's SSRC.
func (s *Service) changeSSRC(g *group) {
	if g.newCalls.take(s.now(), monp.BasicCall) {
		g.channel.close()
		s.updateGroupChannel(g)
		g.channel.start(nil)
	}
}

// apply carries out what the participant asked for.
func (c *channel) apply(effects []floor.Effect) {
	if len(effects) > 0 && c.State() != floor.HasPermission {
		c.FloorLost()
	}
	c.sendAll(effects)
	var notices []floor.Notice // a copy, since handling one may give the participant its next input
	for _, e := range effects {
		if n, ok := e.(floor.Notice); ok {
			notices = append(notices, n)
		}
	}
	for _, n := range notices {
		c.notify(n)
	}
	c.updateHolder()
}

func (c *channel) sendAll(effects []floor.Effect) {
	s := c.service
	for _, e := range effects {
		m, ok := e.(floor.Message)
		if !ok || (m.Type == floor.Deny || m.Type == floor.PositionInfo) && !s.limits.floorReplies.Take(s.now(), floorReplies) {
			continue
		}
		if c.lastSent = m; m.Type == floor.Deny || m.Type == floor.PositionInfo {
			c.asker = 0
		}
		c.send(m)
	}
}

func (c *channel) send(m floor.Message) {
	// Encoding fails only for a user ID that neither the configuration nor the parser lets through.
	if data, err := c.mark(m).Marshal(); err == nil {
		c.service.host.Emit(core.SendFloor{Session: c.ID, Data: data})
	}
}

func (c *channel) notify(n floor.Notice) {
	switch s := c.service; n.Kind {
	case floor.Rival: // D6
		if c.group != nil {
			s.applyGroup(c.group, c.group.calls.Reassert(s.instant()))
		}
	case floor.Inactive: // it ends no group call (D88)
		if c.private != nil {
			s.hangUp(c.private)
		}
	default:
		c.Notify(n)
	}
}

func (c *channel) updateHolder() {
	ssrc, user, present := c.talker()
	if present && user == "" && c.isBroadcast() { // a guess, which a bridge does not pass on
		user = c.call.Originator
	}
	unannounced := ssrc == c.originator || user == "" && c.claimOf(ssrc).isRelayed()
	h := core.FloorHolder{Present: present, Talking: present && !unannounced, SSRC: ssrc, User: user}
	if old := c.holder(); present && (!old.Present || old.SSRC != ssrc) {
		c.voiced = false
	}
	c.SetHolder(h)
}
