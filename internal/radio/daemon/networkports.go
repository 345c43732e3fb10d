package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/network"
	"mcpttd/internal/radio/transport"
	"mcpttd/monp"
)

var errNewAddress = errors.New("this radio's address has changed")

// networkPorts is the ports for media from the server. They stay open
// between calls, since media can overtake the SIP that sets its call up.
type networkPorts struct {
	local netip.Addr // of the latest connection; they listen nowhere else
	pairs map[portUse]*portPair
}

// portUse is what a pair is for: one group's calls, or the pre-established session. The zero portUse is private calls.
type portUse struct {
	group    monp.GroupID
	standing bool
}

func portUses(cfg *config.Config) []portUse {
	uses := []portUse{{}}
	if cfg.Network.PreEstablished {
		uses = append(uses, portUse{standing: true})
	}
	for _, g := range cfg.Groups {
		uses = append(uses, portUse{group: g.ID})
	}
	return uses
}

// portPair is two ports on the network, where there is no RTCP.
type portPair struct {
	voice, floor *mediaPort
	detector     srtpDetector
}

func (p *portPair) numbers() core.Ports {
	return core.Ports{Media: p.voice.address.Port(), Floor: p.floor.address.Port()}
}

// openNetworkPorts opens the pairs that are missing at an address, and tells the service their numbers.
func (d *daemon) openNetworkPorts(local netip.Addr) (err error) {
	ports := &d.server.ports
	if local != ports.local {
		for _, s := range d.sessions {
			if s.onNetwork() {
				d.failSession(s, errNewAddress)
			}
		}
		ports.closeAll()
		ports.local, ports.pairs = local, map[portUse]*portPair{}
	}
	numbers := network.Ports{Groups: map[monp.GroupID]core.Ports{}}
	for _, use := range portUses(d.settings.cfg) {
		pair := ports.pairs[use]
		if pair == nil {
			if pair, err = d.openPortPair(use, local); err != nil {
				return fmt.Errorf("cannot open the ports for media: %w", err)
			}
			ports.pairs[use] = pair
		}
		switch {
		case use.standing:
			numbers.Standing = pair.numbers()
		case use.group == "":
			numbers.Private = pair.numbers()
		default:
			numbers.Groups[use.group] = pair.numbers()
		}
	}
	d.network.SetPorts(d.now(), numbers)
	return nil
}

func (d *daemon) openPortPair(use portUse, local netip.Addr) (_ *portPair, err error) {
	pair := new(portPair)
	if pair.voice, err = d.openNetworkPort(voicePacket, use, local); err != nil {
		return nil, err
	}
	if pair.floor, err = d.openNetworkPort(floorPacket, use, local); err != nil {
		pair.voice.port.Close()
		return nil, err
	}
	return pair, nil
}

func (d *daemon) openNetworkPort(kind packetKind, use portUse, local netip.Addr) (*mediaPort, error) {
	m := &mediaPort{daemon: d, kind: kind, portUse: use, via: api.ViaNetwork}
	port, number, err := d.uplink.Listen(local, m.receive)
	m.port, m.address = port, netip.AddrPortFrom(local, number)
	return m, err
}

// addNetworkPorts follows a reload. Between connections there is nothing to do, since the next one opens them.
func (d *daemon) addNetworkPorts() {
	if a := d.server.attempt; a != nil && a.connection != nil && d.server.state != api.NetworkOff {
		if err := d.openNetworkPorts(a.connection.Flow().Local.Addr()); err != nil {
			d.connectionLost(err)
		}
	}
}

// closeExcept closes every pair that is not listed.
func (p *networkPorts) closeExcept(uses []portUse) {
	for use, pair := range p.pairs {
		if !slices.Contains(uses, use) {
			pair.voice.port.Close()
			pair.floor.port.Close()
			delete(p.pairs, use)
		}
	}
}

func (p *networkPorts) closeAll() { p.closeExcept(nil) }

// pairAt returns the pair with a voice port, or nil.
func (p *networkPorts) pairAt(voice uint16) *portPair {
	for _, pair := range p.pairs {
		if pair.numbers().Media == voice {
			return pair
		}
	}
	return nil
}

// checkRemote says why media may not go to an address that the server has named.
func (p *networkPorts) checkRemote(a netip.Addr) error {
	if !transport.IsUnicast(a) || a.IsLoopback() && !p.local.IsLoopback() || a.Is4() != p.local.Is4() {
		return fmt.Errorf("the server names %s for it, which cannot be reached from %s; check the server's media address", a, p.local)
	}
	return nil
}

// useNetworkPorts gives a session the pair that it names.
func (d *daemon) useNetworkPorts(s *session) error {
	pair := d.server.ports.pairAt(s.Local.Media)
	if pair == nil {
		return errors.New("it has no ports on the network")
	}
	if err := d.server.ports.checkRemote(s.Address); err != nil {
		return err
	}
	if s.ports[voicePacket] = pair.voice; !s.Duplex() {
		s.ports[floorPacket] = pair.floor
	}
	if s.Group != "" { // a private call's ends have agreed on whether it is protected
		s.detector = &pair.detector
	}
	return nil
}

// sendKeepAlive opens a NAT to the server's media, and keeps it open.
func (d *daemon) sendKeepAlive(e core.SendKeepAlive) {
	s := d.sessions[e.Session]
	if s == nil || !s.onNetwork() {
		return
	}
	for kind, m := range s.ports {
		if m != nil {
			d.noteSent(s.remote(packetKind(kind)), s.sendAsItIs(packetKind(kind), e.Data))
		}
	}
}

// sendStanding sends from the ports of the pre-established session, whether or not a call has them.
func (d *daemon) sendStanding(e core.SendStanding) {
	pair := d.server.ports.pairs[portUse{standing: true}]
	if pair == nil { // a reload has ended the session
		return
	}
	if err := d.server.ports.checkRemote(e.To.Address); err != nil {
		d.warnBriefly(mediaWarning(""), fmt.Errorf("cannot use the pre-established session: %w", err))
		return
	}
	class := classOf(core.Setup{Config: d.settings.cfg}.Class(api.Basic))
	send := func(from *mediaPort, port uint16, packet []byte) {
		if to := netip.AddrPortFrom(e.To.Address, port); len(packet) > 0 {
			d.noteSent(to, from.port.Send(packet, to, class))
		}
	}
	send(pair.voice, e.To.Remote.Media, e.KeepAlive)
	send(pair.floor, e.To.Remote.Floor, e.KeepAlive)
	d.traceNetworkFloor("sent", e.To.Address, e.Floor)
	send(pair.floor, e.To.Remote.Floor, e.Floor)
}

func (d *daemon) receiveStanding(in datagram) {
	d.traceNetworkFloor("received", in.from, in.data)
	d.counters.drop(d.network.ReceiveStanding(d.now(), netip.AddrPortFrom(in.from, in.fromPort), in.data))
}

// isNeedlessOnNetwork reports whether a packet is STUN (RFC 7983 7), or RTCP on the voice port (RFC 5761 4).
func isNeedlessOnNetwork(kind packetKind, packet []byte) bool {
	return packet[0] <= 3 || kind == voicePacket && len(packet) > 1 && packet[1] >= 192 && packet[1] <= 223
}
