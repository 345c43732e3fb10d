package floor

import (
	"slices"
	"time"
)

// maxOthers is how many radios a participant remembers. The one heard longest ago gives way.
const maxOthers = 32

// other is what is known of another radio. RTP carries no name, only an SSRC.
type other struct {
	ssrc        uint32
	user        UserID
	trailsUntil time.Duration // its voice is left over from a turn that has ended
	rivalUntil  time.Duration
	refused     bool // it lost a challenge in this turn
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

// learn notes what a message says about other radios, whatever the state.
func (p *Participant) learn(m Message) {
	switch m.Type {
	case Granted, Taken:
		if m.SSRC != m.Sender {
			p.others.record(m.Sender).trailsUntil = p.now + trailingVoice
		}
		talker := p.others.record(m.SSRC)
		talker.user, talker.trailsUntil = m.User, 0
	case Request:
		requester := p.others.record(m.Sender)
		requester.user, requester.trailsUntil = m.User, 0
	case Release:
		leaver := p.others.record(m.Sender)
		leaver.user, leaver.trailsUntil, leaver.rivalUntil = m.User, p.now+trailingVoice, 0
	default:
	}
}
