package floor

import (
	"slices"
	"time"
)

// maxOthers is how many radios a participant remembers. The one heard longest ago gives way.
const maxOthers = 32

// other is what is known of another radio. RTP carries no name, only an SSRC.
type other struct {
	ssrc         uint32
	user         UserID
	kind         Indicator // of its request or its talk burst
	priority     uint8
	asking       bool // it has sent a Floor Request since it last took or gave up the floor
	repeatsTaken bool
	trailsUntil  time.Duration // its voice is left over from a turn that has ended
	rivalUntil   time.Duration
	refused      bool // it lost a challenge in this turn
}

// roster lists other radios, the latest first.
type roster []other

func (r roster) index(ssrc uint32) int {
	return slices.IndexFunc(r, func(o other) bool { return o.ssrc == ssrc })
}

func (r roster) lookup(ssrc uint32) other {
	if i := r.index(ssrc); i >= 0 {
		return r[i]
	}
	return other{ssrc: ssrc}
}

// record returns the entry for ssrc, valid until the next call.
func (r *roster) record(ssrc uint32) *other {
	entry, i := r.lookup(ssrc), r.index(ssrc)
	if i < 0 {
		if len(*r) < maxOthers {
			*r = append(*r, entry)
		}
		i = len(*r) - 1
	}
	copy((*r)[1:i+1], (*r)[:i])
	(*r)[0] = entry
	return &(*r)[0]
}

func (r roster) anyRival(now time.Duration) bool {
	return slices.ContainsFunc(r, func(o other) bool { return now < o.rivalUntil })
}

func (r roster) forgetRivals() {
	for i := range r {
		r[i].rivalUntil, r[i].refused = 0, false
	}
}

// lowerTo forgets what the radios claimed of an emergency or imminent peril that is over.
func (r roster) lowerTo(kind Indicator) {
	for i := range r {
		if r[i].kind.urgency() > kind.urgency() {
			r[i].kind = kind
		}
	}
}

// trails reports whether what comes from a radio is left over from a talk burst that has ended.
func (p *Participant) trails(ssrc uint32) bool {
	return p.cfg.Remedies && p.now < p.others.lookup(ssrc).trailsUntil
}

// learn notes what a message says about other radios, whatever the state.
func (p *Participant) learn(m Message) {
	if m.Indicator&^Queueing == 0 && (m.Type == Taken || m.Type == Deny || m.Type == PositionInfo) {
		m.Indicator |= p.call // a strict talker need not say, and has the call's kind
	}
	switch m.Type {
	case Granted:
		if m.SSRC != m.Sender {
			grantor := p.others.record(m.Sender)
			grantor.kind, grantor.asking, grantor.trailsUntil = NormalCall, false, p.now+trailingVoice
		}
		p.noteGrant(m)
	case Taken:
		talker := p.others.record(m.SSRC)
		talker.user, talker.kind, talker.asking, talker.trailsUntil = m.User, m.Indicator, false, 0
		talker.repeatsTaken = talker.repeatsTaken || p.talker.is(m.SSRC)
	case Request:
		requester := p.others.record(m.Sender)
		requester.user, requester.kind, requester.priority = m.User, m.Indicator, p.entry(m).Priority
		requester.asking, requester.trailsUntil = true, 0
	case Deny, PositionInfo:
		p.others.record(m.Sender).kind = m.Indicator
	case Release:
		leaver := p.others.record(m.Sender)
		leaver.user, leaver.kind, leaver.asking = m.User, NormalCall, false
		leaver.trailsUntil, leaver.rivalUntil = p.now+trailingVoice, 0
	case PositionRequest:
	}
}

// noteGrant records the grantee. Its request may have been more urgent than the grantor's call.
func (p *Participant) noteGrant(m Message) {
	grantee := p.others.record(m.SSRC)
	grantee.user, grantee.priority, grantee.trailsUntil = m.User, p.entry(m).Priority, 0
	if m.Indicator.urgency() >= grantee.kind.urgency() {
		grantee.kind = m.Indicator
	}
}
