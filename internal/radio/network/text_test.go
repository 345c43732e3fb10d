package network

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

func (r *rig) text() error {
	_, err := r.radio.SendText(r.now, api.TextRequest{Text: "hello"})
	r.settle()
	return err
}

func (r *rig) lastShortData() body.ShortData {
	d, err := r.lastMessage().ShortData()
	equal(r.t, "short data", err, nil)
	d.Sender = anaID
	return d
}

func (r *rig) lastDisposition() sds.Disposition {
	pdu, _ := r.lastShortData().PDU()
	n, _ := pdu.(sds.Notification)
	return n.Disposition
}

func textFromBen(n int, edit func(*sds.Message)) []body.Part {
	m := sds.Message{ID: sds.ID{byte(n >> 8), byte(n)}, Sender: benID, Group: crew, Payloads: []sds.Payload{{Type: sds.Text, Data: []byte("hi")}}}
	edit(&m)
	d, _ := body.ShortDataOf(m, "")
	d.Recipient = anaID
	return d.Delivery()
}

func TestTextsWaitForTheNextConnectionInOrder(t *testing.T) {
	r := newRig(t, "", ignoringMessages)
	for range maxWaitingTexts {
		equal(t, "error", r.text(), nil)
	}
	equal(t, "beyond the limit", r.text() != nil, true)
	r.wait(time.Second)
	equal(t, "under way", len(r.messages), 1)
	r.script = agree
	r.reconnect()
	r.wait(time.Hour)
	equal(t, "MESSAGEs", len(r.messages), 1+maxWaitingTexts)
	equal(t, "the last", r.lastShortData().MessageID().String(), r.radio.Texts()[maxWaitingTexts-1].ID)
	equal(t, "failures", r.events[api.EventTextFailed], 0)
}

func TestTextNeverFailsInSilence(t *testing.T) {
	for want, c := range map[string]struct {
		script   script
		messages int
	}{
		"you are not a member":          {refusingWith(warning.NotMember), 1},
		"does not know this group":      {refusing(ua.Instant, "", ua.NotFound), 1},
		"cannot take it now":            {refusing(ua.Instant, "", ua.ServerError), textAttempts},
		"not have this radio as logged": {refusingWith(warning.UserUnknown), textAttempts},
		"could not be reached":          {func(*ua.Message) *ua.Message { return nil }, 1},
	} {
		r := newRig(t, "", agree)
		r.script = c.script
		equal(t, "error", r.text(), nil)
		r.wait(textWait)
		contains(t, r.last[api.EventTextFailed].Text, want)
		contains(t, r.radio.Texts()[0].Failure, want)
		equal(t, want+": ID", r.last[api.EventTextFailed].TextID, r.radio.Texts()[0].ID)
		equal(t, want+": events", r.events[api.EventTextFailed], 1)
		equal(t, want+": MESSAGEs", len(r.messages), c.messages)
	}
}

func TestTextIsRefusedWithoutAServer(t *testing.T) {
	r := newRig(t, "", agree)
	r.service.Disconnected(r.now, errors.New("reset"))
	contains(t, r.text().Error(), "not registered")
}

func TestUndeliveredTextIsTold(t *testing.T) {
	r := newRig(t, "", agree)
	equal(t, "error", r.text(), nil)
	report, _ := r.lastShortData().Undelivered(benID, r.now.Wall)
	equal(t, "answer", r.tell(report.Delivery()...), ua.OK)
	equal(t, "failed", r.last[api.EventTextFailed].TextID, r.radio.Texts()[0].ID)
}

func TestTextIsShownAndReportedOnce(t *testing.T) {
	r := newRig(t, "", agree)
	for range 2 {
		equal(t, "answer", r.tell(textFromBen(1, func(m *sds.Message) { m.Request = sds.RequestDelivery })...), ua.OK)
		r.wait(time.Second)
	}
	equal(t, "shown", r.events[api.EventText], 1)
	equal(t, "reports", len(r.messages), 1)
	equal(t, "report", r.lastDisposition(), sds.Delivered)
	equal(t, "to", r.lastShortData().Recipient, benID)
}

func TestTextThatCanNeverBeShownDoesNotHoldUpOthers(t *testing.T) {
	for i, edit := range []func(*sds.Message){
		func(m *sds.Message) { m.Payloads, m.Sealed = nil, []byte("under another key") },
		func(m *sds.Message) { m.Payloads[0].Data = make([]byte, 5000) },
		func(m *sds.Message) { m.Group = "sip:other@example.org" },
	} {
		r := newRig(t, "", agree)
		equal(t, "answer", r.tell(textFromBen(1, edit)...), ua.OK)
		equal(t, "shown", r.events[api.EventText], 0)
		equal(t, "report", r.lastDisposition(), sds.Undelivered)
		equal(t, "warned of its key", r.warnings[api.WarnKeyMismatch] != "", i == 0)
	}
}

func TestTextsThatComeTooFastStayAtTheServer(t *testing.T) {
	r, n := newRig(t, "", agree), 0
	deliver := func() ua.Status { return r.tell(textFromBen(n, func(*sds.Message) {})...) }
	for n < 1000 && deliver() == ua.OK {
		n++
	}
	equal(t, "refusal", r.response.Status, ua.ServiceUnavailable)
	r.wait(time.Second)
	equal(t, "later", deliver(), ua.OK)
	equal(t, "shown", r.events[api.EventText], n+1)
}

func TestEveryReportInAMessageIsRead(t *testing.T) {
	r := newRig(t, "", agree)
	equal(t, "error", r.text(), nil)
	n := sds.Notification{Disposition: sds.Delivered, ID: r.lastShortData().MessageID()}
	var parts []body.Part
	for i := range 64 {
		n.Sender = monp.UserID(fmt.Sprint("sip:", i))
		report, _ := body.ShortDataOf(n, anaID)
		if i == 0 {
			parts = report.Delivery()
		} else {
			parts = append(parts, body.Part{Type: body.TypeSignalling, Data: report.Signalling})
		}
	}
	parts = slices.Insert(parts, 2, body.Part{Type: body.TypeSignalling, Data: []byte{5}}) // cut short
	equal(t, "answer", r.tell(parts...), ua.OK)
	equal(t, "members", len(r.radio.Texts()[0].DeliveredTo), 64)
}
