package shortdata

import (
	"slices"
	"time"

	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// MarkRead records that the user has seen every received text, and reports so
// to the senders who asked. Texts from before a restart get no report.
func (m *Machine) MarkRead(now time.Duration, date time.Time) []Effect {
	var effects []Effect
	changed := false
	for i := range m.texts {
		if e := &m.texts[i]; !e.Read {
			e.Read, changed = true, true
			effects = append(effects, m.sendReports(now, date, e, sds.RequestDelivery|sds.RequestRead)...)
		}
	}
	if changed {
		effects = append(effects, Changed{})
	}
	return effects
}

// sendReports sends, as one notification, those of the given reports that are owed
// (TS 24.282 12.3: TFS2 and CFS2).
func (m *Machine) sendReports(now time.Duration, date time.Time, e *entry, reports sds.Request) []Effect {
	n := e.report
	switch reports & e.owed {
	case 0:
		return nil
	case sds.RequestDelivery:
		n.Disposition = sds.Delivered
	case sds.RequestRead:
		n.Disposition = sds.Read
	default:
		n.Disposition = sds.DeliveredAndRead
	}
	e.owed &^= reports
	n.Time = timestamp(date)
	carried, err := n.AppendBinary(nil)
	if err != nil {
		return nil // only a user ID that no message can carry leads here
	}
	send := Send{To: e.From, Addr: e.addr, Carried: carried}
	return []Effect{m.transmit(now, send, m.cfg.Timers.TFS2, m.cfg.Counters.CFS2)}
}

func (m *Machine) receiveReport(n sds.Notification, throughServer bool) ([]Effect, error) {
	if n.Sender == m.cfg.User {
		return nil, nil
	}
	id := n.ID.String()
	i := slices.IndexFunc(m.texts, func(e entry) bool {
		return e.Outgoing && e.ID == id && (e.To == "" || e.To == n.Sender)
	})
	failed := n.Disposition == sds.Undelivered || n.Disposition == sds.Prevented
	if i < 0 || failed && (!throughServer || len(n.Sender) > maxUserID) {
		return nil, ErrUnexpected
	}
	e := &m.texts[i]
	if failed && slices.Contains(e.DeliveredTo, n.Sender) { // it has got there in direct mode
		return nil, nil
	} else if failed {
		return []Effect{Failed{ID: id, Group: e.Group, User: n.Sender}}, nil
	}
	// A text that was read was delivered, even if that report is lost or late.
	news := Reported{
		ID: id, User: n.Sender,
		Delivered: !slices.Contains(e.DeliveredTo, n.Sender),
		Read:      n.Disposition != sds.Delivered && !slices.Contains(e.ReadBy, n.Sender),
	}
	switch {
	case !news.Delivered && !news.Read:
		return nil, nil
	case news.Delivered && (len(e.DeliveredTo) >= maxReporters || len(n.Sender) > maxUserID):
		return nil, ErrOverload
	}
	if news.Delivered {
		e.DeliveredTo = appendCopy(e.DeliveredTo, n.Sender)
	}
	if news.Read {
		e.ReadBy = appendCopy(e.ReadBy, n.Sender)
	}
	return []Effect{news, Changed{}}, nil
}

// appendCopy leaves alone the list that earlier results of Texts share.
func appendCopy(users []monp.UserID, user monp.UserID) []monp.UserID {
	return append(slices.Clip(users), user)
}
