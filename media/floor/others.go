package floor

import (
	"slices"
	"time"
)

// maxOthers is how many radios a participant remembers. The one heard longest ago is dropped (D19).
const maxOthers = 32

// otherRadio is what is known of another radio. RTP carries no name, only an SSRC.
type otherRadio struct {
	ssrc            uint32
	user            UserID
	kind            Indicator // of its request or its talk burst
	priority        uint8
	asking          bool          // it has sent a Floor Request since it last took or gave up the floor
	repeatsTaken    bool          // so it has the remedies (D75)
	trailingUntil   time.Duration // until then, its voice is left over from a talk burst that has ended
	rivalUntil      time.Duration
	challengeDenied bool // during this user's talk burst
}

// radioTable lists other radios, the latest first.
type radioTable []otherRadio

func (r radioTable) index(ssrc uint32) int {
	return slices.IndexFunc(r, func(o otherRadio) bool { return o.ssrc == ssrc })
}

func (r radioTable) lookup(ssrc uint32) otherRadio {
	if i := r.index(ssrc); i >= 0 {
		return r[i]
	}
	return otherRadio{ssrc: ssrc}
}

// record returns the entry for ssrc, valid until the next call.
func (r *radioTable) record(ssrc uint32) *otherRadio {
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

func (r radioTable) anyRival(now time.Duration) bool {
	return slices.ContainsFunc(r, func(o otherRadio) bool { return now < o.rivalUntil })
}

func (r radioTable) forgetRivals() {
	for i := range r {
		r[i].rivalUntil, r[i].challengeDenied = 0, false
	}
}

// lowerKindsTo forgets what the radios claimed of an emergency or imminent peril that is over.
func (r radioTable) lowerKindsTo(kind Indicator) {
	for i := range r {
		if r[i].kind.urgency() > kind.urgency() {
			r[i].kind = kind
		}
	}
}

// isTrailing reports whether what comes from a radio is left over from a talk burst that has ended (D73).
func (p *Participant) isTrailing(ssrc uint32) bool {
	return p.cfg.Remedies && p.now < p.others.lookup(ssrc).trailingUntil
}

// noteMessage notes what a message says about other radios, whatever the state.
func (p *Participant) noteMessage(m Message) {
	if m.Indicator&^Queueing == 0 && (m.Type == Taken || m.Type == Deny || m.Type == PositionInfo) {
		m.Indicator |= p.callKind // a strict talker may leave the kind of call out
	}
	switch m.Type {
	case Granted:
		if m.SSRC != m.Sender {
			grantor := p.others.record(m.Sender)
			grantor.kind, grantor.asking, grantor.trailingUntil = NormalCall, false, p.now+trailingVoice
		}
		p.noteGrant(m)
	case Taken:
		talker := p.others.record(m.SSRC)
		talker.user, talker.kind, talker.asking, talker.trailingUntil = m.User, m.Indicator, false, 0
		talker.repeatsTaken = talker.repeatsTaken || p.talker.is(m.SSRC)
	case Request:
		requester := p.others.record(m.Sender)
		requester.user, requester.kind, requester.priority = m.User, m.Indicator, p.entry(m).Priority
		requester.asking, requester.trailingUntil = true, 0
	case Deny, PositionInfo:
		p.others.record(m.Sender).kind = m.Indicator
	case Release:
		leaver := p.others.record(m.Sender)
		leaver.user, leaver.kind, leaver.asking = m.User, NormalCall, false
		leaver.trailingUntil, leaver.rivalUntil = p.now+trailingVoice, 0
	case PositionRequest:
	}
}

// noteGrant records the grantee. Its request may have been more urgent than the grantor's call.
func (p *Participant) noteGrant(m Message) {
	grantee := p.others.record(m.SSRC)
	grantee.user, grantee.priority, grantee.trailingUntil = m.User, p.entry(m).Priority, 0
	if m.Indicator.urgency() >= grantee.kind.urgency() {
		grantee.kind = m.Indicator
	}
}
