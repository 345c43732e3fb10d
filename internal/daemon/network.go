package daemon

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/core"
	"mcpttd/internal/voice"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

const (
	sourceLink      source = "link"
	sourcePowerSave source = "link power"
)

func sourceGroup(id monp.GroupID) source { return source("group " + id) }

var errOversize = fmt.Errorf("datagram is over %d bytes", sidelink.MaxDatagram)

// datagram is MONP or floor control on its way to the loop.
type datagram struct {
	data      []byte
	from      netip.Addr
	multicast bool           // MONP
	session   core.SessionID // floor control, as is the next
	author    *secure.Author // nil in a clear call
}

// groupPorts is a group's memberships. They stand whether or not there is a
// call, so that its first packet is not lost to a socket that is not open yet,
// and so that voice reveals a call whose announcement was missed.
type groupPorts struct {
	cfg     config.Group
	media   [packetKinds]*endpoint
	sniffer sniffer
}

func (d *daemon) openLink() (err error) {
	cfg := d.settings.cfg.Link
	// The link is not reported up before every group is joined: the loop has not started.
	d.link, err = sidelink.Open(sidelink.Config{Interface: cfg.Interface, Address: cfg.Address}, func(s sidelink.State) {
		powerSave := s.Up && savesPower(cfg.Interface)
		d.post(func() { d.linkChanged(powerSave) })
	})
	if err != nil {
		return err
	}
	if d.unicast, err = d.link.Listen(cfg.Port, d.signalReceiver(false)); err != nil {
		return fmt.Errorf("%w; radios on one machine each need their own link.address", err)
	}
	d.joinGroups()
	d.linkChanged(false)
	return nil
}

func savesPower(name string) bool {
	interfaces, _ := sidelink.Interfaces() // without the list there is nothing to warn of
	return slices.ContainsFunc(interfaces, func(i sidelink.Interface) bool { return i.Name == name && i.PowerSave })
}

func (d *daemon) linkChanged(powerSave bool) {
	name := d.settings.cfg.Link.Interface
	var sleepy error
	if powerSave {
		sleepy = fmt.Errorf("%s saves power, which delays and drops voice: run `iw dev %s set power_save off`", name, name)
	}
	d.warn(sourcePowerSave, sleepy)

	old, s := d.linkState, d.link.State()
	if s == old {
		return
	}
	d.linkState = s
	d.core.SetLink(d.now(), core.Link{Up: s.Up || d.lacksOneVersion(s), IPv4: s.IPv4, IPv6: s.IPv6})
	event := api.Event{Time: d.now().Wall, Kind: api.EventLink, Link: api.LinkUp}
	var down error
	if !s.Up {
		event.Link, event.Reason, down = api.LinkDown, api.Reason(s.Reason), errors.New("the link is down: "+s.Reason)
	}
	if s.Up != old.Up {
		d.report(event)
	}
	if old.Up && !s.Up {
		d.voice.Tone(voice.LinkLost)
	}
	d.panel.Show(config.SignalLink, s.Up)
	d.warn(sourceLink, down)
	if s.Up {
		d.joinGroups() // any that could not be joined before
	}
	d.listenForMetrics() // its address may have come
}

// lacksOneVersion reports whether the link has an address for some groups and
// none for others. It then counts as down, but the first groups work.
func (d *daemon) lacksOneVersion(s sidelink.State) bool {
	served := func(g config.Group) bool {
		return g.Address.Is4() && s.IPv4.IsValid() || g.Address.Is6() && s.IPv6.IsValid()
	}
	groups := d.settings.cfg.Groups
	return slices.ContainsFunc(groups, served) && slices.ContainsFunc(groups, func(g config.Group) bool { return !served(g) })
}

