package air

import (
	"fmt"
	"net/netip"
	"strings"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/tools/capture"
	"mcpttd/media"
)

// Server is the address of the server in scripts.
var Server = netip.MustParseAddr("10.77.0.9")

const (
	sipPort     = 5060
	serverPorts = 10000 // how far the server's media ports are above a radio's
)

// Leg is a radio's dialog with the server. Its messages go over UDP.
type Leg struct {
	*Radio
	// NAT, if set, is the address that the radio's packets show, with other ports.
	NAT netip.Addr
	// Hidden leaves out the SIP, as TLS does.
	Hidden bool

	invited bool
}

// ends returns the radio's port as a capture shows it, and the server's.
func (l *Leg) ends(port uint16) (radio, server netip.AddrPort) {
	radio, server = netip.AddrPortFrom(l.Addr, port), netip.AddrPortFrom(Server, port)
	if l.NAT.IsValid() {
		radio = netip.AddrPortFrom(l.NAT, port+100*uint16(l.Addr.As4()[3]))
	}
	if port != sipPort {
		server = netip.AddrPortFrom(Server, port+serverPorts)
	}
	return radio, server
}

func (l *Leg) send(up bool, port uint16, payload []byte) {
	src, dst := l.ends(port)
	if !up {
		src, dst = dst, src
	}
	l.s.datagrams = append(l.s.datagrams, capture.Datagram{Time: Start.Add(l.s.Now), TTL: 64, Src: src, Dst: dst, Payload: payload})
}

// token is the mc_floor_ssrc of packets to the server, or from it.
func (l *Leg) token(up bool) uint32 {
	if up {
		return ^l.SSRC
	}
	return l.SSRC
}

// SIP sends an INVITE, or a response to one. Its start line may be followed by more lines.
func (l *Leg) SIP(up bool, start string, parts ...body.Part) {
	if l.Hidden {
		return
	}
	from, to := string(l.User), "sip:service@example.org"
	if request := !strings.HasPrefix(start, "SIP/"); up != request {
		from, to = to, from
	}
	contentType, data := body.Join(parts...)
	l.send(up, sipPort, fmt.Appendf(nil, "%s\r\nVia: SIP/2.0/UDP x;branch=z9hG4bK1\r\nFrom: <%s>;tag=1\r\nTo: <%s>\r\nCall-ID: %x\r\n"+
		"CSeq: 1 INVITE\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", start, from, to, l.SSRC, contentType, len(data), data))
}

func (l *Leg) sdp(up, floor bool) body.Part {
	s := offer.SDP{FloorSSRC: l.token(!up), ImplicitRequest: floor, Granted: floor}
	s.Description = media.Description{Address: l.Addr, MediaPort: MediaPort, FloorPort: FloorPort, Formats: []media.Format{l.s.Format}}
	if up {
		s.SSRC = l.SSRC
	} else {
		s.Address, s.MediaPort, s.FloorPort = Server, MediaPort+serverPorts, FloorPort+serverPorts
	}
	return body.SDP(s.Marshal())
}

// Call sends the radio's INVITE for the group, which asks for the floor.
func (l *Leg) Call(info body.Info) {
	info.SessionType, info.RequestURI = body.Prearranged, string(Group)
	l.invited = false
	l.SIP(true, "INVITE sip:service@example.org SIP/2.0", l.sdp(true, true), info.Part())
}

// Invite sends the server's INVITE.
func (l *Leg) Invite(info body.Info) {
	info.SessionType, info.RequestURI, info.CallingGroup = body.Prearranged, string(l.User), Group
	l.invited = true
	l.SIP(false, "INVITE "+string(l.User)+" SIP/2.0", l.sdp(false, false), info.Part())
}

// Accept answers the last INVITE, granting the floor to a caller. The radio then sends its keep-alives.
func (l *Leg) Accept() {
	l.SIP(l.invited, "SIP/2.0 200 OK", l.sdp(l.invited, !l.invited))
	l.send(true, MediaPort, onnet.KeepAlive(l.token(true)))
	l.send(true, FloorPort, onnet.KeepAlive(l.token(true)))
}

// Floor sends a floor message in the direction that its type has.
func (l *Leg) Floor(m floorctl.Message) {
	up := m.Type == floorctl.Request || m.Type == floorctl.Release
	m.HeaderSSRC = l.token(up)
	l.send(up, FloorPort, m.Append(nil))
}

// Talk sends speech to the server, which tells the listeners, and copies it to them.
func (l *Leg) Talk(pcm []int16, listeners ...*Leg) {
	for _, to := range listeners {
		to.Floor(floorctl.Message{Type: floorctl.Taken, Talker: l.User, SSRC: l.SSRC})
	}
	before := len(l.s.datagrams)
	l.Voice(pcm)
	for i := range len(l.s.datagrams) - before {
		d := &l.s.datagrams[before+i]
		d.Src, d.Dst = l.ends(MediaPort)
		copied := *d
		for _, to := range listeners {
			copied.Dst, copied.Src = to.ends(MediaPort)
			l.s.datagrams = append(l.s.datagrams, copied)
		}
	}
	l.Floor(floorctl.Message{Type: floorctl.Release})
	for _, to := range append(listeners, l) {
		to.Floor(floorctl.Message{Type: floorctl.Idle})
	}
}
