package floor

import "slices"

// This file orders those who want the floor (7.2.1.2).

// urgency is the first thing by which users are ranked.
type urgency uint8

// The standard has the first three. The remedies add two within an emergency.
const (
	normal urgency = iota
	peril
	emergency
	declared // the user made the call an emergency
	distress // the user's alert stands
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
// and the users whose alerts stand. With the remedies, they come first in an
// emergency. It keeps the slice.
func (p *Participant) SetEmergency(declarer UserID, alerted []UserID) {
	p.declarer, p.alerted = declarer, alerted
}

// SetMaxPriorities caps the priorities of single users, as UserPriority does in
// a group's configuration. It keeps the map.
func (p *Participant) SetMaxPriorities(caps map[UserID]uint8) { p.caps = caps }

func (p *Participant) urgencyOf(user UserID, kind Indicator) urgency {
	switch inEmergency := max(kind.urgency(), p.call.urgency()) == emergency; {
	case !p.cfg.Remedies || !inEmergency || user == "":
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
		return p.turn
	}
	return p.call
}

// rankOf goes by another radio's latest messages.
func (p *Participant) rankOf(ssrc uint32) rank {
	o := p.others.lookup(ssrc)
	return rank{p.urgencyOf(o.user, o.kind), o.priority}
}

// priority is what this user asks with. The two that the remedies add to the
// urgencies are sent as the two highest, for radios that know only priorities.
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

// tieBreak is the priority by which two radios decide between them. It leaves
// out the caps on single users, which the two need not share.
func (p *Participant) tieBreak(request Message) uint8 {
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

// preEmptsTalker reports whether the remedies put a rank before that of the radio being played.
func (p *Participant) preEmptsTalker(r rank) bool {
	return p.cfg.Remedies && p.talker.set && r.preEmpts(p.rankOf(p.talker.ssrc))
}

// moreUrgentThan reports whether the remedies let this user disregard another
// radio. It leaves priority out, which radios may cap differently.
func (p *Participant) moreUrgentThan(ssrc uint32) bool {
	return p.cfg.Remedies && p.ownRank().urgency > p.rankOf(ssrc).urgency
}

// TalkerCall returns the kind of call that the talker's own messages name. It
// may be more urgent than the call is known to be.
func (p *Participant) TalkerCall() Indicator {
	if !p.talker.set {
		return NormalCall
	}
	return p.others.lookup(p.talker.ssrc).kind &^ Queueing
}

// StrictTalker reports whether another radio talks that may follow the standard
// strictly. Such a talker lets an emergency in only while its own call is not
// yet one. A talker with the remedies shows itself by repeating Floor Taken.
func (p *Participant) StrictTalker() bool {
	return p.talker.set && !p.others.lookup(p.talker.ssrc).repeatsTaken
}
