package floorctl

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file is both ends of a request that a bridge makes for a user in direct mode (D166).

// ByBridge is the participant type in a bridge's Track Info, in either service.
// The reference is the talker's SSRC in the other.
const ByBridge = "bridge"

const (
	// replaceAfter is how long a talker must have sent nothing before another source of the same talk burst gets its floor.
	replaceAfter = 400 * time.Millisecond
	// relayedT1 frees the floor of a bridge that has died. A live one gives it back sooner if its talker is silent.
	relayedT1 = 2 * time.Second
)

// OriginOf returns the SSRC for which a bridge has sent a message, or zero if none has.
func OriginOf(t floor.Track) uint32 {
	if t.Participant != ByBridge {
		return 0
	}
	return t.Reference
}

// Relay is the user for whom a bridge asks. The zero Relay is the radio's own.
type Relay struct {
	Origin   uint32      // that user's SSRC in direct mode
	User     monp.UserID // if known
	Urgency  api.Urgency
	Priority uint8
}

// SetRelay says for whom each later Floor Request is. A name that is learnt in mid-burst goes in one more.
func (p *Participant) SetRelay(r Relay) {
	renamed := r.Origin == p.relay.Origin && r.User != p.relay.User
	if p.relay = r; renamed && p.state == hasPermission {
		p.send(Message{Type: Request})
	}
}

// request returns the Floor Request for it. The server knows who is in distress.
func (r Relay) request(queueing bool) Message {
	m := Message{Type: Request, Talker: r.User, Track: r.track(), Priority: r.Priority}
	switch r.Urgency {
	case api.UrgencyEmergency, api.UrgencyDistress:
		m.Indicator = floor.EmergencyCall
	case api.UrgencyPeril:
		m.Indicator = floor.PerilCall
	default:
	}
	m.Indicator = indicator(m.Indicator, queueing)
	return m
}

func (r Relay) track() floor.Track {
	if r.Origin == 0 {
		return floor.Track{}
	}
	return floor.Track{Participant: ByBridge, Reference: r.Origin}
}

func relayIn(request Message) Relay {
	r := Relay{Origin: OriginOf(request.Track), User: request.Talker, Urgency: urgencyOf(request.Indicator)}
	if r.Origin == 0 {
		return Relay{}
	}
	return r
}

// Standing is who a talk burst is counted to, and that user's rights.
type Standing struct {
	User        monp.UserID
	Urgency     api.Urgency
	Priority    uint8 // the highest
	ReceiveOnly bool
}

// standing lets a bridge claim less urgency than it has itself, but no more. Its own user's distress is not another's.
func (m *member) standing() Standing {
	s := Standing{m.User, m.Urgency, m.Priority, m.ReceiveOnly}
	if m.relay.Origin == 0 {
		return s
	}
	if s.Urgency = min(s.Urgency, m.relay.Urgency); m.StandingOf == nil {
		return s
	}
	return m.StandingOf(m.relay.User, s)
}

// repeats reports whether a request is for the talk burst that another member is sending already.
// A member's word on that counts against itself, but cannot hold up one who is more urgent.
func (m *member) repeats(talker *member) bool {
	if m.relay.User != "" && m.relay.User == talker.User {
		return true
	}
	return (m.sharesOrigin(talker) || talker.standing().User == m.User) && m.rank().urgency <= talker.rank().urgency
}

func (m *member) sharesOrigin(talker *member) bool {
	return m.relay.Origin != 0 && m.relay.Origin == talker.relay.Origin
}

// requestRepeats moves a talk burst to another source if the present one has failed.
func (s *Server) requestRepeats(m *member, priority uint8) {
	believed := m.standing().User == s.talker.standing().User || m.sharesOrigin(s.talker) && m.rank().urgency == s.talker.rank().urgency
	s.queue = without(s.queue, m)
	if believed && !s.revoking() && s.timers.Now()-s.heardAt >= replaceAfter {
		s.talker.trailingUntil, m.asked = s.timers.Now()+overtaking, priority
		s.grant(m)
	} else {
		s.announce(m) // first, so that it is not taken for a second talker
		s.deny(m, floor.FloorBusy)
	}
	s.review()
}

// TalkerUser returns the user whom listeners are told of, or "".
func (s *Server) TalkerUser() monp.UserID {
	if s.talker == nil {
		return ""
	}
	return s.talker.standing().User
}
