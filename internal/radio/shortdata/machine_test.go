package shortdata_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/internal/testrig/air"
	"mcpttd/media/secure"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

const (
	ms   = time.Millisecond
	crew = air.Group
)

var (
	date    = air.Start
	address = netip.MustParseAddr("10.77.0.1")
)

func settings(user monp.UserID, sealer shortdata.Sealer) shortdata.Config {
	return shortdata.Config{
		User:     user,
		Timers:   config.TextTimers{TFS1: 40 * ms, TFS2: 30 * ms, TFS3: 120 * ms},
		Counters: config.Counters{CFS1: 5, CFS2: 3},
		Groups:   map[monp.GroupID]shortdata.Sealer{crew: sealer},
	}
}

func machine(user monp.UserID, sealer shortdata.Sealer, stored ...api.Text) *shortdata.Machine {
	return shortdata.New(settings(user, sealer), rand.NewPCG(uint64(user[0]), uint64(len(stored))), stored)
}

func only[E shortdata.Effect](effects []shortdata.Effect) (list []E) {
	for _, e := range effects {
		if e, ok := e.(E); ok {
			list = append(list, e)
		}
	}
	return list
}

func send(t *testing.T, m *shortdata.Machine, d shortdata.Draft) []byte {
	t.Helper()
	_, effects, err := m.Send(0, date, d)
	if err != nil {
		t.Fatal(err)
	}
	return only[shortdata.Send](effects)[0].Carried
}

