package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"syscall"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/transport"
	"mcpttd/monp"
)

// This file follows the ports to which this machine's own firewall refuses to send.

// isFirewallRefusal tells a firewall's refusal from a full queue or a link that is going down.
func isFirewallRefusal(err error) bool {
	return errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES)
}

func refusedWarning(port uint16) warningID {
	return warningID{api.WarnSendFailed, "port " + strconv.Itoa(int(port))}
}

func firewallError(port uint16) error {
	return fmt.Errorf("the firewall refuses what this radio sends to UDP port %d; allow it out: docs/warnings.md lists the ports", port)
}

// noteSent counts a datagram that the loop has sent.
func (d *daemon) noteSent(to netip.AddrPort, err error) {
	d.counters.send(err)
	if isFirewallRefusal(err) {
		d.noteRefused(to)
		d.checkVoicePort()
	}
}

// noteRefused raises a warning. One for a port of a group lasts until a retry gets through.
func (d *daemon) noteRefused(to netip.AddrPort) {
	if d.probeFor(to) == nil {
		d.warnBriefly(warningID{api.WarnSendFailed, "unicast"}, firewallError(to.Port()))
	} else if !d.refused[to] {
		d.refused[to] = true
		d.warn(refusedWarning(to.Port()), firewallError(to.Port()))
		d.pollAfter(pollSoon)
	}
}

// probeFor returns a function that sends something harmless to one of a group's ports, or nil for any other.
func (d *daemon) probeFor(to netip.AddrPort) func() error {
	link := d.settings.cfg.Link
	for _, g := range d.groups {
		if to == netip.AddrPortFrom(g.cfg.Address, link.Port) {
			probe, _ := link.Dialect.Append(nil, monp.Message{Type: monp.GroupProbe, Group: g.cfg.ID}) // the ID has been checked
			return func() error { return d.unicast.Send(probe, to, transport.Class{}) }
		}
		for _, m := range g.media {
			if m.address == to { // an empty datagram is RTP's keep-alive (RFC 6263 4.1)
				return func() error { return m.port.Send(nil, to, transport.Class{}) }
			}
		}
	}
	return nil
}

// retrySends clears the warnings of ports that are refused no longer, and reports whether any is left.
func (d *daemon) retrySends() bool {
	ports := map[uint16]bool{}
	for to := range d.refused {
		send := d.probeFor(to)
		if send == nil || send() == nil {
			delete(d.refused, to)
		}
		ports[to.Port()] = ports[to.Port()] || d.refused[to]
	}
	for port, refused := range ports {
		if !refused {
			d.warn(refusedWarning(port), nil)
		}
	}
	return len(d.refused) > 0
}

// checkVoicePort ends a press before its go-ahead if its voice would be refused.
// Voice that the firewall allows is sent, whatever becomes of the signalling.
func (d *daemon) checkVoicePort() {
	g := d.groups[d.ptt.group]
	if g == nil || len(d.refused) == 0 || d.server.state == api.NetworkRegistered {
		return
	}
	if to := g.media[voicePacket].address; isFirewallRefusal(d.probeFor(to)()) {
		d.ptt.group = ""
		d.noteRefused(to)
		d.core.SendFailed(d.now(), 0)
	}
}

// checkPrivateVoicePort is checkVoicePort for a private call.
func (d *daemon) checkPrivateVoicePort(s *session) {
	if d.ptt.group == "" && isFirewallRefusal(s.ports[voicePacket].port.Send(nil, s.remote(voicePacket), transport.Class{})) {
		d.core.SendFailed(d.now(), 0)
	}
}
