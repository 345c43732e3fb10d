package callctl

import (
	"cmp"
	"time"

	"mcpttd/monp"
)

// Call starts a call (11.2.2.4.2.1). Nothing is sent before Offer, since
// making the SDP can take a while if it carries a key.
func (p *Private) Call(now Instant, mode monp.Mode, callType monp.CallType) ([]Effect, error) {
	if p.Active() {
		return nil, ErrInCall
	}
	p.begin(now)
	p.open(PrivateCalling, privateCall{id: newCallID(p.random, p.id), callType: callType, mode: mode,
		outgoing: true, caller: p.cfg.User})
	return p.effects, nil
}

// Offer sends the request that Call began. If the SDP has a key, the remedies give
// the callee KeyWait to open it. Offer does nothing if the call has ended meanwhile.
func (p *Private) Offer(now Instant, sdp string, hasKey bool) []Effect {
	p.begin(now)
	if p.state == PrivateCalling && p.stage == preparing {
		p.ownSDP, p.hasKey, p.stage, p.t2 = sdp, hasKey, offered, 0
		p.sendSetup()
	}
	return p.effects
}

// Fail ends a call whose key or media could not be set up.
func (p *Private) Fail(now Instant, reason monp.Reason) []Effect {
	p.begin(now)
	switch {
	case !p.Active():
	case p.state == PrivateCalling && p.stage == preparing:
		p.end(CauseOf(reason))
	case p.state == PrivatePending && p.stage != accepted:
		p.reject(reason)
	default:
		p.endWith(CauseOf(reason), p.message(monp.PrivateRelease))
	}
	return p.effects
}

func (p *Private) sendSetup() {
	m := p.message(monp.PrivateSetup)
	m.Mode, m.CallType, m.SDP = p.mode, p.callType, p.ownSDP
	if p.callType == monp.EmergencyPrivateCall {
		m.Location = p.location
	}
	p.c1++
	p.send(m)
	p.t1 = p.after(p.cfg.T1)
}

// setupUnanswered handles T1.
func (p *Private) setupUnanswered() {
	switch {
	case p.c1 < p.cfg.C1: // 11.2.2.4.2.2, 11.2.3.4.5.2
		p.sendSetup()
	case p.state == PrivateInCall: // 11.2.3.4.5.5
		p.giveUp(Unreachable)
	case p.mode == monp.Manual || p.stage == ringing && p.cfg.Remedies: // 11.2.2.4.2.5 (D44)
		p.t2 = p.after(p.cfg.T2)
	case p.hasKey && p.cfg.Remedies: // (D45)
		p.t2 = p.after(p.cfg.KeyWait)
	default: // 11.2.2.4.2.4
		p.giveUp(Unreachable)
	}
}

// waitExpired handles T2.
func (p *Private) waitExpired() {
	switch {
	case p.state == PrivateInCall: // it was accepted while ringing (D57), and the user never answered
		p.endWith(NoAnswer, p.message(monp.PrivateRelease))
	case p.state == PrivatePending && p.stage == ringing: // 11.2.2.4.4.2
		p.reject(monp.NoAnswer)
	case p.state == PrivatePending:
		p.reject(monp.Failed) // after SecurityFailure, the caller might try again in the clear
	case p.stage == preparing:
		p.end(SecurityFailure)
	case p.stage == ringing: // 11.2.2.4.2.6
		p.giveUp(NoAnswer)
	default:
		p.giveUp(Unreachable)
	}
}

func (p *Private) receiveCalling(m monp.Message) (handled bool) {
	if p.stage == preparing {
		return false
	}
	switch m.Type {
	case monp.PrivateRinging: // 11.2.2.4.2.3
		if p.stage != ringing {
			p.stage = ringing
			p.notify(Notice{Kind: Ringing, Call: p.Current()})
			if p.mode == monp.Automatic && p.t2.running() { // the callee has made it manual
				p.t2 = p.after(p.cfg.T2)
			}
		}
	case monp.PrivateReject: // 11.2.2.4.2.7
		p.end(CauseOf(m.Reason))
	case monp.PrivateAccept: // 11.2.2.4.2.8
		p.peerSDP = m.SDP
		p.crossingUntil = p.after(p.cfg.T1 * time.Duration(p.cfg.C1))
		p.establish(Originated)
		p.send(p.message(monp.PrivateAcceptAck))
	default:
		return false
	}
	return true
}

// winsOver reports whether this user's request wins when both users call at once (D47).
func (p *Private) winsOver(theirs monp.Message) bool {
	switch {
	case p.callType != theirs.CallType:
		return p.callType == monp.EmergencyPrivateCall
	case p.stage == preparing: // the peer has not seen this one
		return false
	default:
		return cmp.Or(cmp.Compare(p.id, theirs.CallID), cmp.Compare(p.cfg.User, p.cfg.Peer)) < 0
	}
}
