package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/monp"
)

var errNewAddress = errors.New("this radio's address has changed")

// networkPorts is the groups' ports for media from the server. They stay open
// between calls, since media can overtake the SIP that sets its call up.
type networkPorts struct {
	local  netip.Addr // of the latest connection; they listen nowhere else
	groups map[monp.GroupID]*portPair
}

// portPair is one group's ports on the network, where there is no RTCP.
type portPair struct {
	voice, floor *mediaPort
	detector     srtpDetector
}

// openNetworkPorts gives every group its ports at an address, and tells the service their numbers.
func (d *daemon) openNetworkPorts(local netip.Addr) (err error) {
	ports := &d.server.ports
	if local != ports.local {
		for _, s := range d.sessions {
			if s.onNetwork() {
				d.failSession(s, errNewAddress)
			}
		}
		ports.closeAll()
		ports.local, ports.groups = local, map[monp.GroupID]*portPair{}
	}
	numbers := map[monp.GroupID]core.Ports{}
	for _, g := range d.settings.cfg.Groups {
		pair := ports.groups[g.ID]
		if pair == nil {
			if pair, err = d.openPortPair(g.ID, local); err != nil {
				return fmt.Errorf("cannot open the ports of group %s: %w", g.Name, err)
			}
			ports.groups[g.ID] = pair
		}
		numbers[g.ID] = core.Ports{Media: pair.voice.address.Port(), Floor: pair.floor.address.Port()}
	}
	d.network.SetPorts(d.now(), numbers)
	return nil
}

func (d *daemon) openPortPair(group monp.GroupID, local netip.Addr) (_ *portPair, err error) {
	pair := new(portPair)
	if pair.voice, err = d.openNetworkPort(voicePacket, group, local); err != nil {
		return nil, err
	}
	if pair.floor, err = d.openNetworkPort(floorPacket, group, local); err != nil {
		pair.voice.port.Close()
		return nil, err
	}
	return pair, nil
}

func (d *daemon) openNetworkPort(kind packetKind, group monp.GroupID, local netip.Addr) (*mediaPort, error) {
	m := &mediaPort{daemon: d, kind: kind, group: group, via: api.ViaNetwork}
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

// closeExcept closes the ports of every group that is not listed.
func (p *networkPorts) closeExcept(groups []config.Group) {
	for id, pair := range p.groups {
		if !slices.ContainsFunc(groups, func(g config.Group) bool { return g.ID == id }) {
			pair.voice.port.Close()
			pair.floor.port.Close()
			delete(p.groups, id)
		}
	}
}

func (p *networkPorts) closeAll() { p.closeExcept(nil) }

// useNetworkPorts gives a session its group's ports, if the server has named an address that media may go to.
func (d *daemon) useNetworkPorts(s *session) error {
	pair, local := d.server.ports.groups[s.Group], d.server.ports.local
	switch {
	case pair == nil:
		return errors.New("it has no ports on the network")
	case !transport.IsUnicast(s.Address), s.Address.IsLoopback() && !local.IsLoopback(), s.Address.Is4() != local.Is4():
		return fmt.Errorf("the server names %s for it, which cannot be reached from %s; check the server's media address", s.Address, local)
	}
	s.ports[voicePacket], s.ports[floorPacket], s.detector = pair.voice, pair.floor, &pair.detector
	return nil
}

// sendKeepAlive opens a NAT to the server's media, and keeps it open.
func (d *daemon) sendKeepAlive(e core.SendKeepAlive) {
	if s := d.sessions[e.Session]; s != nil && s.onNetwork() {
		d.noteSent(s.remote(voicePacket), s.sendAsItIs(voicePacket, e.Data))
		d.noteSent(s.remote(floorPacket), s.sendAsItIs(floorPacket, e.Data))
	}
}

// isNeedlessOnNetwork reports whether a packet is STUN (RFC 7983 7), or RTCP on the voice port (RFC 5761 4).
func isNeedlessOnNetwork(kind packetKind, packet []byte) bool {
	return packet[0] <= 3 || kind == voicePacket && len(packet) > 1 && packet[1] >= 192 && packet[1] <= 223
}
