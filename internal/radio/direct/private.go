package direct

import (
	"net/netip"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/position"
	"mcpttd/media"
	"mcpttd/monp"
)

// privateCall is the machine for one peer, and its present call.
type privateCall struct {
	peer     monp.UserID
	control  *callctl.Private
	channel  *channel
	reported callctl.PrivateState

	privateSetup
}

// privateSetup is what is known of one call.
type privateSetup struct {
	number    core.CallNumber
	address   netip.Addr        // of the peer, or of a group until the peer has answered
	own       media.Description // this radio's offer or answer
	request   *core.Request     // that placed the call, if this user did
	key       core.KeyID
	protected bool
	taken     bool // the call is this user's concern: it was not turned away unseen
	position  *api.Position
	answerBy  time.Duration // if the caller will not wait for its key to be opened
}

func (p *privateCall) duplex() bool {
	return p.own.FloorPort == 0 || p.channel != nil && p.channel.Duplex()
}

// PrivatePeer implements core.Service.
func (s *Service) PrivatePeer() monp.UserID {
	if p := s.currentPrivate(); p != nil {
		return p.peer
	}
	return ""
}

// Releasing reports whether a peer has yet to confirm the end of a private call.
func (s *Service) Releasing() bool {
	return slices.ContainsFunc(s.privates, func(p *privateCall) bool { return p.control.State() == callctl.PrivateReleasing })
}

// currentPrivate returns the call that is up or being set up. There is one at most.
func (s *Service) currentPrivate() *privateCall {
	for _, p := range s.privates {
		if p.taken && p.control.Active() {
			return p
		}
	}
	return nil
}

func (s *Service) privateWith(peer monp.UserID) *privateCall {
	for _, p := range s.privates {
		if p.peer == peer {
			return p
		}
	}
	return nil
}

// newPrivate adds a machine. At the limit it drops the oldest that is not the user's call.
func (s *Service) newPrivate(peer monp.UserID) *privateCall {
	if len(s.privates) >= maxPrivates {
		current := s.currentPrivate()
		i := slices.IndexFunc(s.privates, func(p *privateCall) bool { return p != current })
		s.dropKey(s.privates[i])
		s.privates = slices.Delete(s.privates, i, i+1)
	}
	p := &privateCall{peer: peer, control: callctl.NewPrivate(s.privateConfig(peer), s.random)}
	p.control.SetLocation(position.Location(s.position))
	s.privates = append(s.privates, p)
	return p
}

func (s *Service) forgetIdlePrivates() {
	s.privates = slices.DeleteFunc(s.privates, func(p *privateCall) bool { return p.control.State() == callctl.PrivateIdle })
}

func (s *Service) hangUp(p *privateCall) {
	_ = s.askPrivate(p, p.control.HangUp) // it may have ended already
}

// peerIn returns the other user of a private call message, if the message is for this one.
func (s *Service) peerIn(m monp.Message, multicast bool) (monp.UserID, bool) {
	me := s.cfg.User.ID
	switch {
	case s.cfg.Link.Dialect == monp.Draft: // it names no addressee, so only unicast says whom it is for
		return m.Sender, !multicast && m.Sender != me
	case m.Callee == me:
		return m.Caller, m.Caller != me
	default:
		return m.Callee, m.Caller == me && m.Type != monp.PrivateSetup
	}
}

func (s *Service) receivePrivate(m monp.Message, from netip.Addr, multicast bool) error {
	peer, mine := s.peerIn(m, multicast)
	if !mine {
		return core.ErrNeedless
	}
	p := s.privateWith(peer)
	if m.Type == monp.PrivateSetup && (p == nil || p.control.Current().ID != m.CallID) {
		if !s.on || !s.limits.privateCalls.take(s.now(), m.CallType) {
			return core.ErrOverload
		}
		if p == nil {
			p = s.newPrivate(peer)
		}
	}
	if p == nil {
		p = &privateCall{control: callctl.NewPrivate(s.privateConfig(peer), s.random)} // only to answer
	}
	calling := p.control.State() == callctl.PrivateCalling
	effects, handled := p.control.Receive(s.instant(), m)
	if !handled {
		for _, e := range effects {
			if reply, ok := e.(callctl.Send); ok { // it says that this radio has no such call
				s.sendSignal(from, reply.Message, monp.PrivateCall)
			}
		}
		if p.control.State() != callctl.PrivateIdle && p.control.Current().ID == m.CallID {
			return core.ErrNeedless
		}
		return core.ErrUnexpected
	}
	s.limits.answering = p
	s.heardFrom(peer, from, nil)
	if calling && m.Type != monp.PrivateSetup {
		p.address = from
	}
	switch offer, offered := noticeOf(effects, callctl.Offered); {
	case !offered:
		s.applyPrivate(p, effects)
	case p.control.State() == callctl.PrivateInCall:
		s.applyPrivate(p, effects)
		p.position = position.FromLocation(m.Location)
		s.answerUpgrade(p, offer.Call.SDP)
	default:
		s.clearForRequest(p, effects)
		p.privateSetup = privateSetup{number: s.host.NewCall(), address: from, position: position.FromLocation(m.Location)}
		s.considerOffer(p, offer.Call)
	}
	return nil
}

