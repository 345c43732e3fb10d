package core

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// This file finds the two copies of a talk burst that a group's two channels
// bring, whether its talker has sent both or a bridge has made one.

const (
	// copyOverdue is how long one copy goes on alone before the other is taken to have failed.
	copyOverdue = 600 * time.Millisecond
	// copyAbandoned is how long a copy is still expected after its request, which takes 120 ms to win a direct floor.
	copyAbandoned = 200 * time.Millisecond
	// lateCopyWithin is how long after a talk burst has ended a bridge may still begin to send it.
	lateCopyWithin = HoldSpeech + time.Second
)

// Claim is another radio's hold on a floor, or its request for it. The zero Claim is none.
type Claim struct {
	SSRC     uint32
	User     monp.UserID // if known
	Origin   uint32      // the SSRC that the talker's own radio sends with, if a bridge makes the claim
	Twice    bool        // the talker asks the server too
	Urgency  api.Urgency // of the talker, who may be less urgent than the call
	Priority uint8
}

// Root returns the SSRC by which every copy of the talk burst is known.
func (a Claim) Root() uint32 { return cmp.Or(a.Origin, a.SSRC) }

// repeats reports whether two claims are for one talk burst.
func (a Claim) repeats(b Claim) bool {
	return a.User != "" && a.User == b.User || a.SSRC != 0 && a.Root() == b.Root()
}

// copies is what a channel knows of its talk burst's other copy.
type copies struct {
	claim      Claim         // after the last input
	named      monp.UserID   // by the other, if this one is a bridge's
	firstHeard time.Duration // this copy's voice
	copiedAt   time.Duration // the latest sign of the other, or zero
	copyHeard  time.Duration // its latest voice
	late       bool          // the other had ended before this one began

	last endedBurst
}

// voiceSource is the sender of a channel's latest packet. Its CSRC is zero unless a bridge has sent it.
type voiceSource struct{ ssrc, csrc uint32 }

type endedBurst struct {
	Claim
	at     time.Duration
	copied bool
}

// presentClaim knows a bridge by its voice, if its messages have been missed.
func (c *Channel) presentClaim() Claim {
	claim := c.floor.Claim()
	if claim.SSRC == c.voice.ssrc {
		claim.Origin = cmp.Or(claim.Origin, c.voice.csrc)
	}
	return claim
}

// nextBurst follows a change of holder.
func (c *Channel) nextBurst() {
	last := c.last
	if c.holder.Present && c.firstHeard != 0 {
		last = endedBurst{c.claim, c.lastHeard, c.copyHeard != 0}
	}
	if c.copies = (copies{last: last}); c.holder.Present && c.voice.ssrc == c.holder.SSRC {
		c.voice = voiceSource{}
	}
}

func (c *Channel) noteCopy(twin *Channel) {
	if c.claim = c.presentClaim(); twin == nil {
		return
	}
	now, theirs := c.radio.now.Mono, twin.presentClaim()
	if c.claim.Origin != 0 && c.claim.Origin == theirs.SSRC {
		c.named = cmp.Or(theirs.User, c.named)
	}
	switch {
	case !c.holder.Present:
	case c.claim.repeats(theirs) && !twin.holder.Present:
		c.copiedAt = now
	case c.claim.repeats(theirs) && now-twin.lastHeard < copyOverdue:
		if c.copiedAt = max(c.copiedAt, twin.lastHeard); twin.firstHeard != 0 {
			c.copyHeard = twin.lastHeard
		}
	case c.copiedAt == 0 && c.claim.Origin != 0 && c.claim.repeats(twin.last.Claim) && !twin.last.copied && c.since-twin.last.at < lateCopyWithin:
		c.copiedAt, c.late, twin.last.copied = now, true, true
	case c.copyHeard == 0 && !c.late && now-c.copiedAt >= copyAbandoned && !c.claim.repeats(theirs):
		c.copiedAt = 0
	}
}

// isCopied reports whether the other service has the channel's talk burst, or is about to.
func (c *Channel) isCopied() bool {
	overdue := c.firstHeard != 0 && c.lastHeard-max(c.firstHeard, c.copiedAt) >= copyOverdue
	return (c.copiedAt != 0 || c.claim.Twice) && !overdue
}

// carriesOwn reports whether a bridge holds the floor for this radio's own user.
func (c *Channel) carriesOwn() bool {
	claim := c.presentClaim()
	if claim.Origin == 0 {
		return false
	}
	twin := c.twin()
	return claim.User == c.radio.cfg.User.ID || claim.Origin == c.SSRC || twin != nil && twin.SSRC == claim.Origin
}

// isSpent reports whether the user has already spoken or heard what the channel brings.
func (c *Channel) isSpent() bool {
	return c.claim.Origin != 0 && (c.carriesOwn() || c.late && c.isCopied())
}

// twin returns the group's channel in the other service, or nil.
func (c *Channel) twin() *Channel {
	if c.group == nil {
		return nil
	}
	return c.radio.channelIn(c.group, c.radio.otherThan(c.service))
}

func (r *Radio) channelIn(g *group, s *service) *Channel {
	for _, c := range r.channels {
		if c.group == g && c.service == s {
			return c
		}
	}
	return nil
}

// echo returns the twin if it carries the same talk burst, or else nil.
func (c *Channel) echo() *Channel {
	if t := c.twin(); t != nil && t.holder.Present && c.holder.Present && !t.isSpent() && c.claim.repeats(t.claim) {
		return t
	}
	return nil
}

// talker names the user of a talk burst, whose copy on the network may bear a bridge's name.
func (c *Channel) talker() monp.UserID { return cmp.Or(c.Peer, c.named, c.holder.User) }
