package capture

import (
	"cmp"
	"errors"
	"net/netip"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/monp"
)

// This file reads the alerts and texts that go through a server.

// The names of short data on the network.
const (
	networkText   = "SDS MESSAGE"
	networkReport = "SDS NOTIFICATION"
)

// AlertStep is what a request does to an alert.
type AlertStep uint8

// The steps.
const (
	NoAlert AlertStep = iota
	AlertRaised
	AlertAcknowledged
	AlertCancelled
)

// AlertSignal is what a request says of an alert.
type AlertSignal struct {
	Step AlertStep
	Of   monp.UserID // whose alert it is
	By   *Party      // who takes the step, even as the server tells of it
}

func (n *network) alertOf(m *ua.Message, info body.Info, l *leg, up bool) AlertSignal {
	if m.Status != 0 || info.Alert == body.Absent {
		return AlertSignal{}
	}
	by := l.client
	if !up {
		by = n.user(info.CallingUser, netip.Addr{})
	}
	switch of := cmp.Or(info.OriginatedBy, by.User); {
	case info.Alert == body.False && info.Emergency == body.True: // an emergency call that raises none
		return AlertSignal{}
	case info.AlertReceived == body.True && info.CalledParty != "" && info.CalledParty != of: // D146
		return AlertSignal{AlertAcknowledged, of, n.user(info.CalledParty, netip.Addr{})}
	case info.AlertReceived == body.True: // it may come after the next step
		return AlertSignal{}
	case info.Alert == body.True:
		return AlertSignal{AlertRaised, of, by}
	default:
		return AlertSignal{AlertCancelled, of, by}
	}
}

// noteShortData describes a text, or a report on one.
func (d *Decoder) noteShortData(r *Record, l *leg, parts body.Parts) error {
	data, err := parts.ShortData()
	if errors.Is(err, body.ErrMissing) || errors.Is(err, body.ErrEncrypted) {
		return nil
	} else if err != nil {
		return err
	}
	up := !r.From.Server
	if up {
		data.Sender = l.client.User
	}
	pdu, err := data.PDU()
	if err != nil {
		return err
	}
	r.describePDU(pdu, &d.Keys)
	if r.Data.Message = networkText; data.IsReport() {
		r.Data.Message = networkReport
	}
	if r.Signal.Author = l.client; !up {
		r.Originator, r.Signal.Author = r.User, d.network.user(r.User, netip.Addr{})
	}
	l.noteGroup(data.Group)
	r.place(l, up)
	return nil
}
