package core

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Floor is the floor control of one channel. It sends its own messages, and
// tells the Channel of each change. Without floor control, or before the call
// is up, its state is StartStop and requests do nothing.
type Floor interface {
	Press()
	Release()
	Withdraw()    // a request that is queued
	AskPosition() // in the queue
	Leave()

	// Receive handles a floor control datagram; see Radio.ReceiveFloor.
	Receive(from netip.Addr, data []byte, authored func(user string) bool) error
	// Voice handles the arrival of an RTP packet, and reports whether it belongs to the call.
	Voice(ssrc uint32) bool

	State() floor.State
	// TalkerUrgency may exceed the call's, whose upgrade may not have been heard yet.
	TalkerUrgency() api.Urgency
	// TalkerDeclined reports whether the talker is in a call that the user has not taken.
	TalkerDeclined() bool

	// Claim returns that of the other radio that has the floor, or else of one that is asking for it.
	Claim() Claim
	// Relay says for whom this radio asks and talks, from now on.
	Relay(Relay)
}

// Channel is the media session and the floor of one call. A service opens it,
// keeps its exported fields up to date and closes it.
type Channel struct {
	Session
	Type     api.CallType
	Started  bool // the call is up
	OneBurst bool // the call ends when this user stops talking in it

	radio   *Radio
	service *service
	floor   Floor
	group   *group // nil in a private call

	openedAt  time.Duration
	holder    FloorHolder
	since     time.Duration // the holder got the floor
	lastHeard time.Duration
	idle      bool // as last reported
	voice     voiceSource
	copies
}

// FloorHolder is another radio that has the floor.
type FloorHolder struct {
	Present  bool
	Talking  bool        // and not just holding the floor that came with its new call
	SSRC     uint32      // the last holder's, while there is none
	User     monp.UserID // if known, as are the next two
	Alias    api.AliasID
	Position *api.Position
}

// Successor is the call that takes over a closing channel's target. The zero Successor is none.
type Successor struct {
	Type api.CallType
	Own  bool // this user has started it
}

// Open gives a session its ID and SSRC, and starts it.
func (h Host) Open(s Session, f Floor) *Channel {
	r := h.r
	r.lastSession++
	s.ID, s.Via = r.lastSession, h.s.via
	for s.SSRC == 0 { // zero stands for an absent SSRC in Floor Granted
		s.SSRC = r.random.Uint32()
	}
	if s.Peer != "" && !s.Duplex() && s.Ambient != api.AmbientListenedTo {
		r.consent.microphone = false
	}
	c := &Channel{Session: s, radio: r, service: h.s, floor: f, group: r.groupByID(s.Group), idle: true, openedAt: r.now.Mono}
	r.channels = append(r.channels, c)
	r.sortChannels()
	r.emit(OpenMedia{s})
	return c
}

// sortChannels puts private calls first, and the groups in the configuration's order.
func (r *Radio) sortChannels() {
	slices.SortStableFunc(r.channels, func(a, b *Channel) int {
		return cmp.Compare(slices.Index(r.groups, a.group), slices.Index(r.groups, b.group))
	})
}

// Close ends the channel. A press in it carries on into the next call, if it may.
func (c *Channel) Close(next Successor) {
	r := c.radio
	r.channels = slices.DeleteFunc(r.channels, func(open *Channel) bool { return open == c })
	if p := r.pressIn(c); p != nil && !r.handOver(p) {
		r.channelClosed(p, next)
	}
	if p := r.secondIn(c); p != nil {
		r.secondClosed(p, next)
	}
	if b := c.carrier(); b != nil {
		b.silence()
		b.carry.channel = nil
	}
	c.floor.Leave()
	r.emit(CloseMedia{c.ID})
}

// Holder returns the other radio that has the floor, and since when.
func (c *Channel) Holder() (FloorHolder, time.Duration) { return c.holder, c.since }

// SetHolder follows every input to floor control. It reports a change of talker.
func (c *Channel) SetHolder(h FloorHolder) {
	r := c.radio
	if c.holder.Present && c.holder.SSRC == 0 && c.holder.User == h.User { // its voice tells what Floor Taken did not
		c.holder.SSRC = h.SSRC
	}
	if c.holder.Present != h.Present || h.Present && c.holder.SSRC != h.SSRC {
		c.nextBurst()
		if h.Present {
			c.since, c.lastHeard = r.now.Mono, r.now.Mono
		}
	}
	if !h.Present {
		h.SSRC = c.holder.SSRC
	}
	twin := c.twin()
	c.noteCopy(twin)
	h.Talking = h.Talking && !c.isSpent()
	if told := twin != nil && twin.holder.Talking && twin.claim.repeats(c.claim); h.Talking && h != c.holder && !told {
		e := c.target().event(api.EventFloorTaken, "")
		e.User, e.Alias, e.Location, e.Ambient = cmp.Or(c.named, h.User), h.Alias, h.Position, c.Ambient
		r.report(e)
	}
	c.holder = h
	switch {
	case h.Talking || r.sendsIn(c):
		c.idle = false
	case c.floor.State() == floor.Silence && !c.idle:
		if c.idle = true; twin == nil || twin.idle {
			r.report(c.target().event(api.EventFloorIdle, ""))
		}
	}
}

