package core

import (
	"net/netip"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/position"
	"mcpttd/media"
	"mcpttd/monp"
)

// privateCall is the machine for one peer, and its present call.
type privateCall struct {
	peer    monp.UserID
	control *callctl.Private
	channel *channel
	shown   callctl.PrivateState

	privateSetup
}

// privateSetup is what is known of one call.
type privateSetup struct {
	address   netip.Addr        // of the peer, or of a group until the peer has answered
	own       media.Description // this radio's offer or answer
	request   api.Command       // that placed the call, if this user did
	key       KeyID
	protected bool
	taken     bool // the call is this user's concern: it was not turned away unseen
	consented bool // the user placed or accepted it, so a duplex call may open the microphone
	chosen    bool // likewise, and since the user last called for help
	position  *api.Position
	answerBy  time.Duration // if the caller will not wait for its key to be opened
}

// addressable reports whether a press goes to this call. One that only rings does not take it from the group.
func (p *privateCall) addressable() bool {
	return p.control.HasMedia() && !p.control.Ringing() || p.control.State() == callctl.PrivateCalling
}

func (p *privateCall) microphoneOpen() bool {
	return p.consented && p.channel != nil && p.channel.started && p.channel.Duplex()
}

// currentPrivate returns the call that is up or being set up. There is one at most.
func (r *Radio) currentPrivate() *privateCall {
	for _, p := range r.privates {
		if p.taken && p.control.Active() {
			return p
		}
	}
	return nil
}

func (r *Radio) privateWith(peer monp.UserID) *privateCall {
	for _, p := range r.privates {
		if p.peer == peer {
			return p
		}
	}
	return nil
}

// isUsersCall reports whether the user's present or latest call is with a peer.
func (r *Radio) isUsersCall(peer monp.UserID) bool {
	p := r.privateWith(peer)
	return p != nil && p.taken
}

// newPrivate adds a machine. At the limit it drops the oldest that is not the user's call.
func (r *Radio) newPrivate(peer monp.UserID) *privateCall {
	if len(r.privates) >= maxPrivates {
		current := r.currentPrivate()
		i := slices.IndexFunc(r.privates, func(p *privateCall) bool { return p != current })
		r.dropKey(r.privates[i])
		r.privates = slices.Delete(r.privates, i, i+1)
	}
	p := &privateCall{peer: peer, control: callctl.NewPrivate(r.privateConfig(peer), r.random)}
	p.control.SetLocation(position.Location(r.location))
	r.privates = append(r.privates, p)
	return p
}

func (r *Radio) forgetIdlePrivates() {
	r.privates = slices.DeleteFunc(r.privates, func(p *privateCall) bool { return p.control.State() == callctl.PrivateIdle })
}

// doPrivate applies the result of a request to a private call's machine.
func (r *Radio) doPrivate(p *privateCall) func([]callctl.Effect, error) error {
	return func(effects []callctl.Effect, err error) error {
		r.applyPrivate(p, effects)
		return err
	}
}

func (r *Radio) hangUp(p *privateCall) {
	_ = r.doPrivate(p)(p.control.HangUp(r.instant())) // it may have ended already
}

// dropStrandedCalls ends a call whose peer sends to an address that this radio no longer has.
func (r *Radio) dropStrandedCalls() {
	if p := r.currentPrivate(); p != nil && p.own.Origin.IsValid() && p.own.Origin != r.link.addressToward(p.own.Origin) {
		r.applyPrivate(p, p.control.Fail(r.instant(), monp.MediaFailure))
	}
}

// peerIn returns the other user of a private call message, if the message is for this one.
func (r *Radio) peerIn(m monp.Message, multicast bool) (monp.UserID, bool) {
	me := r.cfg.User.ID
	switch {
	case r.cfg.Link.Dialect == monp.Draft: // it names no addressee, so only unicast says whom it is for
		return m.Sender, !multicast && m.Sender != me
	case m.Callee == me:
		return m.Caller, m.Caller != me
	default:
		return m.Callee, m.Caller == me && m.Type != monp.PrivateSetup
	}
}

