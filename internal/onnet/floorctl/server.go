package floorctl

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file holds the server's inputs. general.go is the machine of 6.3.4,
// member.go that of 6.3.5, and queue.go decides who is next.

// The server's limits.
const (
	// MaxQueue is the most requests that wait, which is all that Queue Info can number.
	MaxQueue = floor.NotQueued - 1
	// MaxMessageRate is the most messages that one member may send in a second.
	MaxMessageRate = 100
	// MaxRevokes is how often a member is told to stop sending voice before it is reported.
	MaxRevokes = 10
	// EmergencyGrace replaces a longer T3 when an emergency waits for the floor.
	EmergencyGrace = 500 * time.Millisecond
)

// Errors of Server.Receive.
var (
	ErrNoMember   = errors.New("the sender is not in a running call")
	ErrTooFast    = errors.New("floor control messages come too fast")
	ErrUnexpected = errors.New("not a message that this server takes")
)

// MemberID is the owner's name for one SIP session of a call. It is never Nobody.
type MemberID uint64

// Nobody is no member.
const Nobody MemberID = 0

// ServerConfig is the rules of a call. The timers (11.1.3) must be positive, but
// T3 may be zero for no grace, and T4 for no notice.
type ServerConfig struct {
	// Call is NormalCall, or any of BroadcastCall, PerilCall and EmergencyCall. In
	// a broadcast only the Originator may talk. The other flags rank nobody.
	Call      floor.Indicator
	Queueing  bool   // the group allows it
	FloorSSRC uint32 // heads the messages to a member that gave no mc_floor_ssrc
	// Ambient marks an ambient listening call: Start grants the floor unasked, its
	// holder has no time limit, and the listener, who is ReceiveOnly, is told not to ask.
	Ambient bool

	T1, T2, T3, T4, T7, T8, T20 time.Duration
}

// MemberConfig is what call control knows of a member. A member's own messages change none of it.
type MemberConfig struct {
	Terms
	User        monp.UserID // for Floor Taken; empty to keep it private
	Urgency     api.Urgency // of this member's own talk bursts
	Originator  bool
	ReceiveOnly bool

	// Alias is the functional alias for Floor Taken. The one in a member's request is not believed (D154).
	Alias string
	// ShowPosition lets Floor Taken give the location in the member's request, or else Position.
	ShowPosition bool
	Position     Location // the last known

	// StandingOf, unless it is nil, gives the name and the rights with which the member talks for another user, given its own.
	StandingOf func(monp.UserID, Standing) Standing
}

// ServerOwner carries out what a Server decides. Any method may ask the server
// questions, but only Inactive and KeepsSending may give it another input.
type ServerOwner interface {
	// Send sends a datagram to a member. The owner may keep it.
	Send(to MemberID, datagram []byte)
	// Forward starts a talk burst: from now on this member's RTP, and no other, goes
	// to the Listeners. It comes before Floor Granted, and may name the same member
	// twice running. Forward(Nobody) ends it, 200 ms after a Floor Release or else at once.
	Forward(talker MemberID)
	// ListenersChanged says that the Listeners of the burst being forwarded have changed.
	ListenersChanged()
	// FloorChanged says that a member has been granted the floor, or that Nobody has it now.
	FloorChanged(talker MemberID)
	// Inactive comes after each T4 for which the floor has been idle (6.3.4.3.5).
	Inactive()
	// KeepsSending reports a member whose RTP goes on after MaxRevokes. The standard
	// recommends dropping it from the call (6.3.5.7.3).
	KeepsSending(MemberID)
}

// Server is the floor control server of one call (6.3). It ignores a MemberID that it does not know.
type Server struct {
	timers *onnet.Timers
	owner  ServerOwner
	cfg    ServerConfig

	running bool
	members []*member // in the order of joining
	byID    map[MemberID]*member
	queue   []*member

	talker    *member // nil in 'G: Floor Idle'
	forwarded *member // the talker, or the last one during its tail
	talkUntil time.Duration
	heardAt   time.Duration // the talker's grant or its latest RTP
	// graceUntil is when T3 expires. It runs in 'G: pending Floor Revoke' and only then.
	graceUntil time.Duration

	t1, t2, t3, t4, t7, t20, tail, retell *onnet.Timer
	c7, c20                               int
}

// NewServer returns a server in Start-stop. Members may join, and are sent nothing until Start.
func NewServer(timers *onnet.Timers, cfg ServerConfig, owner ServerOwner) *Server {
	return &Server{timers: timers, owner: owner, cfg: cfg, byID: map[MemberID]*member{}}
}

// Start begins floor control, once the call is set up (6.3.4.2.2). requester has
// made an implicit request, or is Nobody; Start reports whether it was granted.
// In an ambient listening call it is the listened-to member.
// A member that is alone is denied, so let the first invited member join first.
func (s *Server) Start(requester MemberID) (granted bool) {
	s.running = true
	if granted = s.ImplicitRequest(requester); !granted {
		s.announceIdle()
	} else if s.cfg.Ambient {
		s.startT20()
	}
	return granted
}

