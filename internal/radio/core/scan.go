package core

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/media/floor"
	"mcpttd/monp"
)

// quietAfter is how long a talker may send nothing before a less urgent one is played instead.
const quietAfter = 500 * time.Millisecond

// distressUrgency is that of a talker whose alert stands. It is above every call's.
const distressUrgency = 4

// urgency orders calls for the speaker.
func urgency(t monp.CallType) int {
	switch t {
	case monp.EmergencyCall, monp.EmergencyPrivateCall:
		return 3
	case monp.PerilCall:
		return 2
	case monp.PrivateCall:
		return 1
	default:
		return 0
	}
}

// talkerUrgency goes by the talker as well as the call, whose upgrade may not have been heard yet.
func (r *Radio) talkerUrgency(c *channel) int {
	switch {
	case r.isAlerted(cmp.Or(c.Peer, c.talker.user)):
		return distressUrgency
	case c.floor != nil && r.cfg.Link.Remedies && c.floor.TalkerCall() == floor.EmergencyCall:
		return urgency(monp.EmergencyCall)
	default:
		return urgency(c.call.Type)
	}
}

func (r *Radio) isEmergency(c *channel) bool {
	return r.talkerUrgency(c) >= urgency(monp.EmergencyCall)
}

func (c *channel) hasSource() bool { return c.talker.present || c.started && c.Duplex() }

func (c *channel) scanPriority() int {
	if c.group == nil {
		return 1 << 8 // above every group's
	}
	return int(c.group.cfg.ScanPriority)
}

// wanted reports whether the user wants to hear a channel's talker. A volume
// of zero is a mute, and an emergency gets through either.
func (r *Radio) wanted(c *channel) bool {
	if c.group == nil || r.isEmergency(c) {
		return true
	}
	// A broadcast that the user has not taken still arrives on the group call's ports.
	broadcaster, declined := c.group.declinesBroadcast()
	return !r.muted(c.group) && r.groupVolume(c.group) > 0 && (!declined || c.talker.user != broadcaster)
}

func (r *Radio) speaking(c *channel) bool { return r.now.Mono-c.lastHeard < quietAfter }

// outranks says which of two channels is played. Among equals, the one who began first is not interrupted.
func (r *Radio) outranks(a, b *channel) bool {
	if r.speaking(a) != r.speaking(b) {
		return r.speaking(a)
	}
	return cmp.Or(cmp.Compare(r.talkerUrgency(a), r.talkerUrgency(b)),
		cmp.Compare(a.scanPriority(), b.scanPriority()), cmp.Compare(b.since, a.since)) > 0
}

// scan decides what the speaker plays.
func (r *Radio) scan() {
	var best *channel
	for c := range r.channels {
		if c.hasSource() && r.wanted(c) && (best == nil || r.outranks(c, best)) {
			best = c
		}
	}
	sources := r.scratch[:0]
	for c := range r.channels {
		if !c.hasSource() {
			continue
		}
		s := Talker{Session: c.ID, SSRC: c.talker.ssrc, User: cmp.Or(c.Peer, c.talker.user), Gain: 100}
		if g := c.group; g != nil && (r.groupVolume(g) > 0 || !r.isEmergency(c)) {
			s.Gain = r.groupVolume(g)
		}
		s.Silent = c != best && (!r.cfg.Audio.Mix || !r.wanted(c))
		sources = append(sources, s)
	}
	r.scratch = sources
	if !slices.Equal(sources, r.hearing) {
		r.hearing = slices.Clone(sources)
		r.emit(Hear{r.hearing})
	}
}

func (r *Radio) playing(c *channel) bool {
	return slices.ContainsFunc(r.hearing, func(s Talker) bool { return s.Session == c.ID && !s.Silent })
}
