package callctl

import "mcpttd/monp"

// receiveNewRequest handles a SETUP REQUEST with a new call ID.
func (p *Private) receiveNewRequest(m monp.Message) (handled bool) {
	switch {
	case p.state == PrivateIdle:
	case p.hasSuperseded && m.CallID == p.superseded:
		return false
	case p.state == PrivateIgnoring:
	case !p.cfg.Remedies: // the other cases are departures (D47, D51)
		return false
	case p.state == PrivateCalling && p.winsOver(m),
		p.state == PrivateInCall && timer(p.now.Mono) < p.crossingUntil:
		p.superseded, p.hasSuperseded = m.CallID, true
		return true
	default: // the peer's request wins (D47), or the peer has restarted (D51)
		p.end(Replaced)
	}
	p.open(PrivatePending, privateCall{id: m.CallID, callType: m.CallType, mode: m.Mode, caller: p.cfg.Peer,
		peerSDP: m.SDP, requestedAt: p.now.Mono})
	p.notify(Notice{Kind: Offered, Call: p.Current()})
	return true
}

// Answer supplies the SDP that an Offered notice asked for. The call is then
// accepted (11.2.2.4.3.2) or rings (11.2.2.4.4.1). Answer does nothing if the
// call has ended meanwhile.
func (p *Private) Answer(now Instant, sdp string) []Effect {
	p.begin(now)
	switch {
	case p.awaitsUpgradeAnswer():
		p.acceptUpgrade(sdp)
	case p.state != PrivatePending || p.stage != preparing:
	case p.mode == monp.Automatic && p.cfg.Manual && p.cfg.AcceptFirst: // (D57)
		p.ownSDP, p.acceptedEarly = sdp, true
		p.sendAccept()
		p.notify(Notice{Kind: Incoming, Call: p.Current()})
	case p.mode == monp.Manual || p.cfg.Manual:
		p.ownSDP, p.stage, p.t2 = sdp, ringing, p.after(p.cfg.T2)
		p.reply(p.message(monp.PrivateRinging))
		p.notify(Notice{Kind: Incoming, Call: p.Current()})
	default:
		p.ownSDP = sdp
		p.sendAccept()
	}
	return p.effects
}

// Refuse rejects what an Offered notice brought (11.2.2.4.3.1, 11.2.3.4.5.6).
func (p *Private) Refuse(now Instant, reason monp.Reason) []Effect {
	p.begin(now)
	switch {
	case p.awaitsUpgradeAnswer():
		p.upgradeRequest = monp.Message{}
		p.send(p.rejection(reason))
	case p.state == PrivatePending && p.stage == preparing:
		p.reject(reason)
		if p.now.Mono == p.requestedAt { // the caller is still repeating, and will get the reply again (D48)
			p.finalRepeats = repeater{}
		}
	}
	return p.effects
}

// Accept takes the call that rings (11.2.2.4.4.3).
func (p *Private) Accept(now Instant) ([]Effect, error) {
	if !p.Ringing() {
		return nil, ErrNotRinging
	}
	p.begin(now)
	switch {
	case !p.acceptedEarly:
		p.sendAccept()
	case p.state == PrivateInCall:
		p.t2 = 0
		p.notify(Notice{Kind: Joined, Call: p.Current()})
	}
	p.acceptedEarly = false
	return p.effects, nil
}

// Reject turns down the call that rings (11.2.2.4.4.7).
func (p *Private) Reject(now Instant) ([]Effect, error) {
	if !p.Ringing() {
		return nil, ErrNotRinging
	}
	return p.HangUp(now)
}

// Media handles the arrival of the caller's media, which stands in for a lost
// ACCEPT ACK (11.2.2.4.3.4, 11.2.2.4.4.5).
func (p *Private) Media(now Instant) []Effect {
	p.begin(now)
	if p.state == PrivatePending && p.stage == accepted {
		p.establish(Joined)
	}
	return p.effects
}

func (p *Private) receivePending(m monp.Message) (handled bool) {
	switch {
	case m.Type == monp.PrivateSetup && m.CallType == p.callType:
		return p.resendReply()
	case p.stage != accepted:
		return false
	case m.Type == monp.PrivateAcceptAck: // 11.2.2.4.3.4, 11.2.2.4.4.5
		p.establish(Joined)
		return true
	case p.cfg.Remedies && (m.Type == monp.PrivateSetup || m.Type == monp.PrivateEmergencyCancel):
		p.establish(Joined) // only a caller who is in the call changes its type (D46)
		return p.receiveInCall(m)
	default:
		return false
	}
}

func (p *Private) reply(m monp.Message) {
	p.lastReply = m
	p.send(m)
}

// resendReply answers a repeated request, whose sender has missed the reply (D48).
func (p *Private) resendReply() (handled bool) {
	if p.cfg.Remedies && p.lastReply.Type != 0 {
		p.send(p.lastReply)
	}
	return p.cfg.Remedies
}

func (p *Private) acceptance() monp.Message {
	m := p.message(monp.PrivateAccept)
	m.SDP = p.ownSDP
	return m
}

func (p *Private) sendAccept() {
	p.stage, p.t2, p.t4 = accepted, 0, p.after(p.cfg.T4)
	p.c4++
	p.reply(p.acceptance())
}

// acceptUnanswered handles T4.
func (p *Private) acceptUnanswered() {
	if p.c4 < p.cfg.C4 { // 11.2.2.4.3.3, 11.2.2.4.4.4
		p.sendAccept()
	} else { // 11.2.2.4.3.5, 11.2.2.4.4.6
		p.giveUp(Unreachable)
	}
}

func (p *Private) rejection(reason monp.Reason) monp.Message {
	m := p.message(monp.PrivateReject)
	m.Reason = reason
	if p.cfg.HideReason {
		m.Reason = monp.Failed
	}
	return m
}

func (p *Private) reject(reason monp.Reason) { p.endWith(CauseOf(reason), p.rejection(reason)) }
