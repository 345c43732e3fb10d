package core

import (
	"time"

	"mcpttd/internal/api"
)

// This file decides which talk burst a bridge carries, and which way. carry.go gets it
// the floor, and mirror.go passes on the rest. Bridges hold no election: each asks for
// the floor of a talk burst that has no copy, and floor control lets one of them have it (D165).

// HoldSpeech is the most speech that a bridge keeps while it waits for a floor. Listeners can buffer that much.
const HoldSpeech = 1500 * time.Millisecond

const (
	// bridgeTick is how often a bridge looks again while anybody talks.
	bridgeTick = 40 * time.Millisecond
	// talkerGone is how long a talker may send nothing and still be carried. A live one sends every second.
	talkerGone = 1500 * time.Millisecond
)

// bridge carries one group between direct mode and the network.
type bridge struct {
	radio *Radio
	group *group

	carry            *carry // nil while it has nothing to send
	refused          refusal
	tickAt, mirrorAt time.Duration              // when it looks again, or zero
	rest             map[*service]time.Duration // until when it does not ask there again
	mirror
}

// refusal is the server's answer for a talker in direct mode. The zero refusal is none.
type refusal struct {
	ssrc   uint32
	reason api.Reason
}

func (b *bridge) isOn() bool {
	r := b.radio
	return b.group.cfg.Bridge && r.services[0].on && r.services[1].on && !r.stopping
}

func (b *bridge) reaches(s *service) bool { return s.Obstacle(b.group.target()) == "" }

func (b *bridge) state() api.BridgeState {
	switch r := b.radio; {
	case !b.group.cfg.Bridge:
		return ""
	case !b.isOn() || !b.reaches(r.services[0]) || !b.reaches(r.services[1]):
		return api.BridgeDown
	case b.carry == nil || !b.carry.onAir:
		return api.BridgeReady
	case b.carry.to.via == api.ViaNetwork:
		return api.BridgeToNetwork
	default:
		return api.BridgeToDirect
	}
}

// advance follows every input.
func (b *bridge) advance() {
	if !b.isOn() {
		b.stop()
		b.tickAt, b.mirrorAt, b.refused, b.mirror = 0, 0, refusal{}, mirror{usersOwn: b.usersOwn}
		return
	}
	r := b.radio
	b.stayInCalls()
	b.mirrorAt = b.mirrorUrgency()
	mesh, network := r.channelIn(b.group, r.serviceBy(api.ViaDirect)), r.channelIn(b.group, r.serviceBy(api.ViaNetwork))
	b.follow(b.choose(mesh, network))
	b.advanceCarry()
	switch busy := b.carry != nil || mesh.liveClaim().SSRC != 0 || network.liveClaim().SSRC != 0; {
	case !busy:
		b.tickAt = 0
	case b.carry != nil && b.carry.onAir && b.carry.from.presentClaim().SSRC != b.carry.SSRC:
		b.tickAt = r.now.Mono + tailWait
	case b.tickAt <= r.now.Mono:
		b.tickAt = r.now.Mono + bridgeTick
	}
}

// liveClaim returns the claim in a channel, which may be nil, unless its talker has vanished.
func (c *Channel) liveClaim() Claim {
	if c == nil || c.holder.Present && c.radio.now.Mono-c.lastHeard >= talkerGone {
		return Claim{}
	}
	claim := c.presentClaim()
	if c.radio.isAlerted(claim.User) {
		claim.Urgency = api.UrgencyDistress
	}
	return claim
}

// choose returns what should be carried now, or nil. Between a talker on each side, the server decides.
func (b *bridge) choose(mesh, network *Channel) *carry {
	r, near, far := b.radio, mesh.liveClaim(), network.liveClaim()
	server, link := r.serviceBy(api.ViaNetwork), r.serviceBy(api.ViaDirect)
	if near.SSRC != b.refused.ssrc || near.Urgency == api.UrgencyDistress {
		b.refused = refusal{}
	}
	// What a bridge has brought from the network never goes back. A mere request does not
	// disturb a talker there, and the originator of a call may have nothing to say.
	isLocal := near.SSRC != 0 && near.Origin == 0 && (mesh.holder.Talking || !mesh.holder.Present && far.SSRC == 0)
	up := isLocal && !mesh.isCopied() && b.reaches(server)
	down := far.SSRC != 0 && !network.isCopied() && !network.carriesOwn() && b.reaches(link)
	switch refused := b.refused.reason; {
	case refused != "" && down:
		return &carry{from: network, to: link, Relay: Relay{far, Overrule}}
	case up && (refused == reasonReceiveOnly || refused == reasonTimeLimit):
		if r.now.Mono < b.rest[server] { // another bridge may have better luck
			return nil
		}
		return &carry{to: link, Relay: Relay{Claim{SSRC: mesh.SSRC}, Overrule}}
	case up:
		return &carry{from: mesh, to: server, Relay: Relay{Claim: near}}
	case !down, isLocal && !near.repeats(far), near.Origin != 0 && mesh.inUse() && !near.repeats(far):
		return nil
	case network.copiedAt != 0 || far.Origin != 0: // the talker, or its bridge, may be within range after all
		return &carry{from: network, to: link, Relay: Relay{Claim: far}}
	default:
		return &carry{from: network, to: link, Relay: Relay{far, GoFirst}}
	}
}

// follow makes the choice the present carry, once the last has sent what it holds.
func (b *bridge) follow(next *carry) {
	now, c := b.radio.now.Mono, b.carry
	switch {
	case c == nil:
	case next != nil && next.from == c.from && next.SSRC == c.SSRC:
		c.Claim, c.Force, c.endedAt = next.Claim, max(c.Force, next.Force), 0
		return
	case c.from != nil && c.from.presentClaim().SSRC != c.SSRC && c.lingers(next, now):
		return
	default:
		b.stop()
	}
	if b.carry = next; next != nil && next.from != nil {
		next.begin(now)
	}
}
