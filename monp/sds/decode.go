package sds

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"

	"mcpttd/monp"
)

// Parse decodes what a carrier holds. The result shares no memory with b.
func Parse(b []byte) (PDU, error) {
	if len(b) == 0 {
		return nil, fmt.Errorf("MCData message type: %w", monp.ErrTruncated)
	}
	r := reader{rest: bytes.Clone(b[1:])}
	var (
		pdu  PDU
		name string
	)
	switch b[0] & typeMask {
	case typeMessage:
		pdu, name = r.message(), MessageName
	case typeNotification:
		pdu, name = r.notification(), NotificationName
	default:
		return nil, fmt.Errorf("MCData message type %d: %w", b[0]&typeMask, ErrOtherType)
	}
	if r.err != nil {
		return nil, fmt.Errorf("%s: %w", name, r.err)
	}
	return pdu, nil
}

// message reads an SDS message. Unlike MONP, it refuses optional elements that
// are cut short: they hold the text, and half a text can mislead.
func (r *reader) message() Message {
	m := Message{Time: r.time()}
	r.take("number of payloads", 1) // the elements themselves are counted instead
	m.Conversation, m.ID = r.id("conversation ID"), r.id("message ID")
	m.Sender = monp.UserID(r.value("sender ID"))
	for len(r.rest) > 0 {
		m.add(r.element())
	}
	switch count := len(m.Payloads) + min(len(m.Sealed), 1); {
	case m.Sender == "":
		r.fail("sender ID", monp.ErrEmpty)
	case count == 0:
		r.fail("payload", monp.ErrEmpty)
	case count > math.MaxUint8:
		r.fail("number of payloads", monp.ErrTooLarge)
	}
	return m
}

// add takes an optional element. Of repeats, other than payloads, the first counts.
func (m *Message) add(iei byte, v []byte) {
	switch {
	case iei&0xf0 == ieiRequest && Request(iei&0x0f) <= RequestDelivery|RequestRead:
		m.Request = cmp.Or(m.Request, Request(iei&0x0f))
	case iei == ieiRelayed:
		m.Relayed = true
	case len(v) == 0:
	case iei == ieiInReplyTo:
		m.InReplyTo = cmp.Or(m.InReplyTo, ID(v))
	case iei == ieiApplication || iei == ieiExtendedApplication:
		m.ForApplication = true
	case iei == ieiGroup:
		m.Group = cmp.Or(m.Group, monp.GroupID(v))
	case iei == ieiRecipient:
		m.Recipient = cmp.Or(m.Recipient, monp.UserID(v))
	case iei == ieiSealed && m.Sealed == nil:
		m.Sealed = v
	case iei == ieiPayload:
		m.Payloads = append(m.Payloads, Payload{ContentType(v[0]), v[1:]})
	}
}

func (r *reader) notification() Notification {
	n := Notification{Disposition: Disposition(r.take("disposition", 1)[0])}
	if !n.Disposition.valid() {
		r.fail("disposition", monp.ErrReserved)
	}
	n.Time = r.time()
	n.Conversation, n.ID = r.id("conversation ID"), r.id("message ID")
	// Implementations differ on whether the sender is mandatory or an optional
	// element. The first octet of a realistic length is below every identifier.
	if len(r.rest) > 0 && r.rest[0] < ieiInReplyTo {
		n.Sender = monp.UserID(r.value("sender ID"))
	}
	for n.Sender == "" && len(r.rest) > 0 {
		if iei, v := r.element(); iei == ieiSender {
			n.Sender = monp.UserID(v)
		}
	}
	switch {
	case n.Sender == "":
		r.fail("sender ID", monp.ErrEmpty)
	case len(n.Sender) >= ieiInReplyTo<<8:
		r.fail("sender ID", monp.ErrTooLarge)
	}
	return n
}

// reader gives zeros once it has run out.
type reader struct {
	rest []byte
	firstError
}

func (r *reader) take(field string, n int) []byte {
	if n > len(r.rest) {
		r.fail(field, fmt.Errorf("%w: %d of %d octets", monp.ErrTruncated, len(r.rest), n))
		r.rest = nil
		return make([]byte, min(n, len(ID{})))
	}
	v := r.rest[:n:n]
	r.rest = r.rest[n:]
	return v
}

func (r *reader) id(field string) ID { return ID(r.take(field, len(ID{}))) }

func (r *reader) time() monp.Timestamp {
	b := r.take("date and time", 5)
	return monp.Timestamp(b[0])<<32 | monp.Timestamp(binary.BigEndian.Uint32(b[1:]))
}

func (r *reader) value(field string) []byte {
	return r.take(field, int(binary.BigEndian.Uint16(r.take(field, 2))))
}

// element reads an optional element. The identifier of an unknown one implies
// its format, as in MONP.
func (r *reader) element() (iei byte, v []byte) {
	iei = r.take("element", 1)[0]
	field := "optional element"
	switch {
	case iei >= 0x80:
		return iei, nil
	case iei == ieiInReplyTo:
		return iei, r.take(field, len(ID{}))
	case iei == ieiApplication:
		return iei, r.take(field, 1)
	case iei == ieiPayload || iei == ieiSealed:
		return iei, r.value("payload")
	case iei > ieiPayload || iei == ieiSender || iei == ieiMetadata:
		return iei, r.value(field)
	default:
		return iei, r.take(field, int(r.take(field, 1)[0]))
	}
}
