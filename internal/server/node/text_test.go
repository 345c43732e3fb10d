package node

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/monp/sds"
)

const (
	dataInfoType   = "application/vnd.3gpp.mcdata-info+xml"
	signallingType = "application/vnd.3gpp.mcdata-signalling"
	payloadType    = "application/vnd.3gpp.mcdata-payload"
)

// textIDs returns a date, a conversation ID, and a message ID that starts with a text's first words.
func textIDs(words string) string {
	return fmt.Sprintf("\x00\x65\x53\xf1\x00conversation-id-%-16.16s", words)
}

// addressed returns the parts that address short data to a group, or else to a user.
func addressed(to string) []string {
	document := func(kind, more string) string {
		return `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>` + kind + `</request-type>` + more +
			`<mcdata-calling-user-id><mcdataURI>sip:forged@example.org</mcdataURI></mcdata-calling-user-id></mcdata-Params></mcdatainfo>`
	}
	if strings.HasPrefix(to, "sip:") {
		return []string{dataInfoType, document("group-sds", "<mcdata-request-uri><mcdataURI>"+to+"</mcdataURI></mcdata-request-uri>")}
	}
	return []string{dataInfoType, document("one-to-one-sds", ""), listType, resourceList(string(id(to)))}
}

// text goes to a group's ID, or to a user's name.
func (c *client) text(to, words string) *ua.Message {
	length := string([]byte{byte((len(words) + 1) >> 8), byte(len(words) + 1)})
	return c.instant(append(addressed(to), signallingType, "\x01"+textIDs(words), payloadType, "\x03\x01\x78"+length+"\x01"+words)...)
}

func (c *client) reportDelivered(to, words string) *ua.Message {
	return c.instant(append(addressed(to), signallingType, "\x05\x02"+textIDs(words))...)
}

func textHeadline(t testing.TB, data body.ShortData) string {
	pdu, err := data.PDU()
	equal(t, "error", err, nil)
	if n, ok := pdu.(sds.Notification); ok {
		return fmt.Sprintf("%s %s %s", n.Sender, strings.ToLower(n.Disposition.String()), strings.TrimSpace(string(n.ID[:])))
	}
	m, _ := pdu.(sds.Message)
	return strings.TrimSpace(fmt.Sprint(m.Sender, " ", m.Group)) + ": " + m.Text()
}

func TestTextsAndReportsAreRelayed(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"bo": "deny = ['text']"}})
	al, bo, cy := w.radios()
	al.want(al.text(crew, "all"), "202")
	al.want(al.text("bo", "you"), "202")
	contains(t, bo.latest(ua.Instant), "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds", "+g.3gpp.mcdata.sds")
	bo.wantNews("al crew: all", "al: you")
	cy.wantNews("al crew: all")
	bo.want(bo.reportDelivered("al", "you"), "202")
	al.wantNews("bo delivered you")
	equal(t, "count", w.node.Status().Counters.Texts, 2)
	equal(t, "records", len(w.disk), 0)
	for _, c := range []*client{al, bo, cy} {
		c.disconnect()
	}
	w.wantEmpty()
}

func TestTextWaitsThroughARestartForThoseWhoAreAway(t *testing.T) {
	f := fleet{users: []string{"al", "bo", "cy", "di"}}
	w := newWorld(t, f)
	al, di := w.radio("al", 1), w.radio("di", 4)
	di.affiliate()
	al.text(crew, "one")
	al.text("bo", "two")
	equal(t, "stored texts", w.onDisk("text/"), 2)
	equal(t, "waiting", fmt.Sprint(w.userStatus("bo").WaitingTexts, w.userStatus("cy").WaitingTexts, w.userStatus("di").WaitingTexts), "2 1 0")

	w.restart(f)
	w.radio("di", 4).text("bo", "three")
	bo := w.radio("bo", 2)
	bo.wantNews("al crew: one", "al: two", "di: three")
	bo.reportDelivered("al", "one")

	w.restart(f)
	w.radio("bo", 2).wantNews()
	w.radio("al", 1).wantNews("bo delivered one")
	cy := w.client("cy", onnet.TLS, "192.0.2.3:5061")
	cy.register(600) // and publishes nothing
	cy.wantNews()
	w.wait(2 * time.Second)
	cy.wantNews("al crew: one")
	equal(t, "records", len(w.disk), 0)
}

func TestTextsGoOneAtATimeUntilTheyAreTaken(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.takes = 0
	al.text("bo", "one")
	al.text("bo", "two")
	al.alert(true)
	bo.wantNews("al: one", "al crew alert=true")
	al.alert(false)

	bo.disconnect()
	bo = w.client("bo", onnet.TLS, "192.0.2.22:5061")
	bo.takes = ua.ServerError
	bo.ready().skipNews()
	bo.takes = ua.OK
	w.wait(40 * time.Second)
	bo.wantNews("al: one", "al: two")

	al.skipNews()
	bo.takes = ua.UnsupportedMedia
	al.text("bo", "three")
	al.wantNews("bo undelivered three")
}

