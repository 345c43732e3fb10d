package core

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/internal/api"
)

// This file decides which talker the speaker plays.

// quietAfter is how long a talker may send nothing before a less urgent one is played instead.
const quietAfter = 500 * time.Millisecond

func (r *Radio) talkerUrgency(c *Channel) api.Urgency {
	if r.isAlerted(c.talker()) {
		return api.UrgencyDistress
	}
	return c.floor.TalkerUrgency()
}

func (r *Radio) isEmergency(c *Channel) bool { return r.talkerUrgency(c) >= api.UrgencyEmergency }

func (c *Channel) hasTalker() bool {
	return c.holder.Present && !c.isSpent() || c.Started && c.Duplex()
}

func (c *Channel) scanPriority() int {
	if c.group == nil {
		return 1 << 8 // above every group's
	}
	return int(c.group.cfg.ScanPriority)
}

// wanted reports whether the user wants to hear a channel's talker. A volume
// of zero is a mute, and an emergency gets through either (D35).
func (r *Radio) wanted(c *Channel) bool {
	if c.group == nil || r.isEmergency(c) {
		return true
	}
	return !r.muted(c.group) && r.groupVolume(c.group) > 0 && !c.floor.TalkerDeclined()
}

// outranks says which of two channels is played (D36). Among equals, the one who began first is not interrupted.
func (r *Radio) outranks(a, b *Channel) bool {
	if a.Speaking() != b.Speaking() {
		return a.Speaking()
	}
	if (a.Ambient == "") != (b.Ambient == "") { // a microphone that is open for minutes must cover nobody who has pressed PTT
		return a.Ambient == ""
	}
	return cmp.Or(cmp.Compare(r.talkerUrgency(a), r.talkerUrgency(b)),
		cmp.Compare(a.scanPriority(), b.scanPriority()), cmp.Compare(b.since, a.since)) > 0
}

func (r *Radio) scan() {
	var best *Channel
	for _, c := range r.channels {
		if c.hasTalker() && r.wanted(c) && (best == nil || r.outranks(c, best)) {
			best = c
		}
	}
	talkers := r.scratch[:0]
	for i, c := range r.channels {
		echo := c.echo()
		if !c.hasTalker() || slices.Contains(r.channels[:i], echo) {
			continue
		}
		t := Talker{Session: c.ID, SSRC: c.holder.SSRC, User: c.talker(), Gain: 100}
		if echo != nil {
			if t.Echo = (Source{echo.ID, echo.holder.SSRC}); c.claim.Origin != 0 && echo.claim.Origin == 0 {
				t.User = echo.talker()
			}
			if echo == best {
				c = echo
			}
		}
		if g := c.group; g != nil && (r.groupVolume(g) > 0 || !r.isEmergency(c)) {
			t.Gain = r.groupVolume(g)
		}
		t.Silent = c != best && (!r.cfg.Audio.Mix || !r.wanted(c))
		talkers = append(talkers, t)
	}
	r.scratch = talkers
	if !slices.Equal(talkers, r.hearing) {
		r.hearing = slices.Clone(talkers)
		r.emit(Hear{r.hearing})
	}
}

// Speaking reports whether the channel's talker has been heard just now.
func (c *Channel) Speaking() bool { return c.radio.now.Mono-c.lastHeard < quietAfter }

// Playing reports whether the channel's talker is on the speaker.
func (c *Channel) Playing() bool {
	return slices.ContainsFunc(c.radio.hearing, func(t Talker) bool { return (t.Session == c.ID || t.Echo.Session == c.ID) && !t.Silent })
}
