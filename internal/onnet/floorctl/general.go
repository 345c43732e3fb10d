package floorctl

import (
	"cmp"
	"encoding/binary"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/media/floor"
)

// This file is the server's general machine (6.3.4).

// The counters of 11.2.3, as total sends.
const (
	idleSends  = 10 // C7
	grantSends = 3  // C20
)

const firstRetell = 250 * time.Millisecond

func (s *Server) revoking() bool { return s.t3.Running() }

func (s *Server) stopFloorTimers() {
	for _, t := range []*onnet.Timer{s.t1, s.t2, s.t3, s.t4, s.t7, s.t20, s.retell} {
		t.Stop()
	}
}

// grant enters 'G: Floor Taken' (6.3.4.4.2).
func (s *Server) grant(m *member) {
	s.stopFloorTimers()
	m.t8.Stop()
	s.talker, s.heardAt = m, s.timers.Now()
	s.startT1() // 6.3.4.4.3
	s.forward(m)
	s.sendGranted()
	s.announce(s.members...)
	s.repeatTaken(firstRetell)
	s.owner.FloorChanged(m.id)
}

func (s *Server) startT1() {
	t1 := s.cfg.T1
	if s.talker.relay.Origin != 0 {
		t1 = min(t1, relayedT1)
	}
	s.t1 = s.timers.After(t1, s.free)
}

// repeatTaken names a talker in distress again. A radio that has missed the name would not put that user first (D142).
func (s *Server) repeatTaken(after time.Duration) {
	if s.retell.Stop(); s.talker.inDistress() {
		s.retell = s.timers.After(after, func() {
			s.announce(s.members...)
			s.repeatTaken(min(2*after, time.Second))
		})
	}
}

func (s *Server) sendGranted() {
	left := max(s.cfg.T2, time.Second)
	if s.cfg.Ambient {
		left = maxDuration
	} else if s.t2.Running() {
		left = max(s.talkUntil-s.timers.Now(), time.Second)
	}
	m := s.talker
	s.send(m, Message{Type: Granted, Duration: left, SSRC: m.SSRC, Priority: m.rank().priority})
}

// startT20 repeats a grant to a member that is not repeating a request.
func (s *Server) startT20() { s.c20, s.t20 = 1, s.timers.After(s.cfg.T20, s.expiredT20) }

func (s *Server) expiredT20() {
	if s.c20 < grantSends { // 6.3.4.4.9; after that T1 frees the floor (6.3.4.4.10)
		s.c20++
		s.t20 = s.timers.After(s.cfg.T20, s.expiredT20)
		s.sendGranted()
	}
}

// talkerHeard handles the talker's RTP (6.3.4.4.5, 6.3.4.5.3).
func (s *Server) talkerHeard() {
	s.heardAt = s.timers.Now()
	s.t20.Stop()
	s.t1.Stop()
	s.startT1()
	if !s.t2.Running() && !s.revoking() && !s.cfg.Ambient {
		s.talkUntil = s.timers.Now() + s.cfg.T2
		s.t2 = s.timers.After(s.cfg.T2, func() { s.revoke(RevokeTooLong) }) // 6.3.4.4.4
	}
}

// revoke enters 'G: pending Floor Revoke' (6.3.4.5.2).
func (s *Server) revoke(cause RevokeCause) {
	s.stopFloorTimers()
	s.startT3(s.cfg.T3)
	s.startRevoking(s.talker, cause)
}

func (s *Server) startT3(grace time.Duration) {
	s.t3.Stop()
	s.graceUntil, s.t3 = s.timers.Now()+grace, s.timers.After(grace, s.free) // 6.3.4.5.5
}

// free ends the talk burst, and cuts its voice off at once.
func (s *Server) free() {
	if len(s.queue) == 0 {
		s.forward(nil)
	}
	s.passFloor()
}

// freeAfterRelease lets through the last RTP, which Floor Release may have
// overtaken, unless another talker is next (6.3.4.4.6, 6.3.4.5.4, D109).
func (s *Server) freeAfterRelease() {
	s.tail = s.timers.After(overtaking, func() { s.forward(nil) })
	s.passFloor()
}

// passFloor grants the head of the queue, or enters 'G: Floor Idle' (6.3.4.3.2).
func (s *Server) passFloor() {
	s.talker.t8.Stop()
	s.talker.trailingUntil = s.timers.Now() + overtaking
	if len(s.queue) == 0 {
		s.talker = nil
		s.announceIdle()
		s.owner.FloorChanged(Nobody)
		return
	}
	next := s.queue[0]
	s.queue = without(s.queue, next)
	s.grant(next)
	s.startT20()
	s.review()
}

func (s *Server) announceIdle() {
	s.stopFloorTimers()
	s.c7 = 0
	s.repeatIdle()
	s.startT4()
}

func (s *Server) repeatIdle() { // 6.3.4.3.4
	if s.c7++; s.c7 < idleSends {
		s.t7 = s.timers.After(s.cfg.T7, s.repeatIdle)
	}
	s.announce(s.members...)
}

func (s *Server) startT4() {
	if s.cfg.T4 > 0 {
		s.t4 = s.timers.After(s.cfg.T4, func() { // 6.3.4.3.5
			s.startT4()
			s.owner.Inactive()
		})
	}
}

func (s *Server) forward(m *member) {
	s.tail.Stop()
	if m != nil || s.forwarded != nil {
		s.forwarded = m
		s.owner.Forward(m.idOrNobody())
	}
}

func (s *Server) listenersChanged() {
	if s.forwarded != nil {
		s.owner.ListenersChanged()
	}
}

// announce sends Floor Idle or Floor Taken to members other than the talker. It
// encodes once and patches each copy. Each member has its own sequence number:
// were it shared, answers to others could take it half way round, and a quiet
// member would then drop every announcement as old (D96).
func (s *Server) announce(to ...*member) {
	if !s.running {
		return
	}
	packet := s.announcement().Append(nil)
	sequenceAt := sequenceOffset(packet)
	copies := make([]byte, 0, len(packet)*len(to))
	for _, m := range to {
		if m == s.talker {
			continue
		}
		copies = append(copies, packet...)
		own := copies[len(copies)-len(packet) : len(copies) : len(copies)]
		m.sequence++
		binary.BigEndian.PutUint32(own[ssrcOffset:], s.headerSSRC(m))
		binary.BigEndian.PutUint16(own[sequenceAt:], m.sequence)
		s.owner.Send(m.id, own)
	}
}

func (s *Server) announcement() Message {
	msg := Message{Type: Idle, HasSequence: true, Indicator: indicator(s.cfg.Call, s.cfg.Queueing)}
	if t := s.talker; t != nil {
		msg.Type, msg.Talker, msg.SSRC, msg.NoRequests = Taken, t.standing().User, t.SSRC, s.isBroadcast() || s.cfg.Ambient
		if msg.Track = t.relay.track(); t.relay.Origin != 0 { // the alias and the position are the bridge's own
			return msg
		}
		if msg.Alias = t.Alias; t.ShowPosition {
			msg.Location = cmp.Or(t.location, t.Position)
		}
	}
	return msg
}

func (s *Server) isBroadcast() bool { return s.cfg.Call&floor.BroadcastCall != 0 }
