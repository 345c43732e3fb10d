package report

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/internal/tools/capture"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

const (
	// holdTimeout is the longest T203: a silent talker has lost the floor by then.
	holdTimeout = 6 * time.Second
	// askTimeout separates the repeats of a Floor Request from the next press.
	askTimeout = time.Second
	// recentBursts is how many earlier bursts a burst is checked against for overlap.
	recentBursts = 32
)

// call follows the floor on one channel, as far as its packets show it.
type call struct {
	report  *Report
	channel capture.Channel
	group   monp.GroupID

	controlled   bool      // it is known to have floor control
	protected    bool      // some floor message was
	openGrant    time.Time // of a sealed Floor Granted, whose grantee shows only by talking
	participants []*participant
	recent       []mark
	marks        []mark
}

// participant is one SSRC in a call or, on the network, one radio.
type participant struct {
	ssrc  uint32
	user  monp.UserID
	radio *radio

	asked, lastAsked time.Time // asked is zero unless a request is open
	queued           bool
	held, active     time.Time // held is zero without the floor
	talking          bool
	holder           *participant // on the network: who has the floor, as this one was last told
}

// markKind is also the mark's class in the page's style sheet.
type markKind string

// The marks, in the order in which they are painted.
const (
	markHeld    markKind = "held"
	markVoice   markKind = "voice"
	markOverlap markKind = "overlap"
	markAsk     markKind = "ask"
	markDeny    markKind = "deny"
)

var paintOrder = []markKind{markHeld, markVoice, markOverlap, markAsk, markDeny}

type mark struct {
	kind       markKind
	radio      *radio
	start, end time.Time
}

// access is the time from a first Floor Request to the floor.
type access struct {
	time  time.Time
	wait  time.Duration
	radio *radio
}

// callOf returns the call of a record that bears on the floor, or nil.
func (r *Report) callOf(rec *capture.Record) *call {
	if rec.Floor == nil && rec.NetworkFloor == nil && rec.Burst == nil && (rec.SDP == nil || rec.Group == "") {
		return nil
	}
	i := slices.IndexFunc(r.calls, func(c *call) bool { return c.channel == rec.Channel })
	switch {
	case i >= 0:
		return r.calls[i]
	case len(r.calls) == maxCalls:
		r.leftOut[omitCalls]++
		return nil
	default:
		r.calls = append(r.calls, &call{report: r, channel: rec.Channel})
		return r.calls[len(r.calls)-1]
	}
}

func (c *call) name() string {
	if c.channel.Network {
		return cmp.Or(shortName(string(c.group)), "calls of unknown groups")
	}
	if !c.channel.B.IsValid() {
		return cmp.Or(shortName(string(c.group)), c.channel.A.String())
	}
	return c.report.radio(c.channel.A).name() + " and " + c.report.radio(c.channel.B).name()
}

func (c *call) add(rec *capture.Record, from *radio) {
	c.group = cmp.Or(rec.Group, c.group)
	if rec.From != nil {
		c.addNetwork(rec, from)
		return
	}
	if rec.SDP != nil {
		c.controlled = rec.SDP.FloorPort != 0
		return
	}
	t := c.participant(*rec.SSRC, rec.Time)
	t.radio = from
	switch {
	case rec.Floor != nil:
		c.controlled, c.protected = true, c.protected || rec.Protected
		c.floorMessage(rec, t)
	case rec.Message == capture.BurstStart:
		c.burstStart(rec, t)
	default:
		c.burstEnd(rec, t)
	}
}

func (c *call) participant(ssrc uint32, now time.Time) *participant {
	return c.find(participant{ssrc: ssrc}, now, func(t *participant) bool { return t.ssrc == ssrc })
}

// find finds or adds a participant. One who has been silent for holdTimeout loses the floor.
func (c *call) find(fresh participant, now time.Time, is func(*participant) bool) *participant {
	i := slices.IndexFunc(c.participants, is)
	if i < 0 {
		if len(c.participants) == maxRadios {
			c.release(c.participants[0], c.participants[0].active)
			c.participants = c.participants[1:]
		}
		c.participants = append(c.participants, new(fresh))
		i = len(c.participants) - 1
	}
	t := c.participants[i]
	if !t.talking && now.Sub(t.active) > holdTimeout {
		c.release(t, t.active)
	}
	return t
}

