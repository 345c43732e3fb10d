package shortdata

import (
	"encoding/binary"
	"fmt"
	"time"
	"unicode/utf8"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// Draft is a text to be sent To a user or, if that is empty, to a Group.
type Draft struct {
	Group    monp.GroupID
	To       monp.UserID
	Text     string
	Position *api.Position
	// Sealer protects a text To a user, who must hold the same group's key.
	// A text to a Group always takes that group's own.
	Sealer Sealer
}

// Send sends a text and asks for both reports. Its errors are [api.Error]s,
// and after one nothing is sent.
func (m *Machine) Send(now time.Duration, date time.Time, d Draft) (api.Text, []Effect, error) {
	if d.To != "" {
		d.Group = ""
	} else {
		d.Sealer = m.cfg.Groups[d.Group]
	}
	if err := m.check(d); err != nil {
		return api.Text{}, nil, err
	}
	msg := sds.Message{
		Time: timestamp(date), Conversation: m.newID(), ID: m.newID(),
		Sender: m.cfg.User, Group: d.Group, Recipient: d.To,
		Request: sds.RequestDelivery | sds.RequestRead,
	}
	if d.Text != "" {
		msg.Payloads = []sds.Payload{{Type: sds.Text, Data: []byte(d.Text)}}
	}
	msg.Payloads = append(msg.Payloads, position.Payloads(d.Position)...)
	carried, err := msg.AppendBinary(nil)
	if err != nil {
		return api.Text{}, nil, api.Errorf(api.Invalid, "%v", err)
	}
	if d.Sealer != nil {
		if carried, err = seal(d.Sealer, msg, carried); err != nil {
			return api.Text{}, nil, api.Errorf(api.Unavailable, "the text was not sent: %v", err)
		}
	}

	text := api.Text{
		ID: msg.ID.String(), Time: date, From: m.cfg.User, To: d.To, Group: d.Group,
		Text: d.Text, Position: d.Position, Protected: d.Sealer != nil, Outgoing: true, Read: true,
	}
	m.keep(entry{Text: text})
	// TS 24.282 9.3: TFS1 and CFS1.
	send := m.transmit(now, Send{Group: d.Group, To: d.To, Carried: carried}, m.cfg.Timers.TFS1, m.cfg.Counters.CFS1)
	return text, []Effect{send, Changed{}}, nil
}

func (m *Machine) check(d Draft) error {
	_, known := m.cfg.Groups[d.Group]
	switch {
	case d.Text == "" && d.Position == nil:
		return api.Errorf(api.Invalid, "the text is empty")
	case len(d.Text) > MaxText:
		return api.Errorf(api.Invalid, "the text takes %d bytes and the limit is %d", len(d.Text), MaxText)
	case !utf8.ValidString(d.Text):
		return api.Errorf(api.Invalid, "the text is not valid UTF-8")
	case d.To == "" && !known:
		return api.Errorf(api.NotFound, "no group %q", d.Group)
	case d.To == m.cfg.User:
		return api.Errorf(api.Invalid, "%q is this radio's own user", d.To)
	case d.To != "" && d.Sealer == nil && m.cfg.RefuseClearDirect:
		return api.Errorf(api.Forbidden, "a text to %q would not be protected", d.To)
	default:
		return nil
	}
}

// seal protects the whole of the clear message. The standard leaves the form of
// the plaintext open, and this one ties the text to its sender, addressee and ID.
func seal(s Sealer, msg sds.Message, plain []byte) ([]byte, error) {
	sealed, err := s.Seal(plain)
	if err != nil {
		return nil, fmt.Errorf("it cannot be protected: %w", err)
	}
	msg.Payloads, msg.Sealed = nil, sealed
	return msg.AppendBinary(nil)
}

// newID returns a UUID of version 4.
func (m *Machine) newID() (id sds.ID) {
	binary.BigEndian.PutUint64(id[:], m.random.Uint64())
	binary.BigEndian.PutUint64(id[8:], m.random.Uint64())
	id[6] = id[6]&0x0f | 0x40
	id[8] = id[8]&0x3f | 0x80
	return id
}
