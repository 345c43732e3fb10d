package capture

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
	"mcpttd/media"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

func (d *Decoder) decodeMONP(g Datagram) {
	r := d.newRecord(g, MONP, nil)
	if g.Incomplete != nil {
		d.damaged(r, g, nil)
		return
	}
	r.Dialect = d.dialectOf(g.Payload)
	m, err := cmp.Or(r.Dialect, monp.Published).Parse(g.Payload)
	if err == nil && m.Type == monp.DataCarrier {
		err = r.describeData(m.Carried, &d.Keys)
	}
	if err != nil {
		d.damaged(r, g, err)
		return
	}
	r.describe(m)
	if m.Group != "" && len(m.Group) <= maxID && g.Dst.Addr().IsMulticast() {
		if _, ok := d.groups.get(g.Dst.Addr()); !ok {
			d.groups.put(g.Dst.Addr(), m.Group)
		}
	}
	if m.SDP != "" {
		d.notePorts(r, m)
	}
	// The callee too can upgrade a private call, and then sends what the caller did.
	if known, _ := d.users.get(g.Src.Addr()); !m.Type.IsPrivate() || known == "" || known != m.Caller && known != m.Callee {
		d.noteUser(g, cmp.Or(r.User, impliedSender(m)))
	}
	d.emit(r)
}

// dialectOf keeps to the dialect of the last message, until one fits only the
// other. It returns none while every message has fitted both, as a probe does.
func (d *Decoder) dialectOf(b []byte) monp.Dialect {
	if d.Dialect != "" {
		return d.Dialect
	}
	current, other := monp.Published, monp.Draft
	if d.detected == monp.Draft {
		current, other = other, current
	}
	m, fitsOther := fits(other, b)
	// These two read the same as the published messages of their codes, cut after the caller.
	ambiguous := d.detected == monp.Published && (m.Type == monp.PrivateReleaseAck || m.Type == monp.PrivateAcceptAck)
	switch _, fitsCurrent := fits(current, b); {
	case fitsCurrent && !fitsOther:
		d.detected = current
	case fitsOther && !fitsCurrent && !ambiguous:
		d.detected = other
	}
	return d.detected
}

// fits asks for more than parsing does, which passes over what it does not
// know: every octet must be accounted for, or a valid SDP be in its place.
func fits(dialect monp.Dialect, b []byte) (monp.Message, bool) {
	m, err := dialect.Parse(b)
	if err != nil {
		return m, false
	}
	// The draft has two more codes for a REJECT, which encode as the usual one with a reason.
	again, err := dialect.Append(nil, m)
	if err == nil && (bytes.Equal(again, b) || again[0] != b[0] && bytes.HasPrefix(again[1:], b[1:])) {
		return m, true
	}
	_, err = media.ParseSDP([]byte(m.SDP))
	return m, err == nil
}

// impliedSender returns the user who must have sent a message that has no sender field.
// Announcements are repeated by every member, and so tell nothing.
func impliedSender(m monp.Message) monp.UserID {
	switch m.Type {
	case monp.Alert, monp.Broadcast, monp.BroadcastEnd:
		return m.Originator
	case monp.PrivateSetup, monp.PrivateAcceptAck:
		return m.Caller
	case monp.PrivateRinging, monp.PrivateAccept, monp.PrivateReject:
		return m.Callee
	default:
		return ""
	}
}

func (r *Record) describe(m monp.Message) {
	r.Message = m.Type.String()
	if m.Type == monp.DataCarrier {
		return
	}
	m.Carried = nil // it is part of the payload
	r.MONP = &m
	r.Group, r.User, r.Originator, r.Caller, r.Callee = m.Group, m.Sender, m.Originator, m.Caller, m.Callee
	r.Confirm, r.ProbeResponse, r.Organization = m.Confirm, m.ProbeResponse, m.Organization
	r.Position = position.FromLocation(m.Location)
	if m.Type != monp.GroupProbe && m.Type < monp.Alert {
		r.CallID = new(m.CallID)
	}
	if m.CallType != 0 {
		r.CallType = api.CallType(m.CallType.String())
	}
	if m.Type == monp.PrivateSetup {
		r.Mode = m.Mode.String()
	}
	if m.Type == monp.PrivateReject {
		r.Reason = api.Reason(m.Reason.String())
	}
}

func (r *Record) describeData(carried []byte, keys *Keys) error {
	pdu, err := sds.Parse(carried)
	if errors.Is(err, sds.ErrOtherType) {
		return nil
	}
	r.describePDU(pdu, keys)
	return err
}

func (r *Record) describePDU(pdu sds.PDU, keys *Keys) {
	switch m := pdu.(type) {
	case sds.Message:
		r.Group, r.User, r.Protected = m.Group, m.Sender, m.Sealed != nil
		if inner, ok := keys.openText(m); ok {
			m, r.Decrypted = inner, true
		}
		r.Position = position.FromPayloads(m.Payloads)
		r.Data = &Data{Message: sds.MessageName, ID: m.ID.String(), To: m.Recipient, Text: m.Text()}
	case sds.Notification:
		r.User = m.Sender
		r.Data = &Data{Message: sds.NotificationName, ID: m.ID.String(), Disposition: m.Disposition.String()}
	}
}

func describeSDP(s media.Description) *SDP {
	sdp := &SDP{Address: s.Address, MediaPort: s.MediaPort, FloorPort: s.FloorPort, Codecs: []media.Codec{}, Key: s.KeyMessage != nil}
	for _, f := range s.Formats {
		sdp.Codecs = append(sdp.Codecs, f.Codec)
	}
	return sdp
}

// notePorts notes the ports that a message's SDP names.
func (d *Decoder) notePorts(r *Record, m monp.Message) {
	s, err := media.ParseSDP([]byte(m.SDP))
	if err != nil {
		r.Error = err.Error()
		return
	}
	r.SDP = describeSDP(s)
	if m.Type == monp.PrivateSetup {
		d.Keys.accept(cmp.Or(m.Caller, m.Sender), m.Callee, s.KeyMessage) // the draft names only the sender
	}
	c := &call{formats: s.Formats, hasFloor: s.FloorPort != 0, protected: s.KeyMessage != nil}
	if s.Address.IsMulticast() && len(m.Group) <= maxID {
		c.group, c.channel = m.Group, Channel{A: s.Address}
		if first, ok := d.groups.get(s.Address); ok && first != m.Group {
			c.channel.Port = s.MediaPort
		}
		r.Channel = c.channel
	}
	address := s.Address.WithZone("") // packets show none
	d.ports.put(netip.AddrPortFrom(address, s.ReportPort), port{protocol: RTCP, call: c})
	if c.hasFloor {
		d.ports.put(netip.AddrPortFrom(address, s.FloorPort), port{protocol: Floor, call: c})
	}
	d.ports.put(netip.AddrPortFrom(address, s.MediaPort), port{protocol: RTP, call: c})
}
