package core

import (
	"fmt"
	"net/netip"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// channel is the media session and floor control of one call.
type channel struct {
	Session
	group   *group // or else private
	private *privateCall
	call    callctl.Call

	started bool               // the call is up
	floor   *floor.Participant // nil until then, and in a duplex call

	talker    talker
	idle      bool          // as last reported
	since     time.Duration // the talker began
	lastHeard time.Duration
	opening   uint32 // the SSRC of an originator who has the floor unasked, and may not talk

	voiced    bool          // a packet of the present talker has arrived
	voiceless time.Duration // that others have had the floor since the last did
	counted   time.Duration // into voiceless, up to this time
}

// talker is another radio that has the floor.
type talker struct {
	present  bool
	reported bool   // to the user
	ssrc     uint32 // the last talker's, while there is none
	user     monp.UserID
}

func (c *channel) isBroadcast() bool { return c.call.Type == monp.BroadcastCall }

func (c *channel) permitted() bool { return c.floor != nil && c.floor.State() == floor.HasPermission }

func (c *channel) deadline() (time.Duration, bool) {
	if c == nil || c.floor == nil {
		return 0, false
	}
	return c.floor.Deadline()
}

// event starts an event about the channel's call.
func (c *channel) event(kind api.Kind) api.Event {
	return api.Event{Kind: kind, Group: c.Group, Peer: c.Peer}
}

func (r *Radio) channels(yield func(*channel) bool) {
	for _, p := range r.privates {
		if p.channel != nil && !yield(p.channel) {
			return
		}
	}
	for _, g := range r.groups {
		if g.channel != nil && !yield(g.channel) {
			return
		}
	}
}

func (r *Radio) channelOf(id SessionID) *channel {
	for c := range r.channels {
		if c.ID == id {
			return c
		}
	}
	return nil
}

func (r *Radio) openChannel(c *channel) *channel {
	r.lastSession++
	c.ID, c.Class, c.idle = r.lastSession, r.classOf(c.call.Type), true
	for c.SSRC == 0 { // zero stands for an absent SSRC in Floor Granted
		c.SSRC = r.random.Uint32()
	}
	r.emit(OpenMedia{c.Session})
	return c
}

func (r *Radio) closeChannel(c *channel) {
	if g := c.group; g != nil {
		g.channel = nil
		if c.isBroadcast() {
			g.trailing, g.trailingUntil = c.talker.ssrc, r.now.Mono+trailingVoice
		}
	} else {
		c.private.channel = nil
	}
	r.channelLost(c)
	if c.floor != nil {
		for _, e := range c.floor.Leave(r.now.Mono) {
			if m, ok := e.(floor.Message); ok {
				r.sendFloor(c, m)
			}
		}
	}
	r.emit(CloseMedia{c.ID})
}

// reconfigureChannel brings a channel into line with its call's type and the configuration.
func (r *Radio) reconfigureChannel(c *channel) {
	if c == nil {
		return
	}
	if class := r.classOf(c.call.Type); class != c.Class {
		c.Class = class
		r.emit(SetClass{c.ID, class})
	}
	if c.floor == nil {
		return
	}
	c.floor.Reconfigure(r.floorConfig(c))
	own := c.call.ChangeUser == r.cfg.User.ID
	if c.group != nil {
		var declarer floor.UserID
		if c.call.Type == monp.EmergencyCall {
			declarer = floor.UserID(c.call.ChangeUser)
		}
		c.floor.SetEmergency(declarer, r.alerted)
		c.floor.SetMaxPriorities(r.maxPriorities())
	}
	switch c.call.Type {
	case monp.EmergencyCall, monp.EmergencyPrivateCall:
		c.floor.SetCall(floor.EmergencyCall, own)
	case monp.PerilCall:
		c.floor.SetCall(floor.PerilCall, own)
	case monp.BroadcastCall:
	default:
		c.floor.SetCall(floor.NormalCall, own)
	}
}

// startFloor starts floor control in a channel whose call has come up, given the effects that brought it up.
func (r *Radio) startFloor(c *channel, effects []callctl.Effect) {
	if c == nil || c.started {
		return
	}
	c.started = true
	if c.Duplex() {
		return
	}
	c.floor = floor.New(r.floorConfig(c))
	r.reconfigureChannel(c)
	if n, ok := noticeOf(effects, callctl.Originated); ok && n.Call == c.call {
		r.applyFloor(c, c.floor.Originate(r.now.Mono))
	} else {
		c.floor.Join(r.now.Mono)
	}
}

// MediaFailed handles a session that could not be opened. Its call ends.
func (r *Radio) MediaFailed(now Time, id SessionID) {
	defer r.begin(now).settle()
	switch c := r.channelOf(id); {
	case c == nil:
	case c.private != nil:
		r.applyPrivate(c.private, c.private.control.Fail(r.instant(), monp.MediaFailure))
	case c.isBroadcast():
		_ = r.doGroup(c.group)(c.group.broadcasts.Leave(r.instant())) // it has a channel, so it has a call
	default:
		r.applyGroup(c.group, c.group.calls.Fail(r.instant()))
		c.group.putOut = true
	}
}

// ReceiveVoice handles the arrival of an RTP packet. It is played if Hear then lists its source.
func (r *Radio) ReceiveVoice(now Time, id SessionID, ssrc uint32) {
	defer r.begin(now).settle()
	c := r.establishedBy(id)
	if c == nil || !c.started || ssrc == c.SSRC {
		return
	}
	if g := c.group; g != nil && ssrc == g.trailing && now.Mono < g.trailingUntil {
		return
	}
	if c.floor != nil {
		if ssrc == c.opening {
			c.opening = 0
		}
		r.applyFloor(c, c.floor.Voice(now.Mono, ssrc))
		if c.talker.present && c.talker.ssrc == ssrc && !c.voiced {
			r.noteVoice(c)
		}
	}
	if c.Duplex() || c.talker.ssrc == ssrc {
		c.lastHeard = now.Mono
	}
	// The group call's talkers use the same ports, and must not keep a broadcast alive.
	if c.isBroadcast() && c.talker.user == c.call.Originator {
		c.group.broadcasts.Voice(r.instant())
	}
}

// establishedBy returns the channel that media has arrived in. A private call is up from then on.
func (r *Radio) establishedBy(id SessionID) *channel {
	c := r.channelOf(id)
	if c != nil && !c.started && c.private != nil {
		r.applyPrivate(c.private, c.private.control.Media(r.instant()))
	}
	return c
}

// ReceiveFloor handles a floor control datagram, and says why if it is dropped.
// In a protected call, authored tells whether it came under a user's own key.
func (r *Radio) ReceiveFloor(now Time, id SessionID, from netip.Addr, data []byte, authored func(user string) bool) error {
	defer r.begin(now).settle()
	messages, err := floor.Parse(data)
	if err != nil {
		return err
	}
	for _, m := range messages {
		c := r.channelOf(id)
		if r.cfg.Link.Remedies { // the standard counts only voice
			c = r.establishedBy(id)
		}
		if c == nil || c.floor == nil {
			return ErrNeedless
		}
		author, named := m.Author()
		// By TS 24.380 7.2.3.5.7 a talker's grant may bear the grantee's SSRC, as an originator's own does.
		grantsMe := m.Type == floor.Granted && monp.UserID(m.User) == r.cfg.User.ID
		if grantsMe || m.Type == floor.Granted && (c.talker.present || c.permitted()) {
			named = false
		}
		if own := monp.UserID(author) == r.cfg.User.ID; own && (named || grantsMe && m.SSRC == m.Sender) && m.Sender != c.SSRC {
			r.noteOwnID(from)
		}
		switch {
		case named && authored != nil && !authored(string(author)):
			return fmt.Errorf("%v: %w", m.Type, ErrImpostor)
		case named && monp.UserID(author) == r.cfg.User.ID:
			return fmt.Errorf("%v: %w", m.Type, ErrUnexpected) // a relay has sent it back
		case m.Sender == c.SSRC && c.group != nil && !grantsMe:
			return r.ssrcTaken(c, named)
		case named:
			r.heardFrom(monp.UserID(author), from, c.group)
			if m.Type == floor.Request || m.Type == floor.Taken {
				r.noteSSRC(monp.UserID(author), c, m.Sender)
			}
		}
		r.noteFloorMessage(c, m)
		c.noteOpening(m, named)
		r.applyFloor(c, c.floor.Receive(now.Mono, m))
	}
	return nil
}

// noteOpening keeps an originator from being reported as a talker until it shows that it is one.
func (c *channel) noteOpening(m floor.Message, named bool) {
	switch {
	case m.Type == floor.Granted && named:
		c.opening = m.SSRC
	case m.Type == floor.Taken && m.SSRC == c.opening:
		c.opening = 0
	}
}

// ssrcTaken handles a message with this radio's SSRC. If another user has it too, this radio draws anew.
func (r *Radio) ssrcTaken(c *channel, byOther bool) error {
	if g := c.group; byOther && g.newCalls.take(r.now.Mono, monp.BasicCall) {
		r.closeChannel(c)
		r.tuneGroup(g)
		r.startFloor(g.channel, nil)
	}
	return ErrUnexpected
}

func (r *Radio) expireFloor(c *channel) {
	if at, ok := c.deadline(); ok && at <= r.now.Mono {
		r.applyFloor(c, c.floor.Expire(r.now.Mono))
	}
}

func (r *Radio) sendFloor(c *channel, m floor.Message) {
	if (m.Type == floor.Deny || m.Type == floor.PositionInfo) && !r.limits.floorReplies.Take(r.now.Mono, floorReplies) {
		return
	}
	// Encoding fails only for a user ID that neither the configuration nor the parser lets through.
	if data, err := m.Marshal(); err == nil {
		r.emit(SendFloor{c.ID, data})
	}
}

// applyFloor carries out what floor control asked for. A turn that has lost
// the floor is cut before the message that gives the floor away.
func (r *Radio) applyFloor(c *channel, effects []floor.Effect) {
	var notices []floor.Notice
	if len(effects) > 0 && !c.permitted() {
		r.floorLost(c)
	}
	for _, e := range effects {
		switch e := e.(type) {
		case floor.Message:
			r.sendFloor(c, e)
		case floor.Notice:
			notices = append(notices, e)
		}
	}
	for _, n := range notices {
		r.floorNotice(c, n)
	}
	r.showTalker(c)
}

func (r *Radio) floorNotice(c *channel, n floor.Notice) {
	switch n.Kind {
	case floor.Rival:
		if c.group != nil {
			r.applyGroup(c.group, c.group.calls.Reassert(r.instant()))
		}
	case floor.Inactive:
		if c.private != nil {
			r.hangUp(c.private)
		}
	case floor.TalkWarning:
		r.report(c.event(api.EventFloorWarning))
	case floor.Offered:
		r.report(c.event(api.EventFloorOffered))
	default:
		r.turnNotice(c, n)
	}
}

// showTalker reports a change of who has the floor.
func (r *Radio) showTalker(c *channel) {
	ssrc, user, present := c.floor.Talker()
	now := talker{present: present, ssrc: ssrc, user: monp.UserID(user)}
	switch {
	case !present:
		now.ssrc = c.talker.ssrc
	case c.private != nil:
		now.user = c.Peer
	case user == "" && c.isBroadcast():
		now.user = c.call.Originator
	}
	if present && (!c.talker.present || c.talker.ssrc != ssrc) {
		c.since, c.lastHeard, c.voiced = r.now.Mono, r.now.Mono, false
	}
	now.reported = present && ssrc != c.opening
	if now.reported && now != c.talker {
		e := c.event(api.EventFloorTaken)
		e.User = now.user
		r.report(e)
	}
	c.talker = now
	switch state := c.floor.State(); {
	case now.reported || r.turn.sendsIn(c):
		c.idle = false
	case state == floor.Silence && !c.idle:
		c.idle = true
		r.report(c.event(api.EventFloorIdle))
	}
}
