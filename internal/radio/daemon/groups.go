package daemon

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
)

// groupPorts is a group's ports. They stay open whether or not there is a
// call, so that its first packet is not lost to a socket that is not open yet,
// and so that voice reveals a call whose announcement was missed.
type groupPorts struct {
	cfg      config.Group
	media    [packetKinds]*mediaPort
	detector srtpDetector

	fault error // why one of them is not open
}

// joinGroups makes the ports of every configured group that lacks them. The
// link opens them when it can, and checkPorts follows how that goes.
func (d *daemon) joinGroups() {
	for _, g := range d.settings.cfg.Groups {
		old := d.groups[g.ID]
		if old != nil && old.cfg.Address == g.Address && old.cfg.MediaPort == g.MediaPort && old.cfg.FloorPort == g.FloorPort {
			continue
		}
		ports, err := d.joinGroup(g)
		if err != nil { // only a bug gets here
			panic(fmt.Sprintf("the ports of group %s passed the configuration's checks: %v", g.Name, err))
		}
		if d.groups[g.ID] = ports; old != nil {
			d.retired = append(d.retired, old)
		}
	}
}

// joinGroup fails only for an address or a port number that is not one.
func (d *daemon) joinGroup(g config.Group) (_ *groupPorts, err error) {
	if d.multicast[g.Address] == nil { // groups may share an address, and each message must come once
		signals := netip.AddrPortFrom(g.Address, d.settings.cfg.Link.Port)
		if d.multicast[g.Address], err = d.sidelink.OpenWhenFree(signals, d.signalReceiver(true)); err != nil {
			return nil, err
		}
	}
	ports := &groupPorts{cfg: g}
	for kind, number := range portsByKind(core.Ports{Media: g.MediaPort, Report: g.MediaPort + 1, Floor: g.FloorPort}) {
		m := &mediaPort{daemon: d, kind: packetKind(kind), address: netip.AddrPortFrom(g.Address, number), portUse: portUse{group: g.ID}}
		if m.port, err = d.sidelink.OpenWhenFree(m.address, m.receive); err != nil {
			return nil, err
		}
		ports.media[kind] = m
	}
	return ports, nil
}

// leaveGroups closes the ports that the configuration no longer has.
func (d *daemon) leaveGroups(before []config.Group) {
	groups := d.settings.cfg.Groups
	for _, old := range before {
		if !slices.ContainsFunc(groups, func(g config.Group) bool { return g.ID == old.ID }) {
			d.retired = append(d.retired, d.groups[old.ID])
			delete(d.groups, old.ID)
			d.warn(groupWarning(old.ID), nil)
		}
	}
	for _, ports := range d.retired {
		for _, m := range ports.media {
			m.port.Close()
		}
	}
	d.retired = nil
	for address, port := range d.multicast {
		if !slices.ContainsFunc(groups, func(g config.Group) bool { return g.Address == address }) {
			port.Close()
			delete(d.multicast, address)
		}
	}
}

// checkGroup keeps a warning up while a port of the group is not open, and then rejoins the call that it missed.
func (d *daemon) checkGroup(g config.Group) {
	ports := d.groups[g.ID]
	hadFault := ports.fault != nil
	ports.fault = d.portFault(d.multicast[g.Address])
	for _, m := range ports.media {
		ports.fault = cmp.Or(ports.fault, d.portFault(m.port))
	}
	if ports.fault != nil {
		d.warn(groupWarning(g.ID), fmt.Errorf("cannot join group %s: %w", g.Name, ports.fault))
		return
	}
	d.warn(groupWarning(g.ID), nil)
	if hadFault && d.linkState.Up {
		d.direct.PortsFreed(d.now(), g.ID)
	}
}