func TestTextIsAcceptedOnlyOnceItIsStored(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	w.diskStuck = true
	al.want(al.text("bo", "one"), "none")
	bo.wantNews()
	w.diskStuck = false
	w.write()
	w.settle()
	al.want(al.inbox[len(al.inbox)-1], "202")
	bo.wantNews("al: one")

	w.diskError = errors.New("no space left on device")
	equal(t, "wait", al.want(al.text("bo", "two"), "500").Get("Retry-After"), "5")
	w.diskError = nil
	w.wait(time.Minute)
	bo.wantNews()
	equal(t, "records", len(w.disk), 0)
}

func TestTextRefusals(t *testing.T) {
	w := newWorld(t, fleet{
		user: map[string]string{"cy": "deny = ['text']"},
		more: "[[group]]\nid = 'sip:off@example.org'\nmembers = ['al']\ndisabled = true\n[[group]]\nid = 'sip:own@example.org'\nmembers = ['bo']\n",
	})
	al, bo, cy := w.radios()
	cy.want(cy.text(crew, "hi"), "403/100")
	al.want(al.text("sip:none@example.org", "hi"), "404/113")
	al.want(al.text("sip:off@example.org", "hi"), "403/115")
	al.want(al.text("sip:own@example.org", "hi"), "403/116")
	al.want(al.text("zed", "hi"), "404")
	al.want(al.reportDelivered(crew, "hi"), "403/145")
	al.want(al.text("bo", strings.Repeat("x", 8200)), "413")
	al.want(al.instant(append(addressed("bo"), signallingType, "\x05\x02"+textIDs("hi")+strings.Repeat("x", 500))...), "413")
	bo.want(bo.text("sip:own@example.org", "hi"), "403/120")
	bo.affiliate("sip:own@example.org")
	bo.want(bo.text("sip:own@example.org", "hi"), "480")
	bo.wantNews()
	equal(t, "records", len(w.disk), 0)
}

func TestFullMailboxLosesReportsFirstAndSendersAreTold(t *testing.T) {
	w := newWorld(t, fleet{more: "[server.texts]\nper_user = 2"})
	al := w.radio("al", 1)
	al.text("bo", "one")
	al.reportDelivered("bo", "old")
	al.text("bo", "two")
	al.reportDelivered("bo", "new")
	al.wantNews()
	al.text("bo", "three")
	al.wantNews("bo undelivered one")
	w.wantEvents("text-failed al bo unreachable", api.EventTextFailed)
	w.radio("bo", 2).wantNews("al: two", "al: three")
}

func TestTextLapsesByTheDateOnlyAcrossARestart(t *testing.T) {
	for name, test := range map[string]struct{ down, left time.Duration }{
		"an hour later":    {time.Hour, 71 * time.Hour},
		"a week later":     {168 * time.Hour, 0},
		"a clock set back": {-1000 * time.Hour, 72 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			w.radio("al", 1).text(crew, "one")
			w.now.Wall = w.now.Wall.Add(test.down)
			w.restart(fleet{})
			if test.left > 0 {
				w.wait(test.left - 1)
				equal(t, "waiting", w.userStatus("bo").WaitingTexts, 1)
			}
			w.wait(1)
			w.radio("bo", 2).wantNews()
			w.radio("al", 1).wantNews("bo undelivered one", "cy undelivered one")
			equal(t, "records", len(w.disk), 0)
		})
	}
}

func TestReloadAppliesToWaitingTexts(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.radio("al", 1)
	al.text(crew, "one")
	al.text("bo", "two")
	al.text("cy", "three")
	w.reload(fleet{users: []string{"al", "bo"}, crew: "members = ['al']", more: "[server.texts]\nkeep = '1m'"})
	al.wantNews("bo undelivered one", "cy undelivered one", "cy undelivered three")
	w.wait(time.Minute)
	al.wantNews("bo undelivered two")
	equal(t, "records", len(w.disk), 0)
}

func TestOneSenderCannotFillTheStoreOrFloodARadio(t *testing.T) {
	w := newWorld(t, fleet{more: "[server.texts]\nper_user = 1000"})
	al, cy := w.radio("al", 1), w.radio("cy", 3)
	long := strings.Repeat("x", 8000)
	for range 252 {
		w.wait(20 * time.Millisecond)
		al.want(al.text("bo", long), "202")
	}
	al.want(al.text("bo", long), "486/100")
	cy.want(cy.text("bo", long), "202")

	bo := w.radio("bo", 2)
	equal(t, "at once", len(bo.got(ua.Instant)), 100)
	w.wait(31 * time.Second)
	equal(t, "in all", len(bo.got(ua.Instant)), 253)
	al.want(al.text("bo", long), "202")
}

func TestCopiesOfOneUsersTextsAreLimited(t *testing.T) {
	f := fleet{users: []string{"al"}}
	for i := range 100 {
		f.users = append(f.users, fmt.Sprint("u", i))
	}
	w := newWorld(t, f)
	al := w.radio("al", 1)
	for range 50 {
		al.want(al.text(crew, "hi"), "202")
	}
	al.want(al.text(crew, "hi"), "500")
	al.want(al.alert(true), "200")
}