// Stop ends floor control, forwarding and every timer (6.3.4.6.2, 6.3.4.7.2). It sends nothing.
func (s *Server) Stop() {
	s.stopFloorTimers()
	for _, m := range s.members {
		m.t8.Stop()
	}
	s.running, s.members, s.queue, s.talker = false, nil, nil, nil
	clear(s.byID)
	s.forward(nil)
}

// Reconfigure applies new rules, such as a new type of call. Timers that run keep their time.
func (s *Server) Reconfigure(cfg ServerConfig) {
	s.cfg = cfg
	s.review()
}

// Join adds a member and tells it who has the floor (6.3.5.2.2). It replaces one of the same ID.
func (s *Server) Join(id MemberID, cfg MemberConfig) { s.tell(s.add(id, cfg)) }

// JoinRequesting is Join with an implicit request, and reports whether that was
// granted. The request pre-empts by urgency, but never by priority (6.3.5.2.2, D111).
func (s *Server) JoinRequesting(id MemberID, cfg MemberConfig) (granted bool) {
	m := s.add(id, cfg)
	switch {
	case !s.running:
	case s.talker == nil:
		s.request(m, Message{Priority: m.Priority})
	case s.queues(m) || m.Urgency > s.talker.rank().urgency:
		s.request(m, Message{Priority: s.talker.rank().priority})
	}
	if s.talker != m {
		s.announce(m)
	}
	return s.talker == m
}

// ImplicitRequest asks for the floor for a member whose re-INVITE upgrades the
// call, and reports whether it has the floor now. Update its Urgency first.
func (s *Server) ImplicitRequest(id MemberID) (granted bool) {
	m := s.byID[id]
	if m == nil || !s.running {
		return false
	}
	s.request(m, Message{Priority: m.Priority})
	return s.talker == m && !s.revoking()
}

func (s *Server) add(id MemberID, cfg MemberConfig) *member {
	m := &member{MemberConfig: cfg, id: id}
	s.Leave(id)
	s.members, s.byID[id] = append(s.members, m), m
	s.listenersChanged()
	return m
}

// Update changes a member's terms, rights or urgency. That counts at once, for
// its talk burst or queued request too.
func (s *Server) Update(id MemberID, cfg MemberConfig) {
	if m := s.byID[id]; m != nil {
		before := m.Urgency
		if m.MemberConfig = cfg; m == s.talker && before < api.UrgencyDistress && m.inDistress() && !s.revoking() {
			s.repeatTaken(firstRetell)
		}
		s.review()
	}
}

// Leave removes a member (6.3.5.8.2).
func (s *Server) Leave(id MemberID) {
	m := s.byID[id]
	if m == nil {
		return
	}
	m.t8.Stop()
	delete(s.byID, id)
	s.members = without(s.members, m)
	switch m {
	case s.talker: // 6.3.4.4.11
		s.free()
	case s.forwarded:
		s.forward(nil)
	default:
		s.listenersChanged()
		s.dequeue(m)
	}
}

// Tell repeats to a member how the floor stands, as when its address has just been learnt.
func (s *Server) Tell(id MemberID) {
	if m := s.byID[id]; m != nil {
		s.tell(m)
	}
}

// Receive handles a member's message, and says why if it is dropped.
func (s *Server) Receive(from MemberID, msg Message) error {
	m := s.byID[from]
	switch {
	case m == nil || !s.running:
		return fmt.Errorf("%v: %w", msg.Type, ErrNoMember)
	case !m.withinRate(s.timers.Now()):
		return fmt.Errorf("%v: %w: more than %d in a second", msg.Type, ErrTooFast, MaxMessageRate)
	case msg.WantsAck:
		s.send(m, Message{Type: Ack, Source: FromControlling, Acked: msg.Type})
	}
	switch msg.Type {
	case Request:
		s.request(m, msg)
	case Release:
		s.release(m)
	case PositionRequest: // 6.3.5.4.7
		s.sendPosition(m)
	case FlowControl:
		s.setVoiceStopped(m, msg.StopVoice)
	case Ack:
	default:
		return fmt.Errorf("%v: %w", msg.Type, ErrUnexpected)
	}
	return nil
}

// Voice says that a member's RTP has arrived. For the talker, the first packet
// and then one in 200 ms is enough.
func (s *Server) Voice(from MemberID) {
	switch m := s.byID[from]; {
	case m == nil || !s.running:
	case m == s.talker:
		s.talkerHeard()
	default:
		s.strayVoice(m)
	}
}

// Talker returns who has the floor, or Nobody.
func (s *Server) Talker() MemberID { return s.talker.idOrNobody() }

// Listeners returns who is sent the forwarded RTP: every other member that has not stopped its flow.
func (s *Server) Listeners() []MemberID {
	return ids(slices.DeleteFunc(slices.Clone(s.members), func(m *member) bool { return m == s.forwarded || m.voiceStopped }))
}

// Queue returns who waits for the floor, the next first.
func (s *Server) Queue() []MemberID { return ids(s.queue) }

func ids(members []*member) []MemberID {
	list := make([]MemberID, len(members))
	for i, m := range members {
		list[i] = m.id
	}
	return list
}

func without(members []*member, gone *member) []*member {
	return slices.DeleteFunc(members, func(m *member) bool { return m == gone })
}
