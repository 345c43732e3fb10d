package network

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
)

// keepAliveGaps follow a call's first keep-alives, which open a NAT: one that is lost costs the start of a talk burst (D115).
var keepAliveGaps = [...]time.Duration{100 * time.Millisecond, 400 * time.Millisecond, 1500 * time.Millisecond, 3 * time.Second}

const (
	// talkerKeepAlive is the longest gap between a talker's keep-alives. If a NAT maps it anew, it is not heard until the next.
	talkerKeepAlive = 500 * time.Millisecond
	// talkerCheck is how often a talker, or a user in the queue, checks that the server is there. Nothing else would tell it.
	talkerCheck = 3 * time.Second
	// listenerWait is how long a press waits for listeners who are thought to be on their way.
	listenerWait = 3 * time.Second
	// bridgeWait is how long a bridge may hold the floor for a talker who has finished.
	bridgeWait = 600 * time.Millisecond
)

// channel is a core.Channel with its floor participant. It is the core.Floor, and the participant's owner.
type channel struct {
	*core.Channel
	leg         *leg
	participant *floorctl.Participant
	keepAlive   *onnet.Timer
	nextCheck   *onnet.Timer
	askAgain    *onnet.Timer
	pressedAt   time.Duration
	position    uint8 // in the queue, as last told
	unranked    bool  // the last request went before the server had confirmed the user's alert or emergency
	relay       core.Relay
	talked      bool // this user has had the floor
}

func (l *leg) openChannel() {
	s, ch := l.service, &channel{leg: l}
	ch.participant = floorctl.NewParticipant(&s.timers, s.floorConfig(), l.own.SSRC, ch)
	ch.Channel = s.host.Open(core.Session{
		Group: l.target.Group, Peer: l.target.User, SSRC: l.own.SSRC, Path: l.path(), Key: l.key, Class: s.setup.Class(l.callType), Ambient: l.ambient,
	}, ch)
	l.channel = ch
	l.reconfigureChannel()
	ch.sendKeepAlive(0)
}

// updateChannel follows a later SDP exchange.
func (l *leg) updateChannel() {
	if l.channel == nil { // its key is still being opened
		return
	}
	if l.channel.Path != l.path() {
		l.channel.Close(core.Successor{Type: l.callType, Own: true})
		if l.key != 0 { // under one key, an SSRC cannot start its numbers afresh
			l.own.SSRC = l.service.nonZero()
		}
		l.openChannel()
	}
	l.channel.start(floorctl.NoImplicit)
}

// reconfigureChannel brings the channel, if there is one, into line with the call's type and the configuration.
func (l *leg) reconfigureChannel() {
	s, ch := l.service, l.channel
	if ch == nil {
		return
	}
	ch.Type, ch.OneBurst = l.callType, l.callType == api.Broadcast || l.ambient == api.AmbientListenedTo
	if class := s.setup.Class(l.callType); class != ch.Class {
		ch.Class = class
		s.host.Emit(core.SetClass{Session: ch.ID, Class: class})
	}
	ch.participant.Reconfigure(s.floorConfig())
	ch.participant.SetCall(floorctl.CallIndicator(l.callType))
}

func (s *Service) floorConfig() floorctl.ParticipantConfig {
	t, n := s.cfg.Timers.Network, s.cfg.Counters
	return floorctl.ParticipantConfig{T100: t.T100, T101: t.T101, T103: t.T103, T104: t.T104, T132: t.T132, C100: n.C100, C101: n.C101, C104: n.C104}
}

func (ch *channel) service() *Service { return ch.leg.service }

func (ch *channel) start(implicit floorctl.Implicit) {
	own, server := ch.leg.own, ch.leg.server
	if ch.Started = true; ch.Duplex() {
		return
	}
	ch.participant.Start(floorctl.Terms{
		FloorSSRC: server.FloorSSRC, SSRC: server.TalkerSSRC, Priority: min(own.Priority, server.Priority), Queueing: own.Queueing && server.Queueing,
	}, implicit)
}

func keepAliveGap(sent int) time.Duration {
	if sent < len(keepAliveGaps) {
		return keepAliveGaps[sent]
	}
	return onnet.KeepAliveEvery
}

func (ch *channel) sendKeepAlive(sent int) {
	s, gap := ch.service(), keepAliveGap(sent)
	if ch.State() == floor.HasPermission {
		gap = min(gap, talkerKeepAlive)
	}
	ch.keepAlive.Stop()
	s.host.Emit(core.SendKeepAlive{Session: ch.ID, Data: onnet.KeepAlive(ch.leg.token())})
	ch.keepAlive = s.timers.After(gap, func() { ch.sendKeepAlive(sent + 1) })
}

