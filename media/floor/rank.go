package floor

import "slices"

// This file orders those who want the floor (7.2.1.2).

// urgency is the first thing by which users are ranked.
type urgency uint8

// The standard has the first three. The remedies add two within an emergency (D63).
const (
	normal urgency = iota
	peril
	emergency
	declared // the user made the call an emergency
	distress // the user has an alert raised
)

func (i Indicator) urgency() urgency {
	switch {
	case i&EmergencyCall != 0:
		return emergency
	case i&PerilCall != 0:
		return peril
	default:
		return normal
	}
}

// rank is a user's claim to the floor.
type rank struct {
	urgency  urgency
	priority uint8
}

// preEmpts reports whether r takes the floor from a talker. Priority does not count in an emergency.
func (r rank) preEmpts(talker rank) bool {
	if r.urgency != talker.urgency {
		return r.urgency > talker.urgency
	}
	return r.urgency < emergency && r.priority > talker.priority
}

// SetEmergency names the user who made the call an emergency, if anyone did,
// and the users who have alerts raised. With the remedies, they come first in an
// emergency (D63). It keeps the slice.
func (p *Participant) SetEmergency(declarer UserID, alerted []UserID) {
	p.declarer, p.alerted = declarer, alerted
}

// SetMaxPriorities caps the priorities of single users, as UserPriority does in
// a group's configuration. It keeps the map.
func (p *Participant) SetMaxPriorities(caps map[UserID]uint8) { p.caps = caps }

func (p *Participant) urgencyOf(user UserID, kind Indicator) urgency {
	switch inEmergency := max(kind.urgency(), p.callKind.urgency()) == emergency; {
	case !p.cfg.Remedies || !inEmergency || user == "": // the other cases are a departure (D63)
	case slices.Contains(p.alerted, user):
		return distress
	case user == p.declarer:
		return declared
	}
	return kind.urgency()
}

// ownRank is that of this user's talk burst, or else of a request made now.
func (p *Participant) ownRank() rank { return rank{p.urgencyOf(p.cfg.User, p.ownKind()), p.priority()} }

func (p *Participant) ownKind() Indicator {
	if p.state == HasPermission {
		return p.burstKind
	}
	return p.callKind
}

// rankOf goes by another radio's latest messages.
func (p *Participant) rankOf(ssrc uint32) rank {
	o := p.others.lookup(ssrc)
	return rank{p.urgencyOf(o.user, o.kind), o.priority}
}

// priority returns the priority of this user's requests. Departure D64: the two
// added urgencies are sent as the two highest priorities, which strict radios know.
func (p *Participant) priority() uint8 {
	own := min(p.cfg.Priority, p.cfg.MaxPriority)
	switch p.urgencyOf(p.cfg.User, p.ownKind()) {
	case distress:
		return p.cfg.MaxPriority
	case declared:
		return max(own, max(p.cfg.MaxPriority, 1)-1)
	default:
		return own
	}
}

// tieBreakPriority is the priority by which two radios decide between them. It leaves
// out the caps on single users, which the two need not share.
func (p *Participant) tieBreakPriority(request Message) uint8 {
	return min(request.Priority, p.cfg.MaxPriority)
}

// entry returns the user of a Floor Request or Floor Granted, with the effective priority.
func (p *Participant) entry(m Message) Entry {
	e := Entry{m.Sender, m.User, min(m.Priority, p.cfg.MaxPriority)}
	if limit, ok := p.caps[m.User]; ok {
		e.Priority = min(e.Priority, limit)
	}
	return e
}

// preEmptsTalker reports whether the remedies put a rank before the talker's (D65, D66, D84).
func (p *Participant) preEmptsTalker(r rank) bool {
	return p.cfg.Remedies && p.talker.set && r.preEmpts(p.rankOf(p.talker.ssrc))
}

// moreUrgentThan reports whether the remedies let this user disregard another
// radio (D67). It leaves priority out, which radios may cap differently.
func (p *Participant) moreUrgentThan(ssrc uint32) bool {
	return p.cfg.Remedies && p.ownRank().urgency > p.rankOf(ssrc).urgency
}

// TalkerCall returns the kind of call that the talker's own messages name. It
// may be more urgent than the call is known to be (D37).
func (p *Participant) TalkerCall() Indicator {
	if !p.talker.set {
		return NormalCall
	}
	return p.others.lookup(p.talker.ssrc).kind &^ Queueing
}

// StrictTalker reports whether the talker may be a strict radio. Such a talker
// gives way to an emergency only while its own call is not yet one (D29). A
// talker is known to have the remedies once it repeats Floor Taken.
func (p *Participant) StrictTalker() bool {
	return p.talker.set && !p.others.lookup(p.talker.ssrc).repeatsTaken
}
