package trial

import (
	"math"
	"slices"
	"time"

	"mcpttd/internal/tools/sim"
	"mcpttd/monp"
)

// Result is what a trial measured. Shares run from 0 to 1.
type Result struct {
	TalkBursts int `json:"overs"`
	// Access is from the first press on an idle floor to the first go-ahead.
	Access Waits `json:"access"`
	// TwoTalkers is the share of talk time in which two radios sent voice with no partition between them.
	TwoTalkers float64 `json:"two_talkers"`
	// Unplayed is the share of the voice packets reaching a radio that was not talking which it did not play.
	Unplayed float64 `json:"unplayed"`
	// Merge is from the healing of a partition until all radios have one call and play one talker.
	Merge Waits `json:"merge"`
	// LateEntry is from switching on to playing voice.
	LateEntry Waits `json:"late_entry"`

	// The signalling load of one group: MONP and floor control, without IP and UDP headers.
	DatagramsPerSecond      float64 `json:"datagrams_per_second"`
	BytesPerSecond          float64 `json:"bytes_per_second"`
	AnnouncementsPerRefresh float64 `json:"announcements_per_refresh"`
}

// Waits sums up some waits, in milliseconds. Those that never ended count as
// the longest, and a figure that falls among them is null.
type Waits struct {
	Count  int      `json:"count"`
	Never  int      `json:"never"`
	Median *float64 `json:"median_ms"`
	P95    *float64 `json:"p95_ms"`
	P99    *float64 `json:"p99_ms"`
	Max    *float64 `json:"max_ms"`
}

type tally struct {
	talkBursts                      int
	access, merge, entry            []time.Duration
	talk, doubleTalk                time.Duration
	arrived, unplayed               int
	datagrams, bytes, announcements int
}

func (t *trial) sent(p *sim.Packet) {
	if t.Sent != nil {
		t.Sent(p)
	}
	if p.Protocol == sim.Voice {
		return
	}
	t.tally.datagrams++
	t.tally.bytes += len(p.Data)
	if p.Protocol == sim.MONP && monp.Type(p.Data[0]) == monp.GroupAnnouncement { // the code is the same in both dialects
		t.tally.announcements++
	}
}

func (t *trial) voice(to *sim.Radio, _ *sim.Packet, played bool) {
	if to.Transmitting() {
		return
	}
	t.tally.arrived++
	if !played {
		t.tally.unplayed++
	} else if c := t.crewOf[to]; to == c.joiner {
		c.entry.stop(t.world.Now(), &t.tally.entry)
	}
}

func (t *trial) gate(r *sim.Radio, open bool) {
	c := t.crewOf[r]
	c.countTalk()
	if open {
		c.talkers = append(c.talkers, r)
		c.access.stop(t.world.Now(), &t.tally.access)
	} else {
		c.talkers = slices.DeleteFunc(c.talkers, func(other *sim.Radio) bool { return other == r })
	}
}

func (t *trial) result() Result {
	for _, c := range t.crews {
		c.countTalk()
	}
	n := &t.tally
	groupSeconds := t.Duration.Seconds() * float64(t.Groups)
	return Result{
		TalkBursts: n.talkBursts, Access: sumUp(n.access), Merge: sumUp(n.merge), LateEntry: sumUp(n.entry),
		TwoTalkers: float64(n.doubleTalk) / float64(max(n.talk, 1)),
		Unplayed:   float64(n.unplayed) / float64(max(n.arrived, 1)),

		DatagramsPerSecond:      float64(n.datagrams) / groupSeconds,
		BytesPerSecond:          float64(n.bytes) / groupSeconds,
		AnnouncementsPerRefresh: float64(n.announcements) / groupSeconds * t.world.Radios[0].Config.Timers.Group.T3.Seconds(),
	}
}

func sumUp(waits []time.Duration) Waits {
	slices.Sort(waits)
	ended, _ := slices.BinarySearch(waits, never)
	rank := func(share float64) *float64 {
		i := int(math.Ceil(share*float64(len(waits)))) - 1
		if i < 0 || i >= ended {
			return nil
		}
		return new(float64(waits[i].Microseconds()) / 1000)
	}
	return Waits{len(waits), len(waits) - ended, rank(0.5), rank(0.95), rank(0.99), rank(1)}
}
