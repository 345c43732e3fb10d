package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

var errOversize = fmt.Errorf("datagram is over %d bytes", transport.MaxDatagram)

// datagram is MONP or floor control on its way to the loop.
type datagram struct {
	data      []byte
	from      netip.Addr
	multicast bool           // of MONP
	fromPort  uint16         // of a probe on a floor control port, and of what is standing
	standing  bool           // it came to the pre-established session's floor control port
	session   core.SessionID // of floor control
	author    *secure.Author // of floor control in a protected call
}

func (d *daemon) openLink() (err error) {
	cfg := d.settings.cfg.Link
	d.sidelink = transport.NoLink()
	if d.settings.cfg.HasLink() {
		changed := func(transport.State) { d.post(d.linkChanged) }
		if d.sidelink, err = d.openSidelink(transport.Config{Interface: cfg.Interface, Address: cfg.Address}, changed); err != nil {
			return err
		}
	}
	d.unicast, err = d.sidelink.OpenWhenFree(netip.AddrPortFrom(cfg.Address, cfg.Port), d.signalReceiver(false))
	return err
}

func (d *daemon) linkChanged() {
	d.pollNow()
	d.checkLink()
	d.checkPorts()
}

func (d *daemon) checkLink() {
	old, s := d.linkState, d.sidelink.State()
	if s == old {
		return
	}
	d.linkState = s
	d.direct.SetLink(d.now(), direct.Link{Up: s.Up, IPv4: s.IPv4, IPv6: s.IPv6})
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
	d.showLinkLamp()
	d.warn(linkWarning, down)
	d.listenForMetrics() // its address may have come
}

// checkPorts warns of each port that cannot be opened, and ends the calls that need it.
func (d *daemon) checkPorts() {
	err := d.portFault(d.unicast)
	if err != nil {
		err = fmt.Errorf("private calls and texts to one user may fail: %w", err)
	}
	d.warn(unicastWarning, err)
	for _, g := range d.settings.cfg.Groups {
		d.checkGroup(g)
	}
	for _, s := range d.sessions {
		// A call outlasts the loss of its address, as it does that of the whole link.
		hasAddress := s.Address.Is4() && d.linkState.IPv4.IsValid() || s.Address.Is6() && d.linkState.IPv6.IsValid()
		if err := d.sessionFault(s); err != nil && hasAddress && !s.onNetwork() {
			d.failSession(s, err)
		}
	}
}

// portFault says why a port is not open, unless the link is down: that has a warning of its own.
func (d *daemon) portFault(p transport.Port) error {
	if err := p.Err(); d.linkState.Up && !errors.Is(err, transport.ErrDown) {
		return err
	}
	return nil
}

func (d *daemon) signalReceiver(multicast bool) func(transport.Datagram) {
	return func(in transport.Datagram) {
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
	if in.fromPort != 0 {
		d.counters.drop(d.direct.ReceivePortProbe(d.now(), netip.AddrPortFrom(in.from, in.fromPort), in.data))
		return
	}
	err := d.direct.ReceiveSignal(d.now(), in.from, in.multicast, in.data)
	d.counters.drop(err)
	if keyMismatch(err) {
		d.warnBriefly(warningID{api.WarnKeyMismatch, "text"}, errors.New("a text was dropped: its key, or its lack of one, does not match this radio's"))
	}
}

func (d *daemon) sendSignal(e core.SendSignal) {
	d.traceSignal("sent", e.To, e.Data)
	to := netip.AddrPortFrom(e.To, cmp.Or(e.Port, d.settings.cfg.Link.Port))
	d.noteSent(to, d.unicast.Send(e.Data, to, classOf(e.Class)))
}

func classOf(c core.Class) transport.Class {
	return transport.Class{DSCP: c.DSCP, Priority: c.Priority}
}

func (d *daemon) groupName(id monp.GroupID) string {
	for _, g := range d.settings.cfg.Groups {
		if g.ID == id {
			return g.Name
		}
	}
	return string(id)
}