func encode(t testing.TB, pdu sds.PDU) []byte {
	t.Helper()
	b, err := pdu.AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func message(n int, request sds.Request) sds.Message {
	return sds.Message{
		ID: sds.ID{byte(n >> 16), byte(n >> 8), byte(n)}, Sender: "ana", Group: crew, Request: request,
		Payloads: []sds.Payload{{Type: sds.Text, Data: fmt.Append(nil, n)}},
	}
}

// crowd runs machines on a shared medium without delay, and logs what happens.
type crowd struct {
	t      *testing.T
	now    time.Duration
	users  []monp.UserID
	radios map[monp.UserID]*shortdata.Machine
	lose   func(to monp.UserID) bool
	log    []string
}

func newCrowd(t *testing.T, users ...monp.UserID) *crowd {
	c := &crowd{t: t, users: users, radios: map[monp.UserID]*shortdata.Machine{}, lose: func(monp.UserID) bool { return false }}
	for _, u := range users {
		c.radios[u] = machine(u, nil)
	}
	return c
}

func (c *crowd) do(user monp.UserID, effects []shortdata.Effect) {
	for _, e := range effects {
		switch e := e.(type) {
		case shortdata.Send:
			what := "text"
			if pdu, _ := sds.Parse(e.Carried); e.Addr == address {
				what = pdu.(sds.Notification).Disposition.String()
			}
			c.log = append(c.log, fmt.Sprint(c.now, " ", user, " sends ", what))
			for _, to := range c.users {
				if (e.Group == crew || e.To == to) && !c.lose(to) {
					effects, err := c.radios[to].Receive(c.now, date, address, e.Carried)
					if err != nil {
						c.t.Error(err)
					}
					c.do(to, effects)
				}
			}
		case shortdata.Received:
			c.log = append(c.log, fmt.Sprint(c.now, " ", user, " gets ", e.Text.Text))
		case shortdata.Reported:
			c.log = append(c.log, fmt.Sprintf("%v %s learns %s delivered=%t read=%t", c.now, user, e.User, e.Delivered, e.Read))
		}
	}
}

func (c *crowd) send(user monp.UserID, d shortdata.Draft) {
	_, effects, err := c.radios[user].Send(c.now, date, d)
	if err != nil {
		c.t.Fatal(err)
	}
	c.do(user, effects)
}

func (c *crowd) waitASecond() {
	for end := c.now + time.Second; c.now < end; {
		c.now += ms
		for _, u := range c.users {
			if due, ok := c.radios[u].Deadline(); ok && due <= c.now {
				c.do(u, c.radios[u].Expire(c.now))
			}
		}
	}
}

func (c *crowd) expect(lines ...string) {
	c.t.Helper()
	if !slices.Equal(c.log, lines) {
		c.t.Errorf("got:\n%s\nwant:\n%s", strings.Join(c.log, "\n"), strings.Join(lines, "\n"))
	}
	for u, m := range c.radios {
		if _, ok := m.Deadline(); ok {
			c.t.Errorf("%s still has a timer", u)
		}
	}
	c.log = nil
}

func TestRepeatsAndReports(t *testing.T) {
	c := newCrowd(t, "ana", "ben")
	c.send("ana", shortdata.Draft{Group: crew, Text: "hi"})
	before := c.radios["ana"].Texts()
	c.waitASecond()
	c.expect("0s ana sends text", "0s ben gets hi", "40ms ana sends text", "80ms ana sends text", "120ms ana sends text",
		"120ms ben sends delivered", "120ms ana learns ben delivered=true read=false",
		"150ms ben sends delivered", "160ms ana sends text", "180ms ben sends delivered")

	for range 2 {
		c.do("ben", c.radios["ben"].MarkRead(c.now, date))
		c.waitASecond()
	}
	c.expect("1s ben sends read", "1s ana learns ben delivered=false read=true", "1.03s ben sends read", "1.06s ben sends read")
	sent, got := c.radios["ana"].Texts()[0], c.radios["ben"].Texts()[0]
	if fmt.Sprint(sent.DeliveredTo, sent.ReadBy, before[0].DeliveredTo) != "[ben] [ben] []" || got.ID != sent.ID || !got.Read || got.Outgoing {
		t.Errorf("sent %+v, got %+v", sent, got)
	}
}

func TestReadBeforeTFS3MergesTheReports(t *testing.T) {
	c := newCrowd(t, "ana", "ben", "cy")
	c.send("ana", shortdata.Draft{To: "ben", Text: "hi"})
	c.do("ben", c.radios["ben"].MarkRead(0, date))
	c.waitASecond()
	c.log = slices.DeleteFunc(c.log, func(s string) bool { return strings.HasSuffix(s, "sends text") })
	c.expect("0s ben gets hi", "0s ben sends delivered-and-read", "0s ana learns ben delivered=true read=true",
		"30ms ben sends delivered-and-read", "60ms ben sends delivered-and-read")
}

func TestAnyOneCopyIsEnough(t *testing.T) {
	for survivor := range 5 {
		c := newCrowd(t, "ana", "ben")
		c.lose = func(to monp.UserID) bool { return to == "ben" && c.now != time.Duration(survivor)*40*ms }
		c.send("ana", shortdata.Draft{Group: crew, Text: "hi"})
		c.waitASecond()
		if len(c.radios["ben"].Texts()) != 1 || len(c.radios["ana"].Texts()[0].DeliveredTo) != 1 {
			t.Errorf("copy %d: %v", survivor, c.log)
		}
	}
}

func TestOnlyRequestedReportsAreSent(t *testing.T) {
	for request, want := range []string{"0 0 0", "1 0 0", "0 0 1", "0 1 1"} {
		cfg := settings("ben", nil)
		cfg.Counters.CFS2 = 1
		m := shortdata.New(cfg, nil, nil)
		atOnce, _ := m.Receive(0, date, address, encode(t, message(1, sds.Request(request))))
		later, onRead := m.Expire(time.Second), m.MarkRead(time.Second, date)
		if got := fmt.Sprint(len(only[shortdata.Send](atOnce)), len(later), len(only[shortdata.Send](onRead))); got != want {
			t.Errorf("request %d: reports at once, after TFS3 and on reading: %s, want %s", request, got, want)
		}
	}
}

func TestRestartDoesNotRepeatAText(t *testing.T) {
	carried := encode(t, message(1, 0))
	m := machine("ben", nil)
	if _, err := m.Receive(0, date, address, carried); err != nil {
		t.Fatal(err)
	}
	m = machine("ben", nil, m.Texts()...)
	if effects, err := m.Receive(0, date, address, carried); effects != nil || err != nil || len(m.Texts()) != 1 {
		t.Errorf("got %v, %v and %d texts", effects, err, len(m.Texts()))
	}
}

func TestRefusals(t *testing.T) {
	erased := air.Keyring(t, "ana", 1)
	erased.Erase()
	cfg := settings("ana", erased)
	cfg.RefuseClearDirect = true
	for want, d := range map[string]shortdata.Draft{
		"invalid: the text is empty":                                 {Group: crew},
		"invalid: the text takes 1002 bytes and the limit is 1000":   {Group: crew, Text: strings.Repeat("é", 501)},
		"invalid: the text is not valid UTF-8":                       {Group: crew, Text: "\xff"},
		`invalid: "ana" is this radio's own user`:                    {To: "ana", Text: "x"},
		`not-found: no group "x"`:                                    {Group: "x", Text: "x"},
		`forbidden: a text to "ben" would not be protected`:          {To: "ben", Group: crew, Text: "x"},
		"unavailable: the text was not sent: it cannot be protected": {Group: crew, Text: "x"},
	} {
		m := shortdata.New(cfg, rand.NewPCG(1, 1), nil)
		_, effects, err := m.Send(0, date, d)
		if err == nil || !strings.HasPrefix(fmt.Sprint(api.AsError(err).Code, ": ", err), want) || effects != nil || len(m.Texts()) > 0 {
			t.Errorf("got %v, %v; want %s", effects, err, want)
		}
	}
}

func TestProtectedTextAndPosition(t *testing.T) {
	here := &api.Position{Latitude: 48.8584, Longitude: 2.2945}
	ring := air.Keyring(t, "ana", 1)
	for _, d := range []shortdata.Draft{{Group: crew}, {To: "ben", Sealer: ring}} {
		d.Text, d.Position = "north gate", here
		carried := send(t, machine("ana", ring), d)
		if bytes.Contains(carried, []byte(d.Text)) || bytes.Contains(carried, []byte{0x45, 0x7c, 0xcc, 0x01, 0xa1, 0xb3}) {
			t.Errorf("sent clear: %q", carried)
		}
		effects, err := machine("ben", air.Keyring(t, "ben", 1)).Receive(0, date, address, carried)
		if err != nil {
			t.Fatal(err)
		}
		got := only[shortdata.Received](effects)[0].Text
		if got.Text != d.Text || !got.Protected || math.Abs(got.Position.Latitude-here.Latitude) > 1e-5 {
			t.Errorf("got %+v", got)
		}
	}
}

// heardBefore is a keyring that has opened every text already.
type heardBefore struct{ shortdata.Sealer }

func (heardBefore) Open([]byte) ([]byte, error) { return nil, secure.ErrReplayed }

func TestDrops(t *testing.T) {
	ben := air.Keyring(t, "ben", 1)
	sealed := send(t, machine("ana", air.Keyring(t, "ana", 1)), shortdata.Draft{Group: crew, Text: "hi"})
	changed := func(from []byte, change func(*sds.Message)) []byte {
		pdu, _ := sds.Parse(from)
		m := pdu.(sds.Message)
		change(&m)
		return encode(t, m)
	}
	plain := encode(t, message(1, 0))
	sameID := changed(sealed, func(m *sds.Message) { m.Sealed, m.Payloads = nil, message(1, 0).Payloads })
	for name, c := range map[string]struct {
		sealer  shortdata.Sealer
		carried []byte
		want    error
	}{
		"clear":        {ben, sameID, secure.ErrClear},
		"no key":       {nil, sealed, secure.ErrUnknownKey},
		"other key":    {air.Keyring(t, "ben", 2), sealed, secure.ErrUnknownKey},
		"altered":      {ben, changed(sealed, func(m *sds.Message) { m.Sealed[40] ^= 1 }), secure.ErrAltered},
		"replayed":     {heardBefore{ben}, sealed, secure.ErrReplayed},
		"other sender": {ben, changed(sealed, func(m *sds.Message) { m.Sender = "cy" }), secure.ErrAltered},
		"other ID":     {ben, changed(sealed, func(m *sds.Message) { m.ID[0] ^= 1 }), secure.ErrAltered},
		"redirected":   {ben, changed(sealed, func(m *sds.Message) { m.Recipient = "ben" }), secure.ErrAltered},
		"other group":  {nil, changed(plain, func(m *sds.Message) { m.Group = "x" }), shortdata.ErrUnexpected},
		"other user":   {nil, changed(plain, func(m *sds.Message) { m.Recipient = "cy" }), shortdata.ErrUnexpected},
		"other type":   {nil, []byte{17}, shortdata.ErrUnexpected},
		"stray report": {nil, encode(t, sds.Notification{Disposition: sds.Read, Sender: "cy"}), shortdata.ErrUnexpected},
		"too long":     {nil, changed(plain, func(m *sds.Message) { m.Payloads[0].Data = make([]byte, 4097) }), shortdata.ErrOverload},
		"cut short":    {nil, plain[:len(plain)-1], monp.ErrTruncated},
	} {
		m := machine("ben", c.sealer)
		if effects, err := m.Receive(0, date, address, c.carried); effects != nil || !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, %v; want %v", name, effects, err, c.want)
		}
		if c.sealer == ben {
			if effects, _ := m.Receive(0, date, address, sealed); len(effects) == 0 {
				t.Errorf("%s: it shut out the genuine text", name)
			}
		}
	}
}

