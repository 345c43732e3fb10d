package callctl

import "mcpttd/monp"

// This file is private call type control (11.2.3). Its states Q1 and Q2 are
// the stored call type.

// Upgrade makes the call an emergency, with a new offer (11.2.3.4.5.1).
func (p *Private) Upgrade(now Instant, sdp string) ([]Effect, error) {
	if p.state != PrivateInCall {
		return nil, ErrNoCall
	}
	p.begin(now)
	if p.callType != monp.EmergencyPrivateCall {
		p.caller, p.mode, p.ownSDP, p.c1 = p.cfg.User, monp.Automatic, sdp, 0
		p.setType(monp.EmergencyPrivateCall, "")
		p.sendSetup()
	}
	return p.effects, nil
}

// Downgrade ends the emergency and keeps the call (11.2.3.4.6.1).
func (p *Private) Downgrade(now Instant) ([]Effect, error) {
	switch {
	case p.state != PrivateInCall:
		return nil, ErrNoCall
	case p.callType != monp.EmergencyPrivateCall:
		return nil, ErrNormal
	}
	p.begin(now)
	p.setType(monp.PrivateCall, "")
	p.cfp6 = 0
	p.sendCancel()
	return p.effects, nil
}

// setType changes the type, and drops any change that was under way.
func (p *Private) setType(t monp.CallType, cause Cause) {
	p.callType, p.emergencySDP = t, ""
	p.t1, p.tfp6, p.tfp8 = 0, 0, 0
	p.notify(Notice{Kind: TypeChanged, Call: p.Current(), Cause: cause})
}

func (p *Private) upgrading() bool { return p.t1.running() }

func (p *Private) awaitsUpgradeAnswer() bool {
	return p.state == PrivateInCall && p.upgradeRequest.Type != 0
}

func (p *Private) receiveInCall(m monp.Message) (handled bool) {
	switch {
	case m.Type == monp.PrivateSetup && m.CallType == monp.EmergencyPrivateCall: // 11.2.3.4.5.6
		p.upgradeRequest = m
		offer := p.Current()
		offer.SDP = m.SDP
		p.notify(Notice{Kind: Offered, Call: offer})
	case m.Type == monp.PrivateSetup:
		return p.resendReply()
	case m.Type == monp.PrivateAccept && p.upgrading(): // 11.2.3.4.5.3
		p.t1 = 0
		p.emergencyAgreed(m.SDP)
		p.send(p.message(monp.PrivateAcceptAck))
	case m.Type == monp.PrivateAccept && p.cfg.Remedies: // the ACCEPT ACK was lost (D48)
		p.send(p.message(monp.PrivateAcceptAck))
	case m.Type == monp.PrivateReject && p.upgrading(): // 11.2.3.4.5.4
		p.setType(monp.PrivateCall, CauseOf(m.Reason))
	case m.Type == monp.PrivateEmergencyCancel: // 11.2.3.4.6.5
		p.send(p.message(monp.PrivateEmergencyCancelAck))
		// During an upgrade it can only be a repeat, about the emergency before.
		if p.callType == monp.EmergencyPrivateCall && !p.upgrading() {
			p.setType(monp.PrivateCall, "")
		}
	case m.Type == monp.PrivateEmergencyCancelAck && p.tfp6.running(): // 11.2.3.4.6.3
		p.tfp6 = 0
	default:
		return m.Type == monp.PrivateAcceptAck
	}
	return true
}

func (p *Private) acceptUpgrade(sdp string) {
	offer := p.upgradeRequest.SDP
	p.upgradeRequest, p.ownSDP = monp.Message{}, sdp
	if !p.upgrading() { // if both upgrade at once, each stays the caller of its own emergency
		p.caller = p.cfg.Peer
	}
	if p.callType != monp.EmergencyPrivateCall {
		p.setType(monp.EmergencyPrivateCall, "")
	}
	p.emergencyAgreed(offer)
	p.send(p.acceptance())
}

func (p *Private) emergencyAgreed(sdp string) {
	p.emergencySDP = sdp
	if !p.tfp8.running() {
		p.tfp8 = p.after(p.cfg.TFP8)
	}
}

func (p *Private) sendCancel() {
	p.cfp6++
	p.send(p.message(monp.PrivateEmergencyCancel))
	p.tfp6 = p.after(p.cfg.TFP6)
}

// cancelUnanswered handles TFP6.
func (p *Private) cancelUnanswered() {
	if p.cfp6 < p.cfg.CFP6 { // 11.2.3.4.6.2
		p.sendCancel()
	} else { // 11.2.3.4.6.4
		p.giveUp(Unreachable)
	}
}
