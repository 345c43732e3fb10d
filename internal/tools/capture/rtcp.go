package capture

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/pion/rtcp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

const (
	rtpVersion    = 2
	rtcpHeader    = 8
	firstUserPort = 1024
	tagSize       = 16
)

// isRTCP tells RTCP from RTP as RFC 5761 does.
func isRTCP(b []byte) bool { return hasRTPVersion(b) && len(b) >= 2 && 192 <= b[1] && b[1] <= 223 }

// decodeRTCP takes floor control and reports, on a port that an SDP named or by their shape.
func (d *Decoder) decodeRTCP(g Datagram, p port) {
	b := g.Payload
	known := p.call != nil
	named := isNamedFloor(b)
	messages, err := floor.Parse(b)
	// Without the SDP, it is the lack of a User ID that marks a message as on-network.
	onNetwork := p.leg != nil || !known && err != nil && !g.Dst.Addr().IsMulticast()
	switch {
	case floorctl.IsControl(b):
		d.decodeControl(g, p)
	case isSealedFloor(b):
		d.decodeSealedFloor(g, p)
	case p.leg != nil && isUnderCSK(b):
		d.passed.add(skipOtherRTCP, 1)
	case named && onNetwork && d.decodeNetworkFloor(g, p):
	case p.leg != nil && !isReport(b):
		d.decodeOtherRTCP(g, p, named)
	case err == nil:
		for _, m := range messages {
			d.emitFloor(d.newRecord(g, Floor, p.call), g, m)
		}
	case !named && !g.decrypted && g.Incomplete == nil && isSRTCP(b):
		d.decodeSRTCP(g, p)
	case named || p.protocol == Floor && !isReport(b):
		r := d.newRecord(g, Floor, p.call)
		if named && errors.Is(err, floor.ErrNotFloor) { // a valid on-network message
			r.Message = floorType(b).String()
			d.emit(r)
		} else {
			d.damaged(r, g, err)
		}
	case known || isReport(b) && d.isTalker(b):
		d.decodeReport(g, p)
	}
}

func isNamedFloor(b []byte) bool { return len(b) >= 12 && string(b[8:12]) == "MCPT" }

func isReport(b []byte) bool {
	return len(b) >= rtcpHeader && (b[1] == byte(rtcp.TypeSenderReport) || b[1] == byte(rtcp.TypeReceiverReport))
}

func floorType(b []byte) floor.Type { return floor.Type(b[0] & 0x0f) }

// isTalker reports whether an RTCP packet comes from an SSRC that has been heard.
func (d *Decoder) isTalker(b []byte) bool {
	_, ok := d.talkers.get(binary.BigEndian.Uint32(b[4:]))
	return ok
}

// isSRTCP looks for what follows a protected packet: a tag, the index with its
// E flag, and the key IDs of a group or of a private call.
func isSRTCP(b []byte) bool {
	if !isRTCP(b) || len(b) < rtcpHeader {
		return false
	}
	size := 4 * (int(binary.BigEndian.Uint16(b[2:])) + 1)
	for _, mki := range [][]byte{groupMKI(b), privateMKI(b)} {
		index := len(b) - len(mki) - 4
		if mki != nil && index-tagSize >= size && b[index]&0x80 != 0 {
			_, err := rtcp.Unmarshal(b)
			return err != nil
		}
	}
	return false
}

// groupMKI returns the end of b if that could be a GMK-ID and a GUK-ID.
func groupMKI(b []byte) []byte {
	if len(b) < 8 || purpose(b[len(b)-8:]) != keys.PurposeGroup || purpose(b[len(b)-4:]) != keys.PurposeGroup {
		return nil
	}
	return b[len(b)-8:]
}

// privateMKI returns the end of b if that could be a PCK-ID.
func privateMKI(b []byte) []byte {
	if len(b) < 4 || purpose(b[len(b)-4:]) != keys.PurposePrivate {
		return nil
	}
	return b[len(b)-4:]
}

func purpose(id []byte) keys.Purpose { return keys.ID(binary.BigEndian.Uint32(id)).Purpose() }

// decodeSRTCP shows what protection leaves clear: the type and the sender's SSRC.
func (d *Decoder) decodeSRTCP(g Datagram, p port) {
	b := g.Payload
	ssrc := binary.BigEndian.Uint32(b[4:])
	if b[1] == byte(rtcp.TypeApplicationDefined) {
		r := d.newRecord(g, Floor, p.call)
		r.Protected = true
		d.emitFloor(r, g, floor.Message{Type: floorType(b), Sender: ssrc})
	} else if isReport(b) && (p.call != nil || d.isTalker(b)) {
		r := d.newRecord(g, RTCP, p.call)
		r.Message, r.Protected, r.SSRC = reportName(b), true, &ssrc
		d.emit(r)
	}
}

func (d *Decoder) emitFloor(r *Record, g Datagram, m floor.Message) {
	r.Message, r.Floor, r.SSRC, r.User = m.Type.String(), &m, &m.Sender, monp.UserID(m.User)
	r.CallType = floorctl.CallTypeOf(m.Indicator)
	switch {
	case r.Sealed():
	case m.Type == floor.Request || m.Type == floor.Granted:
		r.Priority = &m.Priority
		for _, e := range m.Queue {
			r.Queue = append(r.Queue, monp.UserID(e.User))
		}
	case m.Type == floor.Deny:
		r.Reason = causeName(m.Cause)
	case m.Type == floor.PositionInfo:
		r.Queue, r.QueuePosition = []monp.UserID{monp.UserID(m.Queued.User)}, m.Position
	}
	if author, ok := m.Author(); ok && !r.Sealed() {
		d.talkers.put(m.Sender, monp.UserID(author))
		d.noteUser(g, monp.UserID(author))
	} else if !d.isTalker(g.Payload) {
		d.talkers.put(m.Sender, "")
	}
	if m.Type == floor.Granted && !r.Sealed() {
		d.talkers.put(m.SSRC, monp.UserID(m.User))
	}
	d.noteFloor(r.Channel, m)
	d.emit(r)
}

func causeName(c floor.Cause) api.Reason {
	switch c {
	case floor.FloorBusy:
		return "busy"
	case floor.ReceiveOnly:
		return "receive-only"
	case floor.QueueFull:
		return "queue-full"
	default:
		return numberedCause(uint16(c))
	}
}

func numberedCause(n uint16) api.Reason { return api.Reason(fmt.Sprintf("cause-%d", n)) }

func reportName(b []byte) string {
	if b[1] == byte(rtcp.TypeSenderReport) {
		return "Sender Report"
	}
	return "Receiver Report"
}

func (d *Decoder) decodeReport(g Datagram, p port) {
	r := d.newRecord(g, RTCP, p.call)
	if p.leg != nil {
		r.place(p.leg, p.up)
	}
	report, err := stream.ParseReport(g.Payload)
	if err != nil {
		d.damaged(r, g, err)
		return
	}
	r.Message, r.SSRC = reportName(g.Payload), &report.SSRC
	if p.leg == nil {
		r.User, _ = d.talkers.get(report.SSRC)
	}
	for _, heard := range report.Heard {
		r.Reports = append(r.Reports, Report{heard.SSRC, float64(heard.FractionLost) * 100 / 256})
	}
	d.emit(r)
}
