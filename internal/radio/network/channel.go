package network

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
)

// keepAliveGaps follow a call's first keep-alives, which open a NAT: one that is lost costs the start of a talk burst (D115).
var keepAliveGaps = [...]time.Duration{100 * time.Millisecond, 400 * time.Millisecond, 1500 * time.Millisecond}

const (
	// talkerKeepAlive is the longest gap between a talker's keep-alives. If a NAT maps it anew, it is not heard until the next.
	talkerKeepAlive = 500 * time.Millisecond
	// talkerCheck is how often a talker checks that the server is there. Nothing else would tell it.
	talkerCheck = 3 * time.Second
	// listenerWait is how long a press waits for listeners who are thought to be on their way.
	listenerWait = 3 * time.Second
)

// channel is a core.Channel with its floor participant. It is the core.Floor, and the participant's owner.
type channel struct {
	*core.Channel
	call        *call
	participant *floorctl.Participant
	keepAlive   *onnet.Timer
	nextCheck   *onnet.Timer
	askAgain    *onnet.Timer
	pressedAt   time.Duration
	position    uint8 // in the queue, as last told
	talked      bool  // this user has had the floor
}

// takeSDP checks and keeps the server's description. A call without floor control would not be push-to-talk.
func (c *call) takeSDP(theirs offer.SDP) error {
	switch a := theirs.Address; {
	case theirs.FloorPort == 0:
		return errors.New("it has no floor control")
	case a.IsMulticast(), a.IsUnspecified(), a.Is4() != c.own.Address.Is4():
		return errors.New("its media address is not one that this radio can use")
	case theirs.Floor().Addr() != a:
		return errors.New("its voice and its floor control have different addresses")
	}
	c.server = theirs
	return nil
}

func (c *call) path() core.Path {
	return core.Path{
		Address: c.server.Address, Format: c.server.Formats[0],
		Local:  core.Ports{Media: c.own.MediaPort, Floor: c.own.FloorPort},
		Remote: core.Ports{Media: c.server.MediaPort, Floor: c.server.FloorPort},
	}
}

func (c *call) openChannel() {
	s, ch := c.group.service, &channel{call: c}
	ch.participant = floorctl.NewParticipant(&s.timers, s.floorConfig(), c.own.SSRC, ch)
	ch.Channel = s.host.Open(core.Session{Group: c.group.cfg.ID, SSRC: c.own.SSRC, Path: c.path(), Class: s.setup.Class(c.callType)}, ch)
	c.channel = ch
	c.reconfigureChannel()
	ch.sendKeepAlive(0)
}

// updateChannel follows a later SDP exchange.
func (c *call) updateChannel() {
	if c.channel.Path != c.path() {
		c.channel.Close(core.Successor{Type: c.callType, Own: true})
		c.openChannel()
	}
	c.channel.start(floorctl.NoImplicit)
}

// reconfigureChannel brings the channel, if there is one, into line with the call's type and the configuration.
func (c *call) reconfigureChannel() {
	s, ch := c.group.service, c.channel
	if ch == nil {
		return
	}
	ch.Type, ch.OneBurst = c.callType, c.callType == api.Broadcast
	if class := s.setup.Class(c.callType); class != ch.Class {
		ch.Class = class
		s.host.Emit(core.SetClass{Session: ch.ID, Class: class})
	}
	ch.participant.Reconfigure(s.floorConfig())
	ch.participant.SetCall(floorctl.CallIndicator(c.callType))
}

func (s *Service) floorConfig() floorctl.ParticipantConfig {
	t, n := s.cfg.Timers.Network, s.cfg.Counters
	return floorctl.ParticipantConfig{T100: t.T100, T101: t.T101, T103: t.T103, T104: t.T104, T132: t.T132, C100: n.C100, C101: n.C101, C104: n.C104}
}

func (ch *channel) service() *Service { return ch.call.group.service }

func (ch *channel) start(implicit floorctl.Implicit) {
	own, server := ch.call.own, ch.call.server
	ch.Started = true
	ch.participant.Start(floorctl.Terms{
		FloorSSRC: server.FloorSSRC, SSRC: server.TalkerSSRC, Priority: min(own.Priority, server.Priority), Queueing: own.Queueing && server.Queueing,
	}, implicit)
}

func (ch *channel) sendKeepAlive(sent int) {
	s, gap := ch.service(), onnet.KeepAliveEvery
	if sent < len(keepAliveGaps) {
		gap = keepAliveGaps[sent]
	}
	if ch.State() == floor.HasPermission {
		gap = min(gap, talkerKeepAlive)
	}
	ch.keepAlive.Stop()
	s.host.Emit(core.SendKeepAlive{Session: ch.ID, Data: onnet.KeepAlive(ch.call.server.FloorSSRC)})
	ch.keepAlive = s.timers.After(gap, func() { ch.sendKeepAlive(sent + 1) })
}