// clearForRequest puts away what is left of the call that a peer's new request replaces.
func (s *Service) clearForRequest(p *privateCall, effects []callctl.Effect) {
	if ended, ok := noticeOf(effects, callctl.Ended); ok {
		s.privateNotice(p, ended)
	}
	if p.channel != nil {
		p.channel.close()
	}
	s.dropKey(p)
}

// applyPrivate carries out what a private call's machine asked for.
func (s *Service) applyPrivate(p *privateCall, effects []callctl.Effect) {
	if len(effects) > 0 || p.control.State() != p.reported && p.taken {
		s.followPrivate(p, slices.Clone(effects))
	}
}

// followPrivate opens the media before the peer is told to send any.
func (s *Service) followPrivate(p *privateCall, effects []callctl.Effect) {
	usable := s.updatePrivateChannel(p)
	if state := p.control.State(); state != p.reported && p.taken {
		p.reported = state
		s.host.Report(api.Event{Kind: api.EventCallState, Peer: p.peer, State: api.CallState(state.String())})
	}
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			s.sendSignal(p.address, e.Message, p.control.Current().Type)
		case callctl.Notice:
			s.privateNotice(p, e)
		}
	}
	switch ended, ok := noticeOf(effects, callctl.Ended); {
	case ok:
		s.privateEnded(p, ended.Cause)
	case !usable:
		s.applyPrivate(p, p.control.Fail(s.instant(), monp.MediaFailure))
	case p.control.State() == callctl.PrivateInCall:
		p.channel.start(effects)
	}
}

func (s *Service) privateNotice(p *privateCall, n callctl.Notice) {
	if n.Kind == callctl.Ended && !p.taken {
		s.host.Report(api.Event{Kind: api.EventCallRefused, Peer: p.peer, Reason: api.Reason(n.Cause)})
		return
	}
	e := api.Event{Peer: p.peer}
	if n.Call.Type == monp.EmergencyPrivateCall {
		e.Location = p.position
	}
	s.reportCall(e, n)
}

func (s *Service) privateEnded(p *privateCall, cause callctl.Cause) {
	offeredKey := p.protected
	p.answerBy = 0
	s.dropKey(p)
	if p.request == nil {
		return
	}
	if cause == callctl.Unreachable {
		s.peers.doubt(p.peer)
	}
	// The callee has no key for this caller's KMS, or none at all (D61). This radio's own failure never downgrades.
	if cause == callctl.SecurityFailure && offeredKey && s.cfg.Security.Private == config.PolicyPreferred {
		_ = s.placeCall(p, privateSetup{number: p.number, address: p.address, request: p.request}, false) // the machine has just become free
	}
}

// updatePrivateChannel gives the call the channel that it needs, and reports whether the peer's SDP allows one.
func (s *Service) updatePrivateChannel(p *privateCall) (usable bool) {
	call := p.control.Current()
	var path core.Path
	wanted := p.control.HasMedia() && (p.key == 0 || p.protected)
	usable = true
	if wanted {
		path, usable = s.privatePath(p, call.SDP)
		wanted = usable
	}
	if c := p.channel; c != nil && (!wanted || c.Path != path) {
		c.close()
	}
	if !wanted {
		return usable
	}
	if p.channel == nil {
		p.channel = s.open(&channel{private: p, call: call}, core.Session{Peer: p.peer, Path: path, Key: p.key})
	}
	p.channel.call = call
	p.channel.reconfigure()
	return true
}

func (s *Service) dropKey(p *privateCall) {
	if p.key != 0 {
		s.host.Emit(core.DropKey{Key: p.key})
		p.key, p.protected = 0, false
	}
}
