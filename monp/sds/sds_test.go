package sds_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"mcpttd/monp"
	"mcpttd/monp/sds"
)

const (
	ids    = " c0000000000000000000000000000000 1d000000000000000000000000000000 "
	head   = "07 006553f100 01" + ids + "0007 7369703a614078 "
	group  = " 7b 0007 7369703a674078 "
	hi     = " 78 0003 01 6869 "
	report = "08 02 006553f100" + ids
)

func octets(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func message(change func(*sds.Message)) sds.Message {
	m := sds.Message{
		Time: 1700000000, Conversation: sds.ID{0xc0}, ID: sds.ID{0x1d}, Sender: "sip:a@x", Group: "sip:g@x",
		Payloads: []sds.Payload{{Type: sds.Text, Data: []byte("hi")}},
	}
	change(&m)
	return m
}

var delivered = sds.Notification{
	Disposition: sds.Delivered, Time: 1700000000, Conversation: sds.ID{0xc0}, ID: sds.ID{0x1d}, Sender: "b",
}

var codings = []struct {
	name, hex    string
	pdu          sds.PDU
	receivedOnly bool
}{
	{name: "group text", hex: head + "81" + group + hi,
		pdu: message(func(m *sds.Message) { m.Request = sds.RequestDelivery })},
	{name: "reply to a user", hex: head + "21 ee000000000000000000000000000000 83 7c 0001 62" + hi,
		pdu: message(func(m *sds.Message) {
			m.InReplyTo, m.Request, m.Group, m.Recipient = sds.ID{0xee}, sds.RequestDelivery|sds.RequestRead, "", "b"
		})},
	{name: "protected", hex: "4" + head[1:] + "7a 0002 beef" + group,
		pdu: message(func(m *sds.Message) { m.Payloads, m.Sealed = nil, []byte{0xbe, 0xef} })},
	{name: "relayed", hex: head + group + hi + "e1", pdu: message(func(m *sds.Message) { m.Relayed = true })},
	{name: "relayed and protected", hex: "4" + head[1:] + "7a 0002 beef" + group + "e1",
		pdu: message(func(m *sds.Message) { m.Payloads, m.Sealed, m.Relayed = nil, []byte{0xbe, 0xef}, true })},
	{name: "notification", hex: report + "0001 62", pdu: delivered},

	{name: "any order, repeats and unknown elements", receivedOnly: true,
		hex: head + hi + "9f 30 01 ff 7e 0001 00 53 0001 00 82 81" + group + "7b 0001 78",
		pdu: message(func(m *sds.Message) { m.Request = sds.RequestRead })},
	{name: "for an application", receivedOnly: true, hex: head + "22 05" + group + hi,
		pdu: message(func(m *sds.Message) { m.ForApplication = true })},
	{name: "sender as an optional element", receivedOnly: true, hex: report + "22 05 51 0001 62", pdu: delivered},
}

func TestCodings(t *testing.T) {
	for _, c := range codings {
		t.Run(c.name, func(t *testing.T) {
			want := octets(t, c.hex)
			input := bytes.Clone(want)
			got, err := sds.Parse(input)
			clear(input)
			if err != nil || !reflect.DeepEqual(got, c.pdu) {
				t.Errorf("parsed %+v, %v; want %+v", got, err, c.pdu)
			}
			if b, err := c.pdu.AppendBinary(nil); !c.receivedOnly && !bytes.Equal(b, want) {
				t.Errorf("encoded %x, %v; want %x", b, err, want)
			}
		})
	}
}

func TestDamagedInput(t *testing.T) {
	for input, want := range map[string]error{
		"":                               monp.ErrTruncated,
		"11 00":                          sds.ErrOtherType,
		"07 0065":                        monp.ErrTruncated,
		head + group:                     monp.ErrEmpty,
		head + hi + "78 0009 01 6e6f":    monp.ErrTruncated,
		head + hi + "21 00":              monp.ErrTruncated,
		head + strings.Repeat(hi, 256):   monp.ErrTooLarge,
		report:                           monp.ErrEmpty,
		"08 09" + report[5:] + "0001 62": monp.ErrReserved,
	} {
		if _, err := sds.Parse(octets(t, input)); !errors.Is(err, want) {
			t.Errorf("%.80s: got %v, want %v", input, err, want)
		}
	}
}

func TestUnsendable(t *testing.T) {
	for i, c := range []struct {
		pdu  sds.PDU
		want error
	}{
		{message(func(m *sds.Message) { m.Sender = "" }), monp.ErrEmpty},
		{message(func(m *sds.Message) { m.Payloads = nil }), monp.ErrEmpty},
		{message(func(m *sds.Message) { m.Payloads[0].Data = make([]byte, 65535) }), monp.ErrTooLarge},
		{message(func(m *sds.Message) { m.Time = monp.MaxTimestamp + 1 }), monp.ErrTooLarge},
		{message(func(m *sds.Message) { m.Request = 4 }), monp.ErrReserved},
		{sds.Notification{Sender: "b"}, monp.ErrReserved},
	} {
		if _, err := c.pdu.AppendBinary(nil); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}

func TestText(t *testing.T) {
	m := sds.Message{Payloads: []sds.Payload{
		{Type: sds.Text, Data: []byte("a\xffb")},
		{Type: sds.Location, Data: make([]byte, 6)},
		{Type: sds.CodedText, Data: octets(t, "0004 e9")},
		{Type: sds.CodedText, Data: octets(t, "03f5 d83d de91")},
		{Type: sds.CodedText, Data: octets(t, "0011 0102")},
		{Type: sds.EnhancedStatus, Data: []byte{1, 0}},
		{Type: sds.Binary, Data: []byte{1, 2, 3}},
	}}
	want := "a\uFFFDb\né\n🚑\n[2 octets in character set 17]\n[status 256]\n[3 octets of content type 2]"
	if got := m.Text(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestID(t *testing.T) {
	const text = "00112233-4455-4677-8899-aabbccddeeff"
	if id, err := sds.ParseID(text); err != nil || id.String() != text || id[15] != 0xff {
		t.Errorf("got %v, %v", id, err)
	}
	if _, err := sds.ParseID(text[2:]); err == nil {
		t.Error("a short ID was accepted")
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range codings {
		f.Add(octets(f, c.hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		pdu, err := sds.Parse(b)
		if err != nil {
			return
		}
		if m, ok := pdu.(sds.Message); ok {
			if !utf8.ValidString(m.Text()) {
				t.Errorf("text %q is not UTF-8", m.Text())
			}
			m.ForApplication = false
			pdu = m
		}
		b, err = pdu.AppendBinary(nil)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := sds.Parse(b); err != nil || !reflect.DeepEqual(again, pdu) {
			t.Errorf("%+v became %+v, %v", pdu, again, err)
		}
	})
}
