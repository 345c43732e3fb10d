package sds

import (
	"encoding/binary"
	"fmt"
	"math"

	"mcpttd/monp"
)

// AppendBinary encodes the message at the end of b.
func (m Message) AppendBinary(b []byte) ([]byte, error) {
	w := writer{b: b}
	first, count := byte(typeMessage), len(m.Payloads)
	if len(m.Sealed) > 0 {
		first, count = first|flagProtected, count+1
	}
	switch {
	case count == 0:
		w.fail("payload", monp.ErrEmpty)
	case count > math.MaxUint8:
		w.fail("number of payloads", monp.ErrTooLarge)
	case m.Request > RequestDelivery|RequestRead:
		w.fail("disposition request", monp.ErrReserved)
	}
	w.put(first)
	w.time(m.Time)
	w.put(byte(count))
	w.put(m.Conversation[:]...)
	w.put(m.ID[:]...)
	w.value("sender ID", []byte(m.Sender))
	if m.InReplyTo != (ID{}) {
		w.put(ieiInReplyTo)
		w.put(m.InReplyTo[:]...)
	}
	if m.Request != 0 {
		w.put(ieiRequest | byte(m.Request))
	}
	w.optional(ieiSealed, "protected payload", m.Sealed)
	w.optional(ieiGroup, "group ID", []byte(m.Group))
	w.optional(ieiRecipient, "recipient ID", []byte(m.Recipient))
	for _, p := range m.Payloads {
		w.optional(ieiPayload, "payload", append([]byte{byte(p.Type)}, p.Data...))
	}
	if m.Relayed {
		w.put(ieiRelayed)
	}
	return w.finish(MessageName)
}

// AppendBinary encodes the notification at the end of b.
func (n Notification) AppendBinary(b []byte) ([]byte, error) {
	w := writer{b: b}
	if !n.Disposition.valid() {
		w.fail("disposition", monp.ErrReserved)
	}
	w.put(typeNotification, byte(n.Disposition))
	w.time(n.Time)
	w.put(n.Conversation[:]...)
	w.put(n.ID[:]...)
	w.value("sender ID", []byte(n.Sender))
	return w.finish(NotificationName)
}

// firstError keeps the first error of a series of reads or writes.
type firstError struct{ err error }

func (f *firstError) fail(field string, err error) {
	if f.err == nil {
		f.err = fmt.Errorf("%s: %w", field, err)
	}
}

type writer struct {
	b []byte
	firstError
}

func (w *writer) put(octets ...byte) { w.b = append(w.b, octets...) }

func (w *writer) time(t monp.Timestamp) {
	if t > monp.MaxTimestamp {
		w.fail("date and time", monp.ErrTooLarge)
	}
	w.b = binary.BigEndian.AppendUint32(append(w.b, byte(t>>32)), uint32(t))
}

func (w *writer) value(field string, v []byte) {
	switch {
	case len(v) == 0:
		w.fail(field, monp.ErrEmpty)
	case len(v) > math.MaxUint16:
		w.fail(field, monp.ErrTooLarge)
	}
	w.b = append(binary.BigEndian.AppendUint16(w.b, uint16(len(v))), v...)
}

func (w *writer) optional(iei byte, field string, v []byte) {
	if len(v) > 0 {
		w.put(iei)
		w.value(field, v)
	}
}

func (w *writer) finish(name string) ([]byte, error) {
	if w.err != nil {
		return nil, fmt.Errorf("%s: %w", name, w.err)
	}
	return w.b, nil
}
