package ua_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
)

// ringing returns a pair in which a's re-INVITE rings at b, and that request.
func ringing(t *testing.T) (p *pair, offered *ua.Incoming) {
	p = newPair(t, onnet.UDP)
	a, b := p.a.events(), p.b.events()
	a.Progress = func(m *ua.Message) { p.a.note(fmt.Sprint("progress:", int(m.Status))) }
	b.Offered = func(in *ua.Incoming) {
		offered = in
		in.OnCancel(func() { p.b.note("cancelled") })
		p.b.session.Answer(in, in.Response(ua.Ringing))
	}
	p.b.handle = func(in *ua.Incoming) { p.b.session = in.Session("<sip:b@192.0.2.2>", b); p.b.accept() }
	p.a.session = p.a.dialog().Invite(ua.Request(ua.Invite), a)
	p.wait(time.Second)
	p.log = nil
	p.a.change()
	p.expect(time.Second, "1.00 a INVITE, 1.01 b 180, 1.02 a progress:180")
	return p, offered
}

func TestOwnChangeWaitsForAnOfferThatRings(t *testing.T) {
	p, in := ringing(t)
	p.b.change()
	p.expect(time.Second, "")
	p.b.session.Answer(in, in.Response(ua.Unavailable))
	p.expect(time.Second, "3.00 b 480, 3.00 b INVITE, 3.01 a ACK, 3.01 a changed, 3.01 a 200, 3.02 b ACK, 3.02 b changed")
}

func TestCancelledChangeLeavesTheSession(t *testing.T) {
	p, in := ringing(t)
	p.a.session.CancelChange()
	p.expect(time.Second, "2.00 a CANCEL, 2.01 b 200, 2.01 b 487, 2.01 b cancelled, 2.02 a ACK, 2.02 a changed")
	p.b.session.Answer(in, in.Response(ua.OK)) // too late, so no ACK is awaited
	p.b.session.End()
	p.expect(time.Second, "3.00 b BYE, 3.01 a 200, 3.01 a ended:BYE/0")
	p.expectNothingLeft()
}

func TestCancelledChangeIsStillRepeated(t *testing.T) {
	p := established(t)
	p.lose = losing("1.00 a INVITE")
	p.a.change()
	p.a.change()
	p.a.session.CancelChange() // the second has not been sent, and never is
	p.expect(time.Second, "1.00 a INVITE, 1.50 a INVITE, 1.51 b 200, 1.52 a ACK, 1.52 a changed")
}

func TestEndAnswersAnOfferThatRings(t *testing.T) {
	p, _ := ringing(t)
	p.b.session.End()
	p.expect(time.Second, "2.00 b 487, 2.00 b BYE, 2.01 a ACK, 2.01 a changed, 2.01 a 200, 2.01 a ended:BYE/0")
	p.expectNothingLeft()
}

func TestDropForgetsAnOfferThatRings(t *testing.T) {
	p, _ := ringing(t)
	p.a.session.Drop()
	p.b.session.Drop()
	p.expect(5*time.Minute, "")
	p.expectNothingLeft()
}

func TestByeAfterACrossedCancelHasItsBody(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.a.invite()
	p.a.session.EndWith("text/plain", []byte("why"))
	p.wait(time.Second)
	if m := p.a.last(); m.Method != ua.Bye || m.Get("Content-Type") != "text/plain" || string(m.Body) != "why" {
		t.Errorf("the last message is %s", m.Bytes())
	}
}

func TestMessageInASessionIsAnswered(t *testing.T) {
	p := established(t)
	p.a.session.Send(ua.Request(ua.Instant), nil)
	p.expect(time.Second, "1.00 a MESSAGE, 1.01 b 200")
}

func TestDialogIsNamedByItsCallIDAndBothTags(t *testing.T) {
	p := established(t)
	id := p.a.session.ID()
	callID, _, _ := strings.Cut(id, ";")
	local, _ := ua.Param(id, "local-tag")
	if tag, _ := ua.Param(p.b.last().Get("To"), "tag"); local != tag {
		t.Errorf("the local-tag of %q is not its recipient's, %q", id, tag)
	}
	for value, want := range map[string]bool{
		id: true, p.b.session.ID(): true, strings.NewReplacer("local-", "to-", "remote-", "from-").Replace(id): true,
		"x" + id: false, id + "x": false, callID: false, callID + ";local-tag=" + local: false, "": false,
	} {
		if got := p.b.session.IsNamedBy(value); got != want {
			t.Errorf("IsNamedBy(%q) is %v", value, got)
		}
	}
}