func (r *Radio) receivePrivate(m monp.Message, from netip.Addr, multicast bool) error {
	peer, mine := r.peerIn(m, multicast)
	if !mine {
		return ErrNeedless
	}
	p := r.privateWith(peer)
	if m.Type == monp.PrivateSetup && (p == nil || p.control.Current().ID != m.CallID) {
		if r.stopping || !r.limits.privateCalls.take(r.now.Mono, m.CallType) {
			return ErrOverload
		}
		if p == nil {
			p = r.newPrivate(peer)
		}
	}
	if p == nil {
		p = &privateCall{control: callctl.NewPrivate(r.privateConfig(peer), r.random)} // only to answer
	}
	calling := p.control.State() == callctl.PrivateCalling
	effects, handled := p.control.Receive(r.instant(), m)
	if !handled {
		for _, e := range effects {
			if disowning, ok := e.(callctl.Send); ok {
				r.sendSignal(from, disowning.Message, monp.PrivateCall)
			}
		}
		if p.control.State() != callctl.PrivateIdle && p.control.Current().ID == m.CallID {
			return ErrNeedless
		}
		return ErrUnexpected
	}
	r.heardFrom(peer, from, nil)
	if calling && m.Type != monp.PrivateSetup {
		p.address = from
	}
	switch offer, offered := noticeOf(effects, callctl.Offered); {
	case !offered:
		r.applyPrivate(p, effects)
	case p.control.State() == callctl.PrivateInCall:
		r.applyPrivate(p, effects)
		p.position = position.FromLocation(m.Location)
		r.answerUpgrade(p, offer.Call.SDP)
	default:
		r.clearForRequest(p, effects)
		p.privateSetup = privateSetup{address: from, position: position.FromLocation(m.Location)}
		r.considerOffer(p, offer.Call)
	}
	return nil
}

// clearForRequest puts away what is left of the call that a peer's new request replaces.
func (r *Radio) clearForRequest(p *privateCall, effects []callctl.Effect) {
	if ended, ok := noticeOf(effects, callctl.Ended); ok {
		r.privateNotice(p, ended)
	}
	if p.channel != nil {
		r.closeChannel(p.channel)
	}
	r.dropKey(p)
}

// applyPrivate carries out what a private call's machine asked for.
func (r *Radio) applyPrivate(p *privateCall, effects []callctl.Effect) {
	if len(effects) > 0 || p.control.State() != p.shown && p.taken {
		r.followPrivate(p, slices.Clone(effects))
	}
}

// followPrivate opens the media before the peer is told to send any.
func (r *Radio) followPrivate(p *privateCall, effects []callctl.Effect) {
	usable := r.tunePrivate(p)
	if state := p.control.State(); state != p.shown && p.taken {
		p.shown = state
		r.report(api.Event{Kind: api.EventCallState, Peer: p.peer, State: api.CallState(state.String())})
	}
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			r.sendSignal(p.address, e.Message, p.control.Current().Type)
		case callctl.Notice:
			r.privateNotice(p, e)
		}
	}
	switch ended, ok := noticeOf(effects, callctl.Ended); {
	case ok:
		r.privateEnded(p, ended.Cause)
	case !usable:
		r.applyPrivate(p, p.control.Fail(r.instant(), monp.MediaFailure))
	case p.control.State() == callctl.PrivateInCall:
		r.startFloor(p.channel, effects)
	}
}

func (r *Radio) privateNotice(p *privateCall, n callctl.Notice) {
	if n.Kind == callctl.Ended && !p.taken {
		r.report(api.Event{Kind: api.EventCallRefused, Peer: p.peer, Reason: api.Reason(n.Cause)})
		return
	}
	e := api.Event{Peer: p.peer}
	if n.Call.Type == monp.EmergencyPrivateCall {
		e.Location = p.position
	}
	r.reportCall(e, n)
}

func (r *Radio) privateEnded(p *privateCall, cause callctl.Cause) {
	offeredKey := p.protected
	p.answerBy = 0
	r.dropKey(p)
	if p.request.Action == "" {
		return
	}
	if cause == callctl.Unreachable {
		r.peers.doubt(p.peer)
	}
	// The callee has no key for this caller's KMS, or none at all. This radio's own failure never downgrades.
	if cause == callctl.SecurityFailure && offeredKey && r.cfg.Security.Private == config.PolicyPreferred {
		_ = r.placeCall(p, p.address, p.request, false) // the machine has just become free
	}
}

// tunePrivate gives the call the channel that it needs, and reports whether the peer's SDP allows one.
func (r *Radio) tunePrivate(p *privateCall) (usable bool) {
	call := p.control.Current()
	var path Path
	wanted := p.control.HasMedia() && (p.key == 0 || p.protected)
	usable = true
	if wanted {
		path, usable = r.privatePath(p, call.SDP)
		wanted = usable
	}
	if c := p.channel; c != nil && (!wanted || c.Path != path) {
		r.closeChannel(c)
	}
	if !wanted {
		return usable
	}
	if p.channel == nil {
		p.channel = r.openChannel(&channel{private: p, call: call, Session: Session{Peer: p.peer, Path: path, Key: p.key}})
	}
	p.channel.call = call
	r.reconfigureChannel(p.channel)
	return true
}

func (r *Radio) dropKey(p *privateCall) {
	if p.key != 0 {
		r.emit(DropKey{p.key})
		p.key, p.protected = 0, false
	}
}
