package floorctl

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/media/floor"
)

// This file is the server's machine towards each participant (6.3.5). Its state
// is not stored, so it cannot disagree with the general machine's:
//
//	                 T8 stopped                      T8 running
//	the talker       permitted                       pending Floor Revoke
//	any other        not permitted, Idle or Taken    not permitted but sends media

type member struct {
	MemberConfig
	id           MemberID
	sequence     uint16
	voiceStopped bool

	asked    uint8    // the priority in its request
	location Location // in its request
	relay    Relay    // likewise
	position uint8    // in the queue, as last told

	t8            *onnet.Timer
	revokeCause   RevokeCause
	revokes       int
	heard         bool          // stray RTP has come since the last Floor Revoke
	trailingUntil time.Duration // RTP until then is the end of its last talk burst

	rateUntil time.Duration
	messages  int // in the second that ends then
}

func (m *member) idOrNobody() MemberID {
	if m == nil {
		return Nobody
	}
	return m.id
}

func (m *member) inDistress() bool { return m.standing().Urgency == api.UrgencyDistress }

func (m *member) rank() rank {
	s := m.standing()
	return rank{s.Urgency, min(m.asked, s.Priority)}
}

func (m *member) withinRate(now time.Duration) bool {
	if now >= m.rateUntil {
		m.rateUntil, m.messages = now+time.Second, 0
	}
	m.messages++
	return m.messages <= MaxMessageRate
}

func (s *Server) mayTalk(m *member) bool {
	return !m.standing().ReceiveOnly && (m.Originator || !s.isBroadcast())
}

func (s *Server) request(m *member, request Message) {
	if m == s.talker {
		if s.revoking() {
			return
		}
		if relay := relayIn(request); m.relay.Origin == relay.Origin { // 6.3.4.4.8
			if s.sendGranted(); m.relay.User != relay.User {
				m.relay = relay
				s.announce(s.members...)
				s.owner.FloorChanged(m.id)
				s.review()
			}
			return
		}
		s.free() // a bridge asks for another user, so its Floor Release was lost
	}
	m.location, m.relay = request.Location, relayIn(request)
	if m.t8.Running() { // whoever asks has stopped sending, though 6.3.5.7 has no such case (D114)
		m.t8.Stop()
		defer s.announce(m) // last, since Floor Taken would end the request
	}
	switch {
	case !s.mayTalk(m): // 6.3.5.3.4, 6.3.5.4.4
		s.deny(m, floor.ReceiveOnly)
	case s.talker != nil && m.repeats(s.talker):
		s.requestRepeats(m, request.Priority)
	case s.talker != nil: // 6.3.5.4.4
		if s.talker.relay.Origin != 0 && m.rank().urgency <= s.talker.rank().urgency && request.Priority == 0 {
			s.announce(m) // the bridge may carry this very user
		}
		s.enqueue(m, request.Priority)
	case len(s.members) == 1: // 6.3.4.3.3
		s.deny(m, OnlyParticipant)
	default:
		m.asked = request.Priority
		s.grant(m)
	}
}

func (s *Server) release(m *member) {
	if m == s.talker { // 6.3.5.5.3, 6.3.5.6.5
		s.freeAfterRelease()
		return
	}
	m.t8.Stop() // 6.3.5.3.7, 6.3.5.4.5, 6.3.5.7.4
	s.dequeue(m)
	s.announce(m)
}

// strayVoice handles RTP from a member without the floor (6.3.5.3.8, 6.3.5.4.6).
// It is revoked on an idle floor even if the member has released nothing, since
// a talker who missed Floor Idle would otherwise talk to nobody (D112).
func (s *Server) strayVoice(m *member) {
	switch {
	case s.timers.Now() < m.trailingUntil:
	case m.t8.Running():
		m.heard = true
	default:
		s.startRevoking(m, RevokeNoPermission)
	}
}

func (s *Server) startRevoking(m *member, cause RevokeCause) {
	m.revokeCause, m.revokes = cause, 0
	s.repeatRevoke(m)
}

func (s *Server) repeatRevoke(m *member) {
	m.revokes++
	m.heard, m.t8 = false, s.timers.After(s.cfg.T8, func() { s.expiredT8(m) })
	s.send(m, Message{Type: Revoke, RevokeCause: m.revokeCause})
}

func (s *Server) expiredT8(m *member) {
	switch {
	case m == s.talker, m.heard && m.revokes < MaxRevokes: // 6.3.5.6.3, 6.3.5.7.3
		s.repeatRevoke(m)
	case m.heard:
		s.owner.KeepsSending(m.id)
	default: // it has stopped, and may never send Floor Release
		s.announce(m)
	}
}

func (s *Server) setVoiceStopped(m *member, stopped bool) {
	if m.voiceStopped != stopped {
		m.voiceStopped = stopped
		s.listenersChanged()
	}
}

func (s *Server) tell(m *member) {
	switch {
	case m != s.talker:
		if s.isQueued(m) && s.queues(m) {
			s.sendPosition(m)
		}
		s.announce(m)
	case s.revoking():
		s.send(m, Message{Type: Revoke, RevokeCause: m.revokeCause})
	default:
		s.sendGranted()
	}
}

func (s *Server) deny(m *member, cause floor.Cause) { s.send(m, Message{Type: Deny, Cause: cause}) }

func (s *Server) send(m *member, msg Message) {
	msg.HeaderSSRC, msg.Indicator = s.headerSSRC(m), indicator(s.cfg.Call, s.cfg.Queueing)
	s.owner.Send(m.id, msg.Append(nil))
}

func (s *Server) headerSSRC(m *member) uint32 { return cmp.Or(m.FloorSSRC, s.cfg.FloorSSRC) }