func TestFloodIsBounded(t *testing.T) {
	m := machine("ben", air.Keyring(t, "ben", 1))
	taken, sent := 0, 0
	const flood = 10 * time.Second
	for n := range int(flood / ms) {
		msg := message(n, sds.RequestDelivery)
		msg.Recipient = "ben"
		now := time.Duration(n) * ms
		effects, _ := m.Receive(now, date, address, encode(t, msg))
		taken += len(only[shortdata.Received](effects))
		sent += len(only[shortdata.Send](append(effects, m.Expire(now)...)))
	}
	if taken != 455 || sent > 3*taken || len(m.Texts()) != shortdata.MaxTexts {
		t.Errorf("took %d texts, kept %d and sent %d reports", taken, len(m.Texts()), sent)
	}
	sealed := send(t, machine("ana", air.Keyring(t, "ana", 1)), shortdata.Draft{Group: crew, Text: "hi"})
	if _, err := m.Receive(flood-ms, date, address, sealed); err != nil {
		t.Errorf("a protected text in the flood: %v", err)
	}
}

func TestReportersAreBounded(t *testing.T) {
	m := machine("ana", nil)
	pdu, _ := sds.Parse(send(t, m, shortdata.Draft{Group: crew, Text: "hi"}))
	var err error
	for n := range 100 {
		report := sds.Notification{Disposition: sds.Read, ID: pdu.(sds.Message).ID, Sender: monp.UserID(fmt.Sprint(n))}
		_, err = m.Receive(0, date, address, encode(t, report))
	}
	if got := m.Texts()[0]; len(got.DeliveredTo) != 64 || len(got.ReadBy) != 64 || !errors.Is(err, shortdata.ErrOverload) {
		t.Errorf("%d delivered, %d read, %v", len(got.DeliveredTo), len(got.ReadBy), err)
	}
}