func (c *call) floorMessage(rec *capture.Record, t *participant) {
	m, now := rec.Floor, rec.Time
	switch m.Type {
	case floor.Request:
		t.user = monp.UserID(m.User)
		c.ask(t, now)
	case floor.Taken:
		c.take(t, now)
	case floor.Granted:
		if rec.Sealed() {
			c.release(t, now)
			c.openGrant = now
			return
		}
		if m.SSRC != m.Sender {
			c.release(t, now)
		}
		c.take(c.participant(m.SSRC, now), now)
	case floor.Release:
		c.release(t, now)
		t.asked = time.Time{}
	case floor.Deny:
		for _, asker := range c.askers(rec, m.User) {
			asker.asked = time.Time{}
			c.mark(markDeny, asker.radio, now, now)
		}
	case floor.PositionInfo:
		for _, asker := range c.askers(rec, m.Queued.User) {
			asker.queued = true
		}
	case floor.PositionRequest:
	}
}

// askers returns whom an answer is for. A sealed one does not say, and is
// taken to be for all who have just asked.
func (c *call) askers(answer *capture.Record, user floor.UserID) []*participant {
	return slices.DeleteFunc(slices.Clone(c.participants), func(t *participant) bool {
		if answer.Sealed() {
			return t.asked.IsZero() || answer.Time.Sub(t.lastAsked) > askTimeout
		}
		return t.asked.IsZero() || t.user != monp.UserID(user)
	})
}

func (c *call) ask(t *participant, now time.Time) {
	if t.held.IsZero() && (t.asked.IsZero() || !t.queued && now.Sub(t.lastAsked) > askTimeout) {
		t.asked, t.queued = now, false
		c.mark(markAsk, t.radio, now, now)
	}
	t.lastAsked = now
}

func (c *call) take(t *participant, now time.Time) {
	if t.held.IsZero() {
		t.held = now
	}
	t.active = now
	if !t.asked.IsZero() && !t.queued && now.Sub(t.lastAsked) <= askTimeout && !now.Before(t.asked) {
		c.report.addAccess(access{t.asked, now.Sub(t.asked), t.radio})
	}
	t.asked = time.Time{}
}

func (r *Report) addAccess(a access) {
	if a.wait > slowAccess {
		r.find(slowFloor, a.time, a.radio, "waited %d ms", a.wait.Milliseconds())
	}
	if len(r.accesses) == maxAccesses {
		r.leftOut[omitAccesses]++
		return
	}
	r.accesses = append(r.accesses, a)
}

func (c *call) release(t *participant, now time.Time) {
	if !t.held.IsZero() {
		c.mark(markHeld, t.radio, t.held, now)
		t.held = time.Time{}
	}
}

func (c *call) burstStart(rec *capture.Record, t *participant) {
	start := rec.Burst.Start
	if t.held.IsZero() && start.Sub(c.openGrant) < holdTimeout {
		c.take(t, c.openGrant)
		c.openGrant = time.Time{}
	}
	// A lone packet is shown only at its end, when its talker may have released.
	if t.held.IsZero() && c.controlled && !rec.Burst.NoFloorControl && !rec.Burst.Relayed && rec.Burst.Packets > 1 {
		c.report.find(voiceWithoutFloor, start, t.radio, "talked in %s", c.name())
	}
	if c.protected && !rec.Protected && rec.Burst.Packets > 1 && c.channel.A.IsMulticast() {
		c.report.find(clearVoice, start, t.radio, "talked in %s", c.name())
	}
	t.talking = true
}

func (c *call) burstEnd(rec *capture.Record, t *participant) {
	b := mark{markVoice, t.radio, rec.Burst.Start, rec.Burst.Last}
	t.talking = false
	if b.end.After(t.active) {
		t.active = b.end
	}
	c.mark(markVoice, b.radio, b.start, b.end)
	if rec.Burst.NoFloorControl || !c.controlled && !c.channel.A.IsMulticast() {
		return // full duplex
	}
	for _, other := range c.recent {
		start := slices.MaxFunc([]time.Time{b.start, other.start}, time.Time.Compare)
		end := slices.MinFunc([]time.Time{b.end, other.end}, time.Time.Compare)
		if overlap := end.Sub(start); other.radio != b.radio && overlap >= minOverlap {
			c.report.find(twoTalkers, start, b.radio, "and %s talked in %s for %.2f s", other.radio.name(), c.name(), overlap.Seconds())
			c.mark(markOverlap, b.radio, start, end)
			c.mark(markOverlap, other.radio, start, end)
		}
	}
	c.recent = append(c.recent[max(len(c.recent)-recentBursts, 0):], b)
}

func (c *call) mark(kind markKind, who *radio, start, end time.Time) {
	switch {
	case who == nil: // a grantee that was never heard
	case c.report.marks == maxMarks:
		c.report.leftOut[omitMarks]++
	default:
		c.report.marks++
		c.marks = append(c.marks, mark{kind, who, start, end})
	}
}

func (c *call) finish() {
	for _, t := range c.participants {
		c.release(t, t.active)
	}
}
