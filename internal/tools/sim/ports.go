package sim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/network"
)

// This file is the ports that a radio keeps open for calls through the server.

// earlyAge is how long a packet may wait for its session to open, as in the daemon.
const earlyAge = 300 * time.Millisecond

// networkPorts opens a pair of ports for each group, for private calls, and for a pre-established session.
func (r *Radio) networkPorts() network.Ports {
	if r.world.Server == nil {
		return r.ports
	}
	keep := func(open core.Ports) core.Ports {
		if open.Media != 0 {
			return open
		}
		return core.Ports{Media: r.world.newPort(), Floor: r.world.newPort()}
	}
	r.ports.Groups = maps.Clone(r.ports.Groups) // the service has the old one
	for _, g := range r.Config.Groups {
		r.ports.Groups[g.ID] = keep(r.ports.Groups[g.ID])
	}
	if r.ports.Private = keep(r.ports.Private); r.Config.Network.PreEstablished {
		r.ports.Standing = keep(r.ports.Standing)
	} else {
		r.ports.Standing = core.Ports{}
	}
	r.exposePorts()
	return r.ports
}

// exposePorts lets the server reach the ports before they have sent anything, unless a NAT is in the way.
func (r *Radio) exposePorts() {
	for _, ports := range slices.AppendSeq([]core.Ports{r.ports.Private, r.ports.Standing}, maps.Values(r.ports.Groups)) {
		if !r.NAT && ports.Media != 0 {
			r.public(netip.AddrPortFrom(r.uplinkAddress(), ports.Media))
			r.public(netip.AddrPortFrom(r.uplinkAddress(), ports.Floor))
		}
	}
}

type earlyPacket struct {
	*Packet
	local netip.AddrPort
	at    time.Duration
}

func (r *Radio) receiveDown(p *Packet, local netip.AddrPort) {
	if !r.On() || local.Addr() != r.uplinkAddress() || r.isReturned(p) {
		return
	}
	var err error
	switch id := r.networkSession(p, local.Port()); {
	case p.Protocol == SIP:
		if c := r.connection; c != nil && c.own.Local == local {
			r.noteInvitation(p)
			err = r.network.ReceiveSIP(r.now(), c.own, p.Data)
		}
	case local.Port() == r.ports.Standing.Floor:
		err = r.network.ReceiveStanding(r.now(), p.Flow.Local, p.Data)
	case p.Protocol == Voice && r.trailsLastCall(p, local.Port()):
		return
	case id == 0:
		r.early = append(r.early[max(len(r.early)-31, 0):], earlyPacket{p, local, r.world.now})
		return
	case p.Protocol == Floor:
		err = r.core.ReceiveFloor(r.now(), id, r.world.Server.Address, p.Data, nil)
	default:
		h := r.heard[local.Port()]
		h.session, h.ssrc = id, p.SSRC
		r.heard[local.Port()] = h
		r.hold(id, p)
		r.core.ReceiveVoice(r.now(), id, p.SSRC, p.csrc)
		defer r.noteVoice(id, p)
	}
	if err != nil {
		r.Dropped++
	}
	r.carryOutAll()
}

// heardVoice is the last voice that a port has taken.
type heardVoice struct {
	session core.SessionID
	ssrc    uint32
	// trailing is the last SSRC of the session before, which is dropped until trailsUntil.
	trailing    uint32
	trailsUntil time.Duration
}

// noteClosed starts the time for which the daemon drops the last talker on a port that calls take in turn.
func (r *Radio) noteClosed(id core.SessionID) {
	for _, port := range []uint16{r.ports.Private.Media, r.ports.Standing.Media} {
		if h := r.heard[port]; h.session == id {
			h.trailing, h.trailsUntil = h.ssrc, r.world.now+earlyAge
			r.heard[port] = h
		}
	}
}

func (r *Radio) trailsLastCall(p *Packet, port uint16) bool {
	return r.heard[port].trailing == p.SSRC && r.world.now < r.heard[port].trailsUntil
}

// replayEarly gives a session that has just opened what came ahead of it.
func (r *Radio) replayEarly() {
	for _, p := range r.early {
		if r.world.now-p.at < earlyAge {
			r.later(0, func() {
				if r.networkSession(p.Packet, p.local.Port()) != 0 {
					r.receiveDown(p.Packet, p.local)
				}
			})
		}
	}
	r.early = nil
}

func (r *Radio) networkSession(p *Packet, port uint16) core.SessionID {
	for i := range r.sessions {
		s := &r.sessions[i]
		if s.Via == api.ViaNetwork && (p.Protocol == Floor && s.Local.Floor == port || p.Protocol == Voice && s.Local.Media == port && r.takes(s, p)) {
			return s.ID
		}
	}
	return 0
}

// sendIn sends a packet of a session, from its voice port or else from its floor control port.
func (r *Radio) sendIn(s *core.Session, p *Packet, voicePort bool) {
	local, remote := s.Local.Floor, s.Remote.Floor
	if voicePort {
		local, remote = s.Local.Media, s.Remote.Media
	}
	p.From, p.To, p.Class, p.Group, p.Peer = r, netip.AddrPortFrom(s.Address, remote), s.Class, s.Group, s.Peer
	if s.Via == api.ViaNetwork {
		r.sendUp(p, netip.AddrPortFrom(r.uplinkAddress(), local), p.To)
	} else {
		r.world.Send(p)
	}
}

func (r *Radio) sendKeepAlive(s *core.Session, data []byte) {
	if r.sendIn(s, &Packet{Protocol: KeepAlive, Data: data}, true); !s.Duplex() {
		r.sendIn(s, &Packet{Protocol: KeepAlive, Data: data}, false)
	}
}

func (r *Radio) sendStanding(e core.SendStanding) {
	s := &core.Session{Via: api.ViaNetwork, Path: e.To}
	if s.Local = r.ports.Standing; s.Local.Media == 0 { // a reload has closed them
		return
	}
	if e.KeepAlive != nil {
		r.sendKeepAlive(s, e.KeepAlive)
	}
	if e.Floor != nil {
		r.sendIn(s, r.world.floorPacket(e.Floor), false)
	}
}
