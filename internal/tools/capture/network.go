package capture

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/monp"
)

// Party is a radio or a server on the network. Its address cannot tell it from
// others, since radios may share one and the server sends their voices.
type Party struct {
	Server bool
	User   monp.UserID // it may be learnt later, or never
	Addr   netip.Addr  // zero for a talker who is only heard of
}

// leg is a radio's dialog with the server. Where SIP is under TLS, it is only
// what floor control shows, and has no group or formats.
type leg struct {
	call
	client, server *Party
	standing       bool // it is a pre-established session

	address  uint64 // a digest of the radio's SIP address
	request  Signal // of the latest request
	sequence uint64 // a digest of its CSeq

	ssrc   uint32 // of the radio's RTP
	holder talker // who has the floor, as the radio was last told
}

// talker is the owner of an SSRC, and the leg that showed it.
type talker struct {
	*Party
	ssrc uint32
	leg  *leg
}

// token is an mc_floor_ssrc, and whether it is for packets to the server.
type token struct {
	ssrc uint32
	up   bool
}

// network is what the decoder knows of calls through a server.
type network struct {
	dialogs table[uint64, *leg]           // by a digest of the Call-ID
	clients table[netip.AddrPort, *leg]   // by the radio's media ports
	servers table[netip.AddrPort, *Party] // by their media ports, and by their address with port 0
	tokens  table[token, *leg]
	users   table[monp.UserID, *Party]
	talkers table[uint32, talker]
}

// ends sorts the ends of a datagram, which goes up to the server or down from it.
func ends(g Datagram, up bool) (client, server netip.AddrPort) {
	if up {
		return g.Src, g.Dst
	}
	return g.Dst, g.Src
}

func (n *network) user(id monp.UserID, addr netip.Addr) *Party {
	if id == "" || len(id) > maxID {
		return &Party{Addr: addr}
	}
	p, ok := n.users.get(id)
	if !ok {
		p = &Party{User: id}
		n.users.put(id, p)
	}
	p.Addr = cmp.Or(p.Addr, addr)
	return p
}

func (n *network) server(addr netip.Addr) *Party {
	p, ok := n.servers.get(netip.AddrPortFrom(addr, 0))
	if !ok {
		p = &Party{Server: true, Addr: addr}
		n.servers.put(netip.AddrPortFrom(addr, 0), p)
	}
	return p
}

func (n *network) newLeg(client *Party, server netip.Addr) *leg {
	return &leg{call: call{channel: Channel{Network: true, A: server}, hasFloor: true}, client: client, server: n.server(server)}
}

// bind notes the ports that a leg really uses, which a NAT makes differ from its SDP's.
func (n *network) bind(l *leg, g Datagram, up bool) {
	client, server := ends(g, up)
	n.clients.put(client, l)
	n.servers.put(server, l.server)
}

func (n *network) noteSSRC(l *leg, ssrc uint32) {
	if ssrc != 0 {
		l.ssrc = ssrc
		n.talkers.put(ssrc, talker{l.client, ssrc, l})
	}
}

// noteKeepAlive reports whether a datagram is a radio's keep-alive on a media port.
func (n *network) noteKeepAlive(g Datagram) bool {
	ssrc, ok := onnet.ParseKeepAlive(g.Payload)
	if !ok {
		return false
	}
	if l, known := n.tokens.get(token{ssrc, true}); known {
		n.bind(l, g, true)
	} else {
		n.servers.put(g.Dst, n.server(g.Dst.Addr()))
	}
	return true
}

// portOf finds the leg of a datagram by its ports, or else by the SSRC in its header.
func (n *network) portOf(g Datagram) (port, bool) {
	b := g.Payload
	if g.Dst.Addr().IsMulticast() || !hasRTPVersion(b) || len(b) < rtcpHeader {
		return port{}, false
	}
	for _, up := range []bool{true, false} {
		client, server := ends(g, up)
		if _, ok := n.servers.get(server); ok {
			if l, ok := n.clients.get(client); ok {
				return l.port(up), true
			}
		}
	}
	if !isRTCP(b) {
		return n.portOfVoice(g)
	}
	for _, up := range []bool{true, false} {
		if l, ok := n.tokens.get(token{binary.BigEndian.Uint32(b[4:]), up}); ok && (isNamedFloor(b) || floorctl.IsControl(b) || isSealedFloor(b)) {
			n.bind(l, g, up)
			return l.port(up), true
		}
	}
	return port{}, false
}

func (n *network) portOfVoice(g Datagram) (port, bool) {
	if len(g.Payload) < rtpHeader {
		return port{}, false
	}
	_, toServer := n.servers.get(g.Dst)
	_, fromServer := n.servers.get(g.Src)
	ssrc := binary.BigEndian.Uint32(g.Payload[8:])
	t, known := n.talkers.get(ssrc)
	switch {
	case known && (toServer || fromServer):
		return t.leg.port(toServer), true
	case toServer || fromServer: // a Floor Taken may yet name the talker
		_, server := ends(g, toServer)
		l := n.newLeg(new(Party), server.Addr())
		if toServer {
			l.client.Addr = g.Src.Addr()
		}
		n.noteSSRC(l, ssrc)
		return l.port(toServer), true
	case known && (g.Src.Addr() == t.leg.server.Addr || g.Dst.Addr() == t.leg.server.Addr):
		return t.leg.port(g.Src.Addr() != t.leg.server.Addr), true
	default:
		return port{}, false
	}
}

func (l *leg) port(up bool) port { return port{protocol: RTP, call: &l.call, leg: l, up: up} }

// talkerOf returns who is talking in a burst. Release 14 does not give the talker's SSRC.
func (n *network) talkerOf(b *burst) *Party {
	t, ok := n.talkers.get(b.ssrc)
	switch {
	case ok:
		return t.Party
	case b.up:
		return b.leg.client
	case b.leg.holder.Party != nil && b.leg.holder.ssrc == 0:
		return b.leg.holder.Party
	}
	t = talker{new(Party), b.ssrc, b.leg} // a Floor Taken may yet name it
	n.talkers.put(b.ssrc, t)
	return t.Party
}

// place says which leg a record belongs to, and which way it went.
func (r *Record) place(l *leg, up bool) {
	r.Via, r.Group, r.Channel, r.User = api.ViaNetwork, l.group, l.channel, l.client.User
	if r.From, r.To = l.server, l.client; up {
		r.From, r.To = l.client, l.server
	}
}

// noteGroup takes the first group that a leg is said to be for.
func (l *leg) noteGroup(group monp.GroupID) {
	if l.group == "" && group != "" && len(group) <= maxID {
		l.group, l.channel = group, Channel{Network: true, Group: group}
	}
}

func (l *leg) mayShareCall(other *leg) bool {
	return l.group == other.group || l.group == "" || other.group == ""
}

// isCopiedBy reports whether a packet with the burst's SSRC is the same speech,
// on its way from the server to a listener.
func (b *burst) isCopiedBy(g Datagram, p port) bool {
	if b.leg != nil && p.leg != nil && b.leg.mayShareCall(p.leg) && (!b.up || !p.up) {
		return true
	}
	return (b.call == nil || b.up) && g.Src == b.first.Dst
}
