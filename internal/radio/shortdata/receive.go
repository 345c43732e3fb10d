package shortdata

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
	"mcpttd/media/secure"
	"mcpttd/monp/sds"
)

// Reasons for dropping a carrier that is well formed.
var (
	// ErrUnexpected means that it is for another user or group, for an
	// application, or of an MCData service other than short data.
	ErrUnexpected = errors.New("short data is not for this user")
	// ErrOverload means that a rate, table or length was at its limit.
	ErrOverload = errors.New("short data is over a limit")
	// ErrTooFast is the [ErrOverload] that passes: the same text would be taken a little later.
	ErrTooFast = fmt.Errorf("%w: texts come too fast", ErrOverload)
)

// Receive takes the content of a [monp.DataCarrier]. Repeats and this radio's
// own messages give neither effects nor an error. A drop is reported as
// [ErrUnexpected], [ErrOverload], [secure.ErrClear], [secure.ErrUnknownKey],
// [secure.ErrAltered] or [secure.ErrReplayed]; any other error means that the carrier is malformed.
// What has come through a server has no address.
func (m *Machine) Receive(now time.Duration, date time.Time, from netip.Addr, carried []byte) ([]Effect, error) {
	pdu, err := sds.Parse(carried)
	switch pdu := pdu.(type) {
	case sds.Message:
		return m.receiveMessage(now, date, from, pdu)
	case sds.Notification:
		return m.receiveReport(pdu, !from.IsValid())
	}
	if errors.Is(err, sds.ErrOtherType) {
		return nil, fmt.Errorf("%w: %w", ErrUnexpected, err)
	}
	return nil, err
}

func (m *Machine) receiveMessage(now time.Duration, date time.Time, from netip.Addr, msg sds.Message) ([]Effect, error) {
	if msg.Recipient != "" {
		msg.Group = ""
	}
	id := textID{msg.Sender, msg.ID, msg.Sealed != nil}
	_, member := m.cfg.Groups[msg.Group]
	envelope, throughServer := msg, !from.IsValid()
	switch {
	case msg.Sender == m.cfg.User && !msg.Relayed && !slices.ContainsFunc(m.texts, func(e entry) bool { return e.ID == msg.ID.String() }):
		return []Effect{OwnID{}}, nil
	case msg.Sender == m.cfg.User || m.seen.ids[id] || m.hasUnderAnotherName(msg, throughServer):
		m.cancelRelay(msg.ID, throughServer)
		return nil, nil
	case !member && msg.Recipient != m.cfg.User, msg.ForApplication:
		return nil, ErrUnexpected
	}
	msg, err := m.open(msg, throughServer)
	if err != nil {
		return nil, err
	}
	text := msg.Text()
	rate := &m.clearRate
	if id.protected {
		rate = &m.sealedRate
	}
	if len(text) > maxReceivedText || len(msg.Sender) > maxUserID {
		return nil, ErrOverload
	} else if !rate.take(now) {
		return nil, ErrTooFast
	}

	m.seen.add(id)
	m.keep(entry{
		Text: api.Text{
			ID: msg.ID.String(), Time: timeOf(msg, date, throughServer), From: envelope.Sender, To: msg.Recipient, Group: msg.Group,
			Text: text, Position: position.FromPayloads(msg.Payloads), Protected: id.protected,
		},
		owed:   msg.Request,
		report: sds.Notification{Conversation: msg.Conversation, ID: msg.ID, Sender: m.cfg.User},
		addr:   from,
		tfs3:   now + m.cfg.Timers.TFS3,
		date:   date.Add(m.cfg.Timers.TFS3),
	})
	e := &m.texts[len(m.texts)-1]
	effects := []Effect{Received{e.Text, envelope.Relayed}, Changed{}}
	m.planRelay(now, envelope, msg, throughServer)
	if e.owed == sds.RequestDelivery { // with no READ to merge it with, it need not wait
		effects = append(effects, m.sendReports(now, date, e, sds.RequestDelivery)...)
	}
	return effects, nil
}

// timeOf returns when a text came, or when it was sent if it has waited at a server.
// An old text must not pass for news, but a sender's clock may be anywhere.
func timeOf(msg sds.Message, date time.Time, stored bool) time.Time {
	if sent := time.Unix(int64(msg.Time), 0); stored && date.Sub(sent) > time.Minute && date.Sub(sent) < longestStored {
		return sent.In(date.Location())
	}
	return date
}

// open returns the message with its payloads in the clear, if its protection
// is what the addressee demands.
func (m *Machine) open(msg sds.Message, throughServer bool) (sds.Message, error) {
	direct := msg.Recipient != ""
	if msg.Sealed == nil {
		if m.cfg.Groups[msg.Group] != nil || direct && m.cfg.RefuseClearDirect {
			return sds.Message{}, secure.ErrClear
		}
		return msg, nil
	}
	failure := secure.ErrUnknownKey
	for group, sealer := range m.cfg.Groups {
		if sealer == nil || !direct && group != msg.Group {
			continue
		}
		plain, err := sealer.Open(msg.Sealed)
		if err == nil {
			return checkEnvelope(msg, plain, throughServer && !direct)
		}
		if errors.Is(err, secure.ErrReplayed) {
			return sds.Message{}, err
		} else if !errors.Is(err, secure.ErrUnknownKey) {
			failure = secure.ErrAltered
		}
	}
	return sds.Message{}, failure
}

// checkEnvelope returns the message that was sealed, unless it disagrees with its envelope.
// A server names a bridge there in place of the sender, unless the roster lets it speak for others.
func checkEnvelope(envelope sds.Message, plain []byte, mayBeBridged bool) (sds.Message, error) {
	pdu, _ := sds.Parse(plain)
	msg, ok := pdu.(sds.Message)
	switch {
	case !ok:
		return sds.Message{}, errors.New("protected payload is not a short data message")
	case msg.Sender != envelope.Sender && !mayBeBridged || msg.ID != envelope.ID ||
		msg.Group != envelope.Group || msg.Recipient != envelope.Recipient:
		return sds.Message{}, secure.ErrAltered
	default:
		return msg, nil
	}
}
