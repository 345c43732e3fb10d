package floorctl

import (
	"cmp"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// trailingVoice is how long a talker's RTP may follow the news that it has stopped:
// the server's tail, and as much again for the way here.
const trailingVoice = 2 * overtaking

// Talker is another user who has the floor.
type Talker struct {
	Present   bool
	SSRC      uint32      // zero until its RTP arrives, if Floor Taken did not say
	User      monp.UserID // empty if Floor Taken was lost or did not say. The server's text, unchecked
	Alias     string
	Location  Location
	Indicator floor.Indicator
	Origin    uint32 // its SSRC in direct mode, if a bridge carries it
}

// Urgency is that of the call as Floor Taken gave it, which may be ahead of call control.
func (t Talker) Urgency() api.Urgency { return urgencyOf(t.Indicator) }

// Talker returns the other user whose voice is to be played, if any.
func (p *Participant) Talker() Talker { return p.talker }

// noteTalker takes in a Floor Idle or Floor Taken.
func (p *Participant) noteTalker(m Message) {
	p.noRequests = m.NoRequests
	if m.Type == Idle || p.namesMe(m) {
		p.setTalker(Talker{})
		return
	}
	if p.talker.User == "" || p.talker.User == m.Talker { // its voice may have come first
		m.SSRC = cmp.Or(m.SSRC, p.talker.SSRC)
	}
	p.setTalker(Talker{Present: true, SSRC: m.SSRC, User: m.Talker, Alias: m.Alias, Location: m.Location, Indicator: m.Indicator, Origin: OriginOf(m.Track)})
}

func (p *Participant) namesMe(m Message) bool { return m.SSRC != 0 && m.SSRC == p.ssrc }

// follows reports whether RTP is the talker's, or shows that there is a new one.
func (p *Participant) follows(ssrc uint32) bool {
	switch {
	case p.talker.Present && p.talker.SSRC == ssrc:
		return true
	case ssrc == p.trailing && p.timers.Now() < p.trailingUntil:
		return false
	case p.talker.Indicator&DualFloor != 0: // of two streams, the overriding one is played
		return p.talker.SSRC == 0
	default:
		return p.state != hasPermission
	}
}

// hear handles RTP that is followed (6.2.4.3.4, 6.2.4.4.7, 6.2.4.6.6, 6.2.4.9.2).
func (p *Participant) hear(ssrc uint32) {
	t := p.talker
	if t.SSRC != 0 && t.SSRC != ssrc { // its Floor Taken is late or lost
		t = Talker{}
	}
	t.Present, t.SSRC = true, ssrc
	p.setTalker(t)
}

func (p *Participant) setTalker(t Talker) {
	if last := p.talker.SSRC; last != 0 && last != t.SSRC {
		p.trailing, p.trailingUntil = last, p.timers.Now()+trailingVoice
	}
	p.t103.Stop()
	if p.talker = t; t.Present {
		p.t103 = p.after(p.cfg.T103, p.expiredT103)
	}
}

func (p *Participant) expiredT103() { p.talker = Talker{} } // 6.2.4.3.6
