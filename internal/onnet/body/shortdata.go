package body

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// The on-network messages have the fields of the off-network ones, less the
// addresses, and with the payloads apart (TS 24.282 15.1). So package sds does
// the coding, and this file moves the octets about.
const (
	typeSignalling       = 1 // SDS SIGNALLING PAYLOAD: type, time, two IDs, options
	typeData             = 3 // DATA PAYLOAD: type, count, payloads
	typeReport           = 5 // SDS NOTIFICATION: type, disposition, time, two IDs, options
	typeOffNetwork       = 7
	typeOffNetworkReport = 8
	typeMask             = 0x3f
	ieiSender            = 0x51

	timeEnd = 1 + 5        // in the signalling of a text; a report's fields are one octet later
	idsEnd  = timeEnd + 32 // the conversation ID, then the message ID
)

// ShortData is a text or a report on one, as a MESSAGE carries it (TS 24.282 9.2.2, 12.2).
type ShortData struct {
	// Sender is what a delivery says. A server must not believe it of a client.
	Sender monp.UserID
	// Author is the user for whom the Sender is a bridge. It is written where a delivery has the Sender, and read as that.
	Author monp.UserID
	// A request names a Group or a Recipient. The delivery of a group's text names both.
	Group     monp.GroupID
	Recipient monp.UserID
	ClientID  string
	// Signalling and Payload go from end to end. A report has no Payload.
	Signalling, Payload []byte
}

// IsReport tells a disposition notification from a text.
func (d ShortData) IsReport() bool {
	return len(d.Signalling) > 0 && d.Signalling[0]&typeMask == typeReport
}

// ids returns the conversation ID and the message ID, or zeros if they are cut short.
func (d ShortData) ids() (conversation, message sds.ID) {
	b := d.Signalling
	if d.IsReport() {
		b = b[1:]
	}
	if len(b) < idsEnd {
		return conversation, message
	}
	return sds.ID(b[timeEnd:]), sds.ID(b[timeEnd+len(message):])
}

// MessageID returns the ID of the text, or of the text that is reported on.
func (d ShortData) MessageID() sds.ID {
	_, id := d.ids()
	return id
}

// Undelivered returns the report that tells the sender of a text that it will never reach a user.
func (d ShortData) Undelivered(user monp.UserID, at time.Time) (ShortData, error) {
	n := sds.Notification{Disposition: sds.Undelivered, Time: monp.Timestamp(max(at.Unix(), 0)), Sender: user}
	n.Conversation, n.ID = d.ids()
	return ShortDataOf(n, d.Sender)
}

// ShortDataOf converts an off-network message, which names its own addressee,
// or a notification, which goes to reportTo. What was sealed stays so.
func ShortDataOf(pdu sds.PDU, reportTo monp.UserID) (ShortData, error) {
	if m, ok := pdu.(sds.Message); ok {
		return shortDataOfText(m)
	}
	b, err := pdu.AppendBinary(nil)
	if err != nil {
		return ShortData{}, err
	}
	fixed, sender := b[1:1+idsEnd], b[1+idsEnd:]
	return ShortData{
		Sender: monp.UserID(sender[2:]), Recipient: reportTo,
		Signalling: slices.Concat([]byte{typeReport}, fixed, []byte{ieiSender}, sender),
	}, nil
}

func shortDataOfText(m sds.Message) (ShortData, error) {
	d := ShortData{Sender: m.Sender, Group: m.Group, Recipient: m.Recipient}
	if m.Relayed {
		d.Author = m.Sender
	}
	m.Group, m.Recipient, m.Relayed = "", "", false
	whole, err := m.AppendBinary(nil)
	if err != nil {
		return ShortData{}, err
	}
	// Without its options, the message has only the payloads after the sender.
	m.InReplyTo, m.Request = sds.ID{}, 0
	plain, _ := m.AppendBinary(nil)
	senderEnd := 1 + idsEnd + 2 + len(m.Sender)
	payloads := plain[senderEnd:]
	d.Signalling = slices.Concat([]byte{typeSignalling}, whole[1:timeEnd], whole[1+timeEnd:1+idsEnd], whole[senderEnd:len(whole)-len(payloads)])
	d.Payload = slices.Concat([]byte{typeData | whole[0]&^typeMask, whole[timeEnd]}, payloads)
	return d, nil
}

// PDU converts a delivery to the off-network form. Its addresses are those that
// the server gave, whatever the sender put in the octets.
func (d ShortData) PDU() (sds.PDU, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	b, sender := d.Signalling, append(binary.BigEndian.AppendUint16(nil, uint16(len(d.Sender))), d.Sender...)
	if d.IsReport() { // without a Sender, the report's own counts
		return sds.Parse(slices.Concat([]byte{typeOffNetworkReport}, b[1:1+idsEnd], sender, b[1+idsEnd:]))
	}
	pdu, err := sds.Parse(slices.Concat([]byte{typeOffNetwork}, b[1:timeEnd], d.Payload[1:2], b[timeEnd:idsEnd], sender, b[idsEnd:], d.Payload[2:]))
	m, ok := pdu.(sds.Message)
	if !ok {
		return nil, err
	}
	if m.Group, m.Recipient = d.Group, d.Recipient; m.Group != "" {
		m.Recipient = ""
	}
	return m, nil
}