// joinGroups opens the ports of every configured group that lacks them. A
// group that cannot be joined gets a warning, and keeps no other from working.
func (d *daemon) joinGroups() {
	for _, g := range d.settings.cfg.Groups {
		old := d.groups[g.ID]
		if old != nil && old.cfg.Address == g.Address && old.cfg.MediaPort == g.MediaPort && old.cfg.FloorPort == g.FloorPort {
			continue
		}
		ports, err := d.joinGroup(g)
		if err != nil {
			err = fmt.Errorf("cannot join group %s: %w", g.Name, err)
		} else if d.groups[g.ID] = ports; old != nil {
			d.retired = append(d.retired, old)
		}
		d.warn(sourceGroup(g.ID), err)
	}
}

func (d *daemon) joinGroup(g config.Group) (_ *groupPorts, err error) {
	ports := &groupPorts{cfg: g}
	defer func() {
		if err != nil {
			ports.close()
		}
	}()
	if d.multicast[g.Address] == nil { // groups may share an address, and each message must come once
		port, err := d.link.Join(netip.AddrPortFrom(g.Address, d.settings.cfg.Link.Port), d.signalReceiver(true))
		if err != nil {
			return nil, err
		}
		d.multicast[g.Address] = port
	}
	for kind, number := range portsByKind(core.Ports{Media: g.MediaPort, Report: g.MediaPort + 1, Floor: g.FloorPort}) {
		if ports.media[kind], err = d.openEndpoint(packetKind(kind), netip.AddrPortFrom(g.Address, number), g.ID); err != nil {
			return nil, err
		}
	}
	return ports, nil
}

// leaveGroups closes the ports that the configuration no longer has.
func (d *daemon) leaveGroups(before []config.Group) {
	groups := d.settings.cfg.Groups
	for _, old := range before {
		if slices.ContainsFunc(groups, func(g config.Group) bool { return g.ID == old.ID }) {
			continue
		}
		if ports := d.groups[old.ID]; ports != nil {
			d.retired = append(d.retired, ports)
			delete(d.groups, old.ID)
		}
		d.warn(sourceGroup(old.ID), nil)
	}
	for _, ports := range d.retired {
		ports.close()
	}
	d.retired = nil
	for address, port := range d.multicast {
		if !slices.ContainsFunc(groups, func(g config.Group) bool { return g.Address == address }) {
			port.Close()
			delete(d.multicast, address)
		}
	}
}

func (g *groupPorts) close() {
	for _, e := range g.media {
		if e != nil {
			e.port.Close()
		}
	}
}

func (d *daemon) signalReceiver(multicast bool) func(sidelink.Datagram) {
	return func(in sidelink.Datagram) {
		d.counters.received.Add(1)
		if in.Oversize {
			d.counters.drop(errOversize)
			return
		}
		d.enqueue(d.signals, datagram{data: bytes.Clone(in.Data), from: in.From.Addr(), multicast: multicast})
	}
}

func (d *daemon) enqueue(queue chan<- datagram, in datagram) {
	select {
	case queue <- in:
	default:
		d.counters.drop(core.ErrOverload)
	}
}

func (d *daemon) receiveSignal(in datagram) {
	d.traceSignal("received", in.from, in.data)
	err := d.core.ReceiveSignal(d.now(), in.from, in.multicast, in.data)
	d.counters.drop(err)
	if keyMismatch(err) {
		d.warnBriefly("text key", errors.New("a text was dropped: its key, or its lack of one, does not match this radio's"))
	}
}

func (d *daemon) sendSignal(e core.SendSignal) {
	d.traceSignal("sent", e.To, e.Data)
	d.counters.send(d.unicast.Send(e.Data, netip.AddrPortFrom(e.To, d.settings.cfg.Link.Port), classOf(e.Class)))
}

func classOf(c core.Class) sidelink.Class { return sidelink.Class{DSCP: c.DSCP, Priority: c.Priority} }

func (d *daemon) groupName(id monp.GroupID) string {
	for _, g := range d.settings.cfg.Groups {
		if g.ID == id {
			return g.Name
		}
	}
	return string(id)
}
