package capture

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"github.com/pion/rtcp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

// This file takes the other traffic of a server's floor port: the control
// of pre-established sessions (MCPC), and whatever is under a CSK.

const (
	ackWanted         = 0x10 // in the subtype
	grantOrDisconnect = "Floor Granted or Disconnect"
)

var acknowledgeNames = map[floorctl.ReasonCode]api.Reason{
	floorctl.Accepted: "accepted", floorctl.Busy: "busy", floorctl.NotAccepted: "not-accepted", floorctl.KeyFailed: "key-failed",
}

// cskOf returns the ID of the CSK that a packet seems to be protected with.
func cskOf(b []byte) (keys.ID, bool) {
	const trailer = tagSize + 4 + 4 // the tag, the index and the MKI
	if len(b) < rtcpHeader+trailer || !isRTCP(b) || 4*(int(binary.BigEndian.Uint16(b[2:]))+1) > len(b)-trailer {
		return 0, false
	}
	id := keys.ID(binary.BigEndian.Uint32(b[len(b)-4:]))
	return id, id.Purpose() == keys.PurposeClientServer && b[len(b)-8]&0x80 != 0 && !isNamedFloor(b) && !floorctl.IsControl(b)
}

func isUnderCSK(b []byte) bool {
	_, sealed := cskOf(b)
	return sealed
}

func isSealedFloor(b []byte) bool { return isUnderCSK(b) && b[1] == byte(rtcp.TypeApplicationDefined) }

// meet starts the leg of a radio whose SIP was not seen.
func (n *network) meet(g Datagram, up bool) port {
	client, server := ends(g, up)
	l := n.newLeg(&Party{Addr: client.Addr()}, server.Addr())
	n.bind(l, g, up)
	return l.port(up)
}

func (d *Decoder) decodeControl(g Datagram, p port) {
	m, err := floorctl.ParseControl(g.Payload)
	if p.leg == nil {
		p = d.network.meet(g, floorctl.ControlType(floorType(g.Payload)) == floorctl.Acknowledge)
	}
	if err == nil && m.Type == floorctl.Connect {
		p.leg.connect(monp.GroupID(m.Group))
		d.Keys.accept(monp.UserID(m.Inviting), p.leg.client.User, m.KeyMessage)
	}
	r := d.newRecord(g, MCPC, nil)
	r.place(p.leg, p.up)
	if err != nil {
		d.damaged(r, g, err)
		return
	}
	r.Message, r.SSRC, r.Originator, r.Callee = m.Type.String(), &m.HeaderSSRC, monp.UserID(m.Inviting), monp.UserID(m.Invited)
	if r.WarningText = m.Warning; m.Type == floorctl.Acknowledge {
		r.Reason = cmp.Or(acknowledgeNames[m.Reason], numberedCause(uint16(m.Reason)))
	}
	d.emit(r)
}

// connect gives a pre-established session its next call.
func (l *leg) connect(group monp.GroupID) {
	l.standing, l.group, l.channel = true, "", Channel{Network: true, A: l.server.Addr}
	l.noteGroup(group)
}

// decodeSealedFloor shows what a CSK leaves clear: the subtype and the SSRC. MCPC has the
// subtypes of the first three floor messages, but sends two of them the other way.
func (d *Decoder) decodeSealedFloor(g Datagram, p port) {
	if p.leg == nil {
		up, known := d.network.goesUp(g.Src, g.Dst)
		if !known {
			d.passed.add(skipOtherRTCP, 1)
			return
		}
		p = d.network.meet(g, up)
	}
	m := floorctl.Message{Type: floorctl.Type(floorType(g.Payload)), HeaderSSRC: binary.BigEndian.Uint32(g.Payload[4:])}
	r := d.newRecord(g, Floor, nil)
	r.Protected, r.SSRC = true, &m.HeaderSSRC
	switch {
	case m.Type == floorctl.Request && !p.up:
		r.Protocol, r.Message = MCPC, floorctl.Connect.String()
		p.leg.connect("")
	case m.Type == floorctl.Taken && p.up:
		r.Protocol, r.Message = MCPC, floorctl.Acknowledge.String()
	case m.Type == floorctl.Granted && g.Payload[0]&ackWanted != 0 && (p.leg.standing || p.leg.group == ""):
		r.Message = grantOrDisconnect
	default:
		r.Message, r.NetworkFloor = m.Type.String(), &m
		if m.Type == floorctl.Taken {
			d.passFloor(p.leg, talker{}) // to someone who is not named
		} else {
			d.followFloor(p.leg, m)
		}
	}
	r.place(p.leg, p.up)
	d.emit(r)
}

// goesUp tells a datagram's way by the server's media ports, which keep-alives show even under TLS.
func (n *network) goesUp(src, dst netip.AddrPort) (up, known bool) {
	_, up = n.servers.get(dst)
	_, down := n.servers.get(src)
	return up, up != down
}