func TestUndeliveredIsBelievedOnlyFromAServer(t *testing.T) {
	m := machine("ana", nil)
	pdu, _ := sds.Parse(send(t, m, shortdata.Draft{Group: crew, Text: "hello"}))
	id := pdu.(sds.Message).ID
	failures := func(from netip.Addr, d sds.Disposition) []shortdata.Failed {
		effects, _ := m.Receive(0, date, from, encode(t, sds.Notification{Disposition: d, ID: id, Sender: "ben"}))
		return only[shortdata.Failed](effects)
	}
	if got := failures(address, sds.Undelivered); got != nil {
		t.Errorf("in direct mode: %v", got)
	}
	if got := failures(netip.Addr{}, sds.Undelivered); !slices.Equal(got, []shortdata.Failed{{ID: id.String(), Group: crew, User: "ben"}}) {
		t.Errorf("from a server: %v", got)
	}
	failures(address, sds.Delivered)
	if got := failures(netip.Addr{}, sds.Undelivered); got != nil {
		t.Errorf("after its delivery in direct mode: %v", got)
	}
}

func TestTextThatWaitedAtAServerKeepsItsDate(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		from       netip.Addr
		age, shown time.Duration
	}{{age: 2 * day, shown: 2 * day}, {age: time.Second}, {age: -day}, {age: 400 * day}, {from: address, age: 2 * day}} {
		m, msg := machine("ben", nil), message(1, 0)
		msg.Time = monp.Timestamp(date.Add(-c.age).Unix())
		if _, err := m.Receive(0, date, c.from, encode(t, msg)); err != nil || date.Sub(m.Texts()[0].Time) != c.shown {
			t.Errorf("%+v: got %v, %v", c, m.Texts(), err)
		}
	}
}
