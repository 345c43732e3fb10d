package body

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"mcpttd/monp/sds"
)

const (
	stampAndIDs = "\x00\x65\x53\xf1\x00" + "conversation id." + "the message's id"
	signalling  = "\x01" + stampAndIDs + "\x21" + "in reply to this" + "\x83"
	payload     = "\x03\x01\x78\x00\x03\x01hi"
	undelivered = "\x05\x01" + stampAndIDs + "\x51\x00\x08sip:bo@x"

	dataInfoStart = declaration + `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>group-sds</request-type>`
	dataInfoEnd   = `</mcdata-Params></mcdatainfo>`
)

func groupText() sds.Message {
	return sds.Message{
		Time: 0x6553f100, Conversation: sds.ID([]byte("conversation id.")), ID: sds.ID([]byte("the message's id")),
		InReplyTo: sds.ID([]byte("in reply to this")), Request: sds.RequestDelivery | sds.RequestRead,
		Sender: "sip:al@x", Group: "sip:crew@x", Payloads: []sds.Payload{{Type: sds.Text, Data: []byte("hi")}},
	}
}

func same[T any](t *testing.T, got T, err error, want T) {
	t.Helper()
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+q, %v\nwant %+q", any(got), err, any(want))
	}
}

func TestShortDataOnTheWire(t *testing.T) {
	withInfo := func(params string) []Part {
		return []Part{{TypeDataInfo, []byte(dataInfoStart + params + dataInfoEnd)}, {TypeSignalling, []byte(signalling)}, {TypePayload, []byte(payload)}}
	}
	d, err := ShortDataOf(groupText(), "")
	d.ClientID = "urn:uuid:1"
	same(t, d.Request(), err, withInfo(`<mcdata-request-uri type="Normal"><mcdataURI>sip:crew@x</mcdataURI></mcdata-request-uri>`+
		`<mcdata-client-id type="Normal"><mcdataString>urn:uuid:1</mcdataString></mcdata-client-id>`))
	d.Recipient = "sip:bo@x"
	same(t, d.Delivery(), nil, withInfo(`<mcdata-request-uri type="Normal"><mcdataURI>sip:bo@x</mcdataURI></mcdata-request-uri>`+
		`<mcdata-calling-user-id type="Normal"><mcdataURI>sip:al@x</mcdataURI></mcdata-calling-user-id>`+
		`<mcdata-calling-group-id type="Normal"><mcdataURI>sip:crew@x</mcdataURI></mcdata-calling-group-id>`))

	report, err := d.Undelivered("sip:bo@x", time.Unix(0x6553f100, 0))
	same(t, report, err, ShortData{Sender: "sip:bo@x", Recipient: "sip:al@x", Signalling: []byte(undelivered)})
	if d.IsReport() || !report.IsReport() || d.MessageID() != groupText().ID || report.MessageID() != d.MessageID() {
		t.Error("IsReport or MessageID is wrong")
	}
}

func TestShortDataPassesAServerUnchanged(t *testing.T) {
	sealed := groupText()
	sealed.Group, sealed.Recipient, sealed.Payloads, sealed.Sealed = "", "sip:bo@x", nil, []byte("\r\n--mcptt\x00")
	report := sds.Notification{Disposition: sds.Read, Time: 1, Conversation: sealed.Conversation, ID: sealed.ID, Sender: "sip:al@x"}
	across := func(parts []Part) ShortData {
		split, _ := Split(Join(parts...))
		d, err := split.ShortData()
		if err != nil {
			t.Fatal(err)
		}
		return d
	}
	for _, pdu := range []sds.PDU{groupText(), sealed, report} {
		sent, _ := ShortDataOf(pdu, "sip:bo@x")
		d := across(sent.Request())
		if d.Group != sent.Group || d.Recipient != sent.Recipient {
			t.Errorf("%+v is addressed to %q and %q", pdu, d.Group, d.Recipient)
		}
		d.Sender, d.Recipient = "sip:al@x", "sip:bo@x"
		got, err := across(d.Delivery()).PDU()
		same(t, got, err, pdu)
	}
}

func TestShortDataHasTheAddressesThatTheServerGives(t *testing.T) {
	forged := ShortData{Sender: "sip:al@x", Group: "sip:crew@x", Signalling: []byte(signalling + "\x7c\x00\x01a\x7b\x00\x01b"), Payload: []byte(payload)}
	pdu, err := forged.PDU()
	same(t, pdu, err, sds.PDU(groupText()))
	pdu, err = ShortData{Sender: "sip:al@x", Signalling: []byte(undelivered)}.PDU()
	same(t, pdu.(sds.Notification).Sender, err, "sip:al@x")
}

func TestShortDataNamesTheFault(t *testing.T) {
	if _, err := (Parts{Info{}.Part()}).ShortData(); !errors.Is(err, ErrMissing) {
		t.Errorf("without any: %v", err)
	}
	to, text := List{"sip:bo@x"}.Part(), Part{TypeSignalling, []byte(signalling)}
	for want, parts := range map[string]Parts{
		"no group and no recipient": {text},
		"2 recipients":              {text, List{"a", "b"}.Part()},
		"no DATA PAYLOAD":           {text, to},
		"cut short":                 {{TypeSignalling, []byte(undelivered[:38])}, to},
		"type 2":                    {{TypeSignalling, []byte("\x02" + stampAndIDs)}, to},
		"mcdata-info":               {text, to, {TypeDataInfo, []byte("<a/>")}},
	} {
		if _, err := parts.ShortData(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzShortData(f *testing.F) {
	f.Add([]byte(signalling), []byte(payload))
	f.Add([]byte(undelivered), []byte{})
	f.Fuzz(func(t *testing.T, signalling, payload []byte) {
		d := ShortData{Sender: "sip:al@x", Recipient: "sip:bo@x", Signalling: signalling, Payload: payload}
		id := d.MessageID()
		pdu, err := d.PDU()
		if err != nil {
			return
		}
		if again, err := ShortDataOf(pdu, d.Recipient); err != nil || again.MessageID() != id || again.Sender != d.Sender || again.Recipient != d.Recipient {
			t.Errorf("%+v became %+v, %v", d, again, err)
		}
	})
}