func (ch *channel) checkWhileTalking() {
	s := ch.service()
	ch.nextCheck.Stop()
	ch.nextCheck = s.timers.After(talkerCheck, func() {
		if ch.State() == floor.HasPermission || ch.State() == floor.Queued {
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
	s := ch.service()
	var at floorctl.Location
	if s.position != nil {
		at = floorctl.CoordinatesOf(body.Coordinates(*s.position))
	}
	ch.pressedAt = s.host.Now().Mono
	ch.participant.SetIdentity(string(s.activeAlias()), at)
	s.tick()
	ch.ask()
}

func (ch *channel) ask() {
	ch.unranked = ch.leg.upgrading || ch.service().alertUnconfirmed()
	ch.participant.Press()
}

// alertUnconfirmed reports whether the user's alert is on its way to the server.
func (s *Service) alertUnconfirmed() bool {
	return slices.ContainsFunc(s.alerts, func(a *groupAlerts) bool { return a.raised && a.sending })
}

func (ch *channel) Release() {
	ch.askAgain.Stop()
	ch.timed().Release()
}

func (ch *channel) Withdraw()              { ch.timed().Withdraw() }
func (ch *channel) AskPosition()           { ch.timed().AskPosition() }
func (ch *channel) Voice(ssrc uint32) bool { return ch.Duplex() || ch.timed().Voice(ssrc) }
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
	if len(data) >= 8 && slices.Contains(ch.service().oldFloorSSRCs, binary.BigEndian.Uint32(data[4:])) {
		return core.ErrNeedless
	}
	data, err := ch.service().unprotect(data)
	if err != nil {
		return err
	}
	return ch.timed().Receive(data)
}

func (ch *channel) Claim() core.Claim {
	t := ch.participant.Talker()
	if len(t.User) > core.MaxID {
		t.User = ""
	}
	return core.Claim{SSRC: t.SSRC, User: t.User, Origin: t.Origin}
}

func (ch *channel) Relay(r core.Relay) {
	ch.relay = r
	ch.participant.SetRelay(floorctl.Relay{Origin: r.SSRC, User: r.User, Urgency: r.Urgency, Priority: r.Priority})
}

func (ch *channel) TalkerUrgency() api.Urgency {
	return max(ch.Type.Urgency(), ch.participant.Talker().Urgency())
}

// These make it a floorctl.ParticipantOwner.

func (ch *channel) Send(data []byte) {
	if data, err := ch.service().protect(data); err == nil { // else it goes unanswered, and the user is told
		ch.service().host.Emit(core.SendFloor{Session: ch.ID, Data: data})
	}
}

func (ch *channel) StopVoice() { ch.FloorLost() }

func (ch *channel) AdoptSSRC(ssrc uint32) {
	if ssrc != ch.SSRC {
		ch.SSRC = ssrc
		ch.service().host.Emit(core.SetSSRC{Session: ch.ID, SSRC: ssrc})
	}
}

// asksAgain reports whether a denial may be out of date in a moment: the press has found
// nobody else in the call, the server did not yet know that its user is in distress,
// or a bridge may be about to give the floor back (D99).
func (ch *channel) asksAgain(n floor.Notice) bool {
	s := ch.service()
	behindBridge := s.host.InDistress() && ch.participant.Talker().Origin != 0 && s.timers.Now()-ch.pressedAt < bridgeWait
	return s.host.Pressed(ch.leg.target) && ch.relay.SSRC == 0 && s.timers.Now()-ch.pressedAt < listenerWait &&
		(n.Cause == floorctl.OnlyParticipant && ch.leg.owner.awaitsListeners() || n.Kind == floor.Denied && (ch.unranked || behindBridge))
}

func (ch *channel) Notify(n floor.Notice) {
	if ch.asksAgain(n) {
		ch.askAgain.Stop()
		ch.askAgain = ch.service().timers.After(returnRest, ch.ask)
		return
	}
	if ch.position = n.Position; n.Kind == floor.GoAhead {
		ch.talked = true
		ch.sendKeepAlive(0) // ahead of the voice
	}
	if n.Kind == floor.GoAhead || n.Kind == floor.Waiting {
		ch.checkWhileTalking()
	}
	switch ch.Channel.Notify(n); {
	case ch.leg.state == over:
	case n.Kind == floor.Unanswered:
		ch.leg.owner.floorUnanswered()
	case n.Kind == floor.Denied && ch.Ambient == api.AmbientListenedTo:
		ch.leg.owner.end(core.Failure{Reason: api.ReasonRefused})
	}
}

func (ch *channel) Changed() {
	s, l := ch.service(), ch.leg
	if l.state == over || l.channel != ch {
		return
	}
	old, _ := ch.Holder()
	holder := ch.holderOf(ch.participant.Talker(), old)
	if holder.Present && (!old.Present || old.User != holder.User) {
		s.heard(holder.User, s.group(ch.Group))
	}
	ch.SetHolder(holder)
	lost := ch.State() == floor.Silence || ch.Ambient != "" && ch.State() != floor.HasPermission
	if ch.OneBurst && ch.talked && lost { // TS 24.380 6.2.4.6.4
		l.owner.end(core.Failure{Reason: reasonReleased})
	}
}

func (ch *channel) holderOf(t floorctl.Talker, old core.FloorHolder) core.FloorHolder {
	h := core.FloorHolder{Present: t.Present, Talking: t.Present, SSRC: t.SSRC}
	if !t.Present {
		return h
	}
	if len(t.User) <= core.MaxID && len(t.Alias) <= core.MaxID {
		h.User, h.Alias = t.User, api.AliasID(t.Alias)
	}
	h.User = cmp.Or(ch.Peer, h.User)
	if at, known := t.Location.Coordinates(); known {
		if h.Position = body.PositionAt(at); old.Position != nil && h.Position != nil && *old.Position == *h.Position {
			h.Position = old.Position // or it would count as a new talker
		}
	}
	return h
}