// FloorLost stops this user's voice, if any is being sent. It must come before
// the message that gives the floor away.
func (c *Channel) FloorLost() {
	r := c.radio
	if p := r.pressIn(c); p != nil && !r.handOver(p) {
		r.step(p, floorLost)
	}
	if p := r.secondIn(c); p != nil {
		r.silenceSecond(p)
	}
	if b := c.carrier(); b != nil {
		b.silence()
	}
}

// Notify handles what floor control says about this user's request or talk burst.
func (c *Channel) Notify(n floor.Notice) {
	r, target := c.radio, c.target()
	switch p := r.pressIn(c); {
	case c.carrier() != nil:
		c.carrier().notify(n)
	case r.secondIn(c) != nil:
		r.notifySecond(r.press, n)
	case c.Ambient != "" && n.Kind != floor.GoAhead: // no press is there to tell, and a tone would give the radio away
	case n.Kind == floor.TalkWarning:
		r.report(target.event(api.EventFloorWarning, ""))
	case n.Kind == floor.Offered:
		r.report(target.event(api.EventFloorOffered, ""))
	case n.Kind == floor.GoAhead:
		r.floorWon(c)
	case n.Kind == floor.Waiting:
		e := target.event(api.EventFloorQueued, "")
		e.Position = int(n.Position)
		r.report(e)
		if p != nil {
			r.queuePress(p)
		}
	case p != nil && r.earnsNewTalkTime(p, c, n):
		p.resumed = false
		r.capture(p)
		r.askForFloor(p, c)
	case p != nil:
		r.failLead(p, Failure{Reason: c.reasonFor(n)})
	case n.Kind == floor.Dropped || n.Kind == floor.Denied: // the request was queued, with PTT up
		r.report(target.event(api.EventFloorDenied, reasonFor(n)))
	}
}

// earnsNewTalkTime reports whether a server has timed a call for help from an earlier press (D143).
func (r *Radio) earnsNewTalkTime(p *press, c *Channel, n floor.Notice) bool {
	return n.Kind == floor.TalkTimeOver && p.resumed && !p.released && c.Via == api.ViaNetwork && r.inDistress()
}

// floorWon gives back a floor that came unasked with a new call, unless a press
// wants it, or a broadcast or ambient listening is about to begin.
func (r *Radio) floorWon(c *Channel) {
	r.advancePress()
	if r.pressIn(c) == nil && r.secondIn(c) == nil && c.Type != api.Broadcast && c.Ambient != api.AmbientListenedTo {
		c.floor.Release()
	}
}

func (c *Channel) target() Target { return Target{c.Group, c.Peer} }

func (c *Channel) maySend() bool { return c.Duplex() || c.floor.State() == floor.HasPermission }

func (r *Radio) channelOf(id SessionID) *Channel {
	for _, c := range r.channels {
		if c.ID == id {
			return c
		}
	}
	return nil
}

// MediaFailed handles a session that could not be opened. Its call ends.
func (r *Radio) MediaFailed(now Time, id SessionID) {
	r.now = now
	defer r.reconcile()
	if c := r.channelOf(id); c != nil {
		_ = c.service.Do(Request{Kind: Abandon, Target: c.target()}) // it has a channel, so it has a call
	}
}

// ReceiveVoice handles the arrival of an RTP packet. It is played if Hear then lists its talker. Its CSRC may be zero.
func (r *Radio) ReceiveVoice(now Time, id SessionID, ssrc, csrc uint32) {
	r.now = now
	defer r.reconcile()
	c := r.channelOf(id)
	if c == nil {
		return
	}
	if !c.holder.Present || c.holder.SSRC == ssrc || !c.Speaking() {
		c.voice = voiceSource{ssrc, csrc}
	}
	if c.floor.Voice(ssrc) && (c.Duplex() || c.holder.SSRC == ssrc) {
		c.lastHeard, c.firstHeard = now.Mono, cmp.Or(c.firstHeard, now.Mono)
	} else if c.voice.ssrc == ssrc {
		c.voice = voiceSource{}
	}
}

// ReceiveFloor handles a floor control datagram, and says why if it is dropped.
// In a protected call, authored tells whether it came under a user's own key.
func (r *Radio) ReceiveFloor(now Time, id SessionID, from netip.Addr, data []byte, authored func(user string) bool) error {
	r.now = now
	defer r.reconcile()
	if c := r.channelOf(id); c != nil {
		return c.floor.Receive(from, data, authored)
	}
	return ErrNeedless
}