func (ch *channel) checkWhileTalking() {
	s := ch.service()
	ch.nextCheck.Stop()
	ch.nextCheck = s.timers.After(talkerCheck, func() {
		if ch.State() == floor.HasPermission {
			s.client.check()
			ch.checkWhileTalking()
		}
	})
}

// timed returns the participant, ready for an input from the core.
func (ch *channel) timed() *floorctl.Participant {
	ch.service().tick()
	return ch.participant
}

// These make it a core.Floor.

func (ch *channel) Press() {
	ch.pressedAt = ch.service().host.Now().Mono
	ch.timed().Press()
}

func (ch *channel) Release() {
	ch.askAgain.Stop()
	ch.timed().Release()
}

func (ch *channel) Withdraw()              { ch.timed().Withdraw() }
func (ch *channel) AskPosition()           { ch.timed().AskPosition() }
func (ch *channel) Voice(ssrc uint32) bool { return ch.timed().Voice(ssrc) }
func (ch *channel) State() floor.State     { return ch.participant.State() }
func (ch *channel) TalkerDeclined() bool   { return false }

func (ch *channel) Leave() {
	ch.keepAlive.Stop()
	ch.nextCheck.Stop()
	ch.askAgain.Stop()
	ch.participant.Leave()
}

// Receive drops what the server sends to an earlier call on the same port. Its
// sequence numbers would make this call's announcements seem old.
func (ch *channel) Receive(_ netip.Addr, data []byte, _ func(string) bool) error {
	if len(data) >= 8 && slices.Contains(ch.call.group.oldFloorSSRCs, binary.BigEndian.Uint32(data[4:])) {
		return core.ErrNeedless
	}
	return ch.timed().Receive(data)
}

func (ch *channel) TalkerUrgency() api.Urgency {
	return max(ch.Type.Urgency(), ch.participant.Talker().Urgency())
}

// These make it a floorctl.ParticipantOwner.

func (ch *channel) Send(data []byte) {
	ch.service().host.Emit(core.SendFloor{Session: ch.ID, Data: data})
}
func (ch *channel) StopVoice() { ch.FloorLost() }

func (ch *channel) AdoptSSRC(ssrc uint32) {
	if ssrc != ch.SSRC {
		ch.SSRC = ssrc
		ch.service().host.Emit(core.SetSSRC{Session: ch.ID, SSRC: ssrc})
	}
}

// awaitsListeners reports whether a press that finds nobody else in the call is to ask again.
// Members are still being invited to an urgent call, or are returning to a restarted server (D99).
func (ch *channel) awaitsListeners() bool {
	s := ch.service()
	return s.host.Pressed(ch.call.group.target()) && s.timers.Now()-ch.pressedAt < listenerWait &&
		(ch.call.asked.Urgency() >= api.UrgencyPeril || s.justReturned())
}

func (ch *channel) Notify(n floor.Notice) {
	if n.Cause == floorctl.OnlyParticipant && ch.awaitsListeners() {
		ch.askAgain.Stop()
		ch.askAgain = ch.service().timers.After(returnRest, ch.participant.Press)
		return
	}
	if ch.position = n.Position; n.Kind == floor.GoAhead {
		ch.talked = true
		ch.sendKeepAlive(0) // ahead of the voice
		ch.checkWhileTalking()
	}
	ch.Channel.Notify(n)
	// The server may have forgotten the call, or the radio. Joining it anew mends either (D98).
	if c := ch.call; n.Kind == floor.Unanswered && c.group.call == c {
		c.keepWish()
		c.group.want(api.Basic)
		c.end(core.Failure{Reason: api.ReasonNoServer})
	}
}

func (ch *channel) Changed() {
	c := ch.call
	if c.group.call != c || c.channel != ch {
		return
	}
	t := ch.participant.Talker()
	if len(t.User) > core.MaxID {
		t.User = ""
	}
	if old, _ := ch.Holder(); t.Present && (!old.Present || old.User != t.User) {
		ch.service().heard(t.User, c.group)
	}
	ch.SetHolder(core.FloorHolder{Present: t.Present, Talking: t.Present, SSRC: t.SSRC, User: t.User})
	if ch.OneBurst && ch.talked && ch.State() == floor.Silence { // TS 24.380 6.2.4.6.4
		c.end(core.Failure{Reason: reasonReleased})
	}
}
