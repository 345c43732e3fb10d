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

// isRefusal tells a firewall's verdict from a full queue or a link that is going down.
func isRefusal(err error) bool {
	return errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES)
}

func sourceRefused(port uint16) source {
	return source{api.WarnSendFailed, "port " + strconv.Itoa(int(port))}
}

func refusal(port uint16) error {
	return fmt.Errorf("the firewall refuses what this radio sends to UDP port %d; allow it out: docs/warnings.md lists the ports", port)
}

// noteSent counts a datagram that the loop has sent.
func (d *daemon) noteSent(to netip.AddrPort, err error) {
	d.counters.send(err)
	if isRefusal(err) {
		d.noteRefused(to)
		d.checkVoicePort()
	}
}

// noteRefused raises a warning. One for a port of a group stands until a retry leaves.
func (d *daemon) noteRefused(to netip.AddrPort) {
	if d.senderTo(to) == nil {
		d.warnBriefly(source{api.WarnSendFailed, "private"}, refusal(to.Port()))
	} else if !d.refused[to] {
		d.refused[to] = true
		d.warn(sourceRefused(to.Port()), refusal(to.Port()))
		d.surveyAfter(surveySoon)
	}
}

// senderTo returns a function that sends something harmless to one of a group's ports, or nil for any other.
func (d *daemon) senderTo(to netip.AddrPort) func() error {
	link := d.settings.cfg.Link
	for _, g := range d.groups {
		if to == netip.AddrPortFrom(g.cfg.Address, link.Port) {
			probe, _ := link.Dialect.Append(nil, monp.Message{Type: monp.GroupProbe, Group: g.cfg.ID}) // the ID has been checked
			return func() error { return d.unicast.Send(probe, to, transport.Class{}) }
		}
		for _, e := range g.media {
			if e.address == to { // an empty datagram is RTP's keep-alive (RFC 6263 4.1)
				return func() error { return e.port.Send(nil, to, transport.Class{}) }
			}
		}
	}
	return nil
}

// retrySends clears the warnings of ports that are refused no longer, and reports whether any is left.
func (d *daemon) retrySends() bool {
	ports := map[uint16]bool{}
	for to := range d.refused {
		send := d.senderTo(to)
		if send == nil || send() == nil {
			delete(d.refused, to)
		}
		ports[to.Port()] = ports[to.Port()] || d.refused[to]
	}
	for port, refused := range ports {
		if !refused {
			d.warn(sourceRefused(port), nil)
		}
	}
	return len(d.refused) > 0
}

// checkVoicePort ends a press before its go-ahead if its voice would be refused.
// Voice that can leave is sent, whatever becomes of the signalling.
func (d *daemon) checkVoicePort() {
	g := d.groups[d.key.group]
	if g == nil || len(d.refused) == 0 {
		return
	}
	if to := g.media[voicePacket].address; isRefusal(d.senderTo(to)()) {
		d.key.group = ""
		d.noteRefused(to)
		d.core.SendFailed(d.now())
	}
}

func (d *daemon) checkPrivateVoicePort(s *session) {
	if d.key.group == "" && isRefusal(s.endpoints[voicePacket].port.Send(nil, s.remote(voicePacket), transport.Class{})) {
		d.core.SendFailed(d.now())
	}
}
