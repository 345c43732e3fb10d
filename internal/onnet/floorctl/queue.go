package floorctl

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

// This file decides who talks next. The queue is empty while the floor is idle.
// A pre-emptor waits at its head, even without queueing (6.3.4.4.7).

// queues is false for a bridge, whose talker has the floor in direct mode already and must be told at once.
func (s *Server) queues(m *member) bool { return s.cfg.Queueing && m.Queueing && m.relay.Origin == 0 }

func (s *Server) isQueued(m *member) bool { return slices.Contains(s.queue, m) }
func (s *Server) preEmpts(m *member) bool { return m.rank().preEmpts(s.talker.rank()) }

// enqueue handles a request while another member talks (6.3.5.4.4). A repeat keeps its place.
func (s *Server) enqueue(m *member, priority uint8) {
	before := m.rank()
	if m.asked, m.position = priority, 0; m.rank() != before {
		s.queue = without(s.queue, m)
	}
	if !s.isQueued(m) {
		if len(s.queue) == MaxQueue && s.queues(m) && !s.preEmpts(m) {
			s.deny(m, floor.QueueFull)
			return
		}
		s.queue = append(s.queue, m)
	}
	s.review()
}

func (s *Server) dequeue(m *member) {
	if s.isQueued(m) {
		s.queue = without(s.queue, m)
		s.review()
	}
}

// review applies the rules to the talker and the queue, after any change to either or to the rules.
func (s *Server) review() {
	if s.talker == nil {
		return
	}
	slices.SortStableFunc(s.queue, func(a, b *member) int { return b.rank().compare(a.rank()) })
	s.refuseWaiting()
	s.revokeIfDue()
	for i, m := range s.queue {
		if s.queues(m) && int(m.position) != i+1 { // D113
			s.sendPosition(m)
		}
	}
}

// refuseWaiting denies the requests that may not wait.
func (s *Server) refuseWaiting() {
	kept := s.queue[:0]
	for _, m := range s.queue {
		switch {
		case !s.mayTalk(m):
			s.deny(m, floor.ReceiveOnly)
		case !s.queues(m) && (len(kept) > 0 || !s.preEmpts(m)):
			s.deny(m, floor.FloorBusy)
		case len(kept) == MaxQueue: // a pre-emptor has pushed it out
			s.deny(m, floor.QueueFull)
		default:
			kept = append(kept, m)
		}
	}
	s.queue = kept
}

func (s *Server) revokeIfDue() {
	preEmpted := len(s.queue) > 0 && s.preEmpts(s.queue[0])
	switch {
	case s.revoking():
	case preEmpted: // 6.3.4.4.7
		s.revoke(RevokePreEmpted)
	case !s.mayTalk(s.talker):
		s.revoke(RevokeNoPermission)
	}
	// A talker that cannot hear must not hold up a call for help (D110).
	if preEmpted && s.queue[0].rank().urgency >= api.UrgencyEmergency && s.graceUntil > s.timers.Now()+EmergencyGrace {
		s.startT3(EmergencyGrace)
	}
}

func (s *Server) sendPosition(m *member) {
	m.position = floor.NotQueued
	if i := slices.Index(s.queue, m); i >= 0 {
		m.position = uint8(i + 1)
	}
	s.send(m, Message{Type: PositionInfo, Position: m.position, Priority: m.rank().priority})
}
