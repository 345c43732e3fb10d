package network

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/media/secure"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// This file carries texts and their reports (TS 24.282 9.2.2.2, 12.2.1). The core makes and
// reads them in the off-network form, so that one that comes by both services is shown once.

const (
	maxWaitingTexts = 32
	// maxWaitingReports allows both reports on every text that is kept. The oldest gives way.
	maxWaitingReports = 2 * shortdata.MaxTexts
	// textWait is how long the server has to take a text or a report.
	textWait = 10 * time.Minute
	// A text that the server cannot take now is sent up to textAttempts times, at least textRest apart.
	textAttempts, textRest = 5, 2 * time.Second
)

// outbox is what the server has yet to accept. It goes in order, one at a time.
type outbox struct {
	waiting []*waitingText
	// taken is the signalling of the latest, since the core repeats each as direct mode needs.
	taken []string
}

type waitingText struct {
	body.ShortData
	attempts int
	giveUp   *onnet.Timer
}

// textSender is a connection's part in emptying the outbox.
type textSender struct {
	sendingText bool
	textRest    *onnet.Timer
}

func (o *outbox) count(reports bool) (n int) {
	for _, t := range o.waiting {
		if t.IsReport() == reports {
			n++
		}
	}
	return n
}

// remove reports whether it was still waiting.
func (o *outbox) remove(t *waitingText) bool {
	i := slices.Index(o.waiting, t)
	if t.giveUp.Stop(); i >= 0 {
		o.waiting = slices.Delete(o.waiting, i, i+1)
	}
	return i >= 0
}

// queueText takes a text, or a report on one that has come through the server.
func (s *Service) queueText(req core.Request) error {
	pdu, err := sds.Parse(req.Data)
	if err != nil || req.ReplyTo.IsValid() {
		return err
	}
	d, err := body.ShortDataOf(pdu, req.User)
	if err != nil || slices.Contains(s.outbox.taken, string(d.Signalling)) {
		return err
	}
	if d.Author != "" && s.outbox.count(false) >= maxWaitingTexts/2 { // the rest of the room is the user's own
		s.warnOfText(d, "too many others are waiting for the server")
		return nil
	}
	if err := s.checkMessage(req); err != nil && !d.IsReport() && d.Author == "" {
		return err
	}
	s.enqueue(d)
	return nil
}

func (s *Service) enqueue(d body.ShortData) {
	o := &s.outbox
	if d.IsReport() && o.count(true) == maxWaitingReports {
		o.remove(o.waiting[slices.IndexFunc(o.waiting, (*waitingText).IsReport)])
	}
	t := &waitingText{ShortData: d}
	t.giveUp = s.timers.After(textWait, func() { s.textFailed(t, api.ReasonNoServer, "the server could not be reached") })
	o.waiting = append(o.waiting, t)
	o.taken = append(o.taken[max(len(o.taken)+1-maxWaitingTexts-maxWaitingReports, 0):], string(d.Signalling))
}

func (s *Service) textFailed(t *waitingText, reason api.Reason, why string) {
	switch {
	case !s.outbox.remove(t) || t.IsReport():
	case t.Author != "":
		s.warnOfText(t.ShortData, why)
	default:
		s.host.Report(api.Event{
			Kind: api.EventTextFailed, Group: t.Group, Peer: t.Recipient, Via: api.ViaNetwork,
			TextID: t.MessageID().String(), Reason: reason, Text: why,
		})
	}
}

func (s *Service) warnOfText(d body.ShortData, why string) {
	s.host.Emit(core.Warn{Code: api.WarnBridge, Group: d.Group, Text: "a text from " + api.Quote(d.Author) + " was not passed on: " + why})
}

// sendText sends the first in the outbox, once the affiliations are known.
// If the connection is lost, the next one sends it again.
func (c *client) sendText() {
	s := c.service
	if len(s.outbox.waiting) == 0 || !c.answered || c.sendingText || c.textRest.Running() {
		return
	}
	t := s.outbox.waiting[0]
	c.sendingText, t.ClientID = true, c.id
	m := request(ua.Instant, t.Request()...).Set("P-Preferred-Service", header.ServiceSDS).Add("Accept-Contact", header.AcceptSDS)
	c.sendMessage(m, func(response *ua.Message) {
		c.sendingText = false
		t.attempts++
		switch again := passes(response.Status) && response.Status != ua.Unavailable || isForgotten(response); {
		case response.Status.Success():
			s.outbox.remove(t)
		case again && t.attempts < textAttempts:
			wait, _ := ua.Seconds(response.Get("Retry-After"))
			c.textRest = c.timers.After(min(max(wait, textRest), maxRetryAfter), func() {}) // reconcile follows every expiry
		default:
			reason, why := refusalOf(response, textReason(t.Group))
			s.textFailed(t, reason, why)
		}
	})
}

// textReason words a refusal of a text to a group, or else to one user.
func textReason(group monp.GroupID) func(int, warning.Code) string {
	return func(status int, code warning.Code) string {
		switch {
		case status != int(ua.NotFound) || code != warning.None:
			return warning.PrivateReason(status, code)
		case group != "":
			return warning.Reason(status, warning.NoSuchGroup)
		default:
			return "the server does not know that user"
		}
	}
}

// receiveText answers 200 to all that need not be sent again. The sender of a text that can never be shown is told so (D161).
func (s *Service) receiveText(in *ua.Incoming, parts body.Parts) {
	if reports := parts.Reports(); len(reports) > 1 {
		for _, report := range reports {
			_ = s.deliver(report) // one that is of no use must not cost the others
		}
		in.Reply(ua.OK)
		return
	}
	d, err := parts.ShortData()
	if err == nil {
		err = s.deliver(d)
	}
	if errors.Is(err, shortdata.ErrTooFast) {
		in.Respond(in.Response(ua.ServiceUnavailable).Add("Retry-After", "1"))
		return
	}
	if errors.Is(err, secure.ErrClear) || errors.Is(err, secure.ErrUnknownKey) || errors.Is(err, secure.ErrAltered) {
		s.host.Emit(core.Warn{Code: api.WarnKeyMismatch, Text: "a text from the server was dropped: its key, or its lack of one, does not match this radio's"})
	}
	if in.Reply(ua.OK); err == nil || d.IsReport() || d.Sender == "" || len(d.Sender) > core.MaxID {
		return
	}
	if report, err := d.Undelivered(s.cfg.User.ID, s.host.Now().Wall); err == nil {
		s.enqueue(report)
	}
}

func (s *Service) deliver(d body.ShortData) error {
	pdu, err := d.PDU()
	if err != nil {
		return err
	}
	data, err := pdu.AppendBinary(nil)
	if m, ok := pdu.(sds.Message); err != nil || ok && m.ForApplication { // which is not encoded again
		return errors.Join(err, shortdata.ErrUnexpected)
	}
	return s.host.ReceiveData(netip.Addr{}, data, func(user monp.UserID, group monp.GroupID) { s.heard(user, s.group(group)) })
}