// check looks no further than a server must.
func (d ShortData) check() error {
	switch {
	case len(d.Signalling) < idsEnd, d.IsReport() && len(d.Signalling) < 1+idsEnd:
		return fmt.Errorf("mcdata-signalling: cut short at %d octets", len(d.Signalling))
	case d.IsReport():
		return nil
	case d.Signalling[0]&typeMask != typeSignalling:
		return fmt.Errorf("mcdata-signalling: message type %d is not short data", d.Signalling[0]&typeMask)
	case len(d.Payload) < 2 || d.Payload[0]&typeMask != typeData:
		return errors.New("mcdata-payload: a text has no DATA PAYLOAD")
	default:
		return nil
	}
}

// dataInfo is the mcdata-info document (TS 24.282 D.1).
type dataInfo struct {
	requestType  string
	requestURI   string
	callingUser  monp.UserID
	callingGroup monp.GroupID
	clientID     string
}

const groupSDS, oneToOneSDS = "group-sds", "one-to-one-sds"

func (i *dataInfo) params() []field {
	return []field{
		{"request-type", bare, one(&i.requestType)},
		{"mcdata-request-uri", asDataURI, one(&i.requestURI)},
		{"mcdata-calling-user-id", asDataURI, one(&i.callingUser)},
		{"mcdata-calling-group-id", asDataURI, one(&i.callingGroup)},
		{"mcdata-client-id", asDataString, one(&i.clientID)},
	}
}

func parseDataInfo(data []byte) (info dataInfo, err error) {
	root, err := parseXML(data, "mcdatainfo")
	if err != nil {
		return info, fmt.Errorf("mcdata-info: %w", err)
	}
	err = readFields(info.params(), root.child("mcdata-Params"))
	return info, err
}

// parts returns the info, any others, and then the octets.
func (d ShortData) parts(info dataInfo, others ...Part) []Part {
	switch {
	case d.IsReport():
	case d.Group != "":
		info.requestType = groupSDS
	default:
		info.requestType = oneToOneSDS
	}
	w := newDocument("mcdatainfo", "xmlns", "urn:3gpp:ns:mcdataInfo:1.0")
	w.start("mcdata-Params")
	w.fields(info.params())
	parts := slices.Concat([]Part{{TypeDataInfo, w.finish()}}, others, []Part{{TypeSignalling, d.Signalling}})
	if !d.IsReport() {
		parts = append(parts, Part{TypePayload, d.Payload})
	}
	return parts
}

// Request returns the body that a client sends.
func (d ShortData) Request() []Part {
	if d.Recipient == "" {
		return d.parts(dataInfo{requestURI: string(d.Group), callingUser: d.Author, clientID: d.ClientID})
	}
	d.Group = ""
	return d.parts(dataInfo{clientID: d.ClientID}, List{string(d.Recipient)}.Part())
}

// Delivery returns the body that a server sends to the Recipient.
func (d ShortData) Delivery() []Part {
	return d.parts(dataInfo{requestURI: string(d.Recipient), callingUser: cmp.Or(d.Author, d.Sender), callingGroup: d.Group})
}

// ShortData reads a request or a delivery, or returns ErrMissing if the body is
// neither. The result shares no memory with the parts.
func (p Parts) ShortData() (ShortData, error) {
	signalling, ok := p.Find(TypeSignalling)
	if !ok {
		return ShortData{}, fmt.Errorf("%s: %w", TypeSignalling, ErrMissing)
	}
	info, err := parsePart(p, TypeDataInfo, parseDataInfo)
	if err != nil && !errors.Is(err, ErrMissing) {
		return ShortData{}, err
	}
	d := ShortData{Sender: info.callingUser, ClientID: info.clientID, Signalling: bytes.Clone(signalling)}
	if payload, _ := p.Find(TypePayload); !d.IsReport() {
		d.Payload = bytes.Clone(payload)
	}
	switch list, err := p.List(); {
	case err != nil && !errors.Is(err, ErrMissing):
		return ShortData{}, err
	case len(list) > 1:
		return ShortData{}, fmt.Errorf("short data: %d recipients, and one is allowed", len(list))
	case len(list) == 1:
		d.Recipient = monp.UserID(list[0])
	case info.requestType == groupSDS && info.callingGroup == "":
		d.Group = monp.GroupID(info.requestURI)
	default:
		d.Group, d.Recipient = info.callingGroup, monp.UserID(info.requestURI)
	}
	if cmp.Or(string(d.Group), string(d.Recipient)) == "" {
		return ShortData{}, errors.New("short data: no group and no recipient")
	}
	if err := d.check(); err != nil {
		return ShortData{}, err
	}
	return d, nil
}

// Reports returns every report in a delivery, since a server may gather a group's
// in one MESSAGE. Each names its own sender. They share memory with the parts.
func (p Parts) Reports() (reports []ShortData) {
	for _, part := range p {
		if d := (ShortData{Signalling: part.Data}); part.Type.is(TypeSignalling) && d.IsReport() {
			reports = append(reports, d)
		}
	}
	return reports
}
