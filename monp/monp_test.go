package monp_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	. "mcpttd/monp" //nolint:revive // the tables read as the specification's do
)

func octets(tb testing.TB, s string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

const newYear = 1704067200

type example struct {
	dialect Dialect
	wire    string
	message Message
}

func private(t Type) Message { return Message{Type: t, CallID: 0x1234, Caller: "a", Callee: "b"} }
func draft(t Type) Message   { return Message{Type: t, CallID: 0x1234, Sender: "b"} }
func alert(t Type) Message   { return Message{Type: t, Group: "g", Originator: "a", Sender: "b"} }

func end(t Type) Message {
	return Message{Type: t, CallID: 0x1234, ChangeTime: newYear + 5, ChangeUser: "b", Group: "g", Originator: "a"}
}

func draftReject(r Reason) Message {
	return Message{Type: PrivateReject, CallID: 0x1234, Sender: "b", Reason: r}
}

const announcementWire = "02 1234 01 2710 0065920080 0065920081 0001 67 0003 763d30 0001 61 0001 62"

func announcement(confirm, probeResponse bool) Message {
	return Message{
		Type: GroupAnnouncement, CallID: 0x1234, CallType: BasicCall, Refresh: 10 * time.Second,
		StartTime: newYear, ChangeTime: newYear + 1, Group: "g", SDP: "v=0", Originator: "a", ChangeUser: "b",
		Confirm: confirm, ProbeResponse: probeResponse,
	}
}

var examples = []example{
	{Published, "01 0001 67", Message{Type: GroupProbe, Group: "g"}},
	{Published, announcementWire, announcement(false, false)},
	{Published, announcementWire + "80 81", announcement(true, true)},
	{Published, "03 0000 04 0001 67 0001 62", Message{Type: GroupAccept, CallType: PerilCall, Group: "g", Sender: "b"}},
	{Published, "04 1234 0065920085 0001 62 0001 67 0001 61", end(GroupEmergencyEnd)},
	{Published, "05 1234 0065920085 0001 62 0001 67 0001 61", end(GroupPerilEnd)},
	{Published, "06 1234 02 0001 61 0001 67 0003 763d30",
		Message{Type: Broadcast, CallID: 0x1234, CallType: BroadcastCall, Originator: "a", Group: "g", SDP: "v=0"}},
	{Published, "07 1234 0001 67 0001 61", Message{Type: BroadcastEnd, CallID: 0x1234, Group: "g", Originator: "a"}},
	{Published, "08 1234 01 06 0001 61 0001 62 0003 763d30 78 0002 7878", Message{Type: PrivateSetup, CallID: 0x1234,
		Mode: Manual, CallType: EmergencyPrivateCall, Caller: "a", Callee: "b", SDP: "v=0", Location: "xx"}},
	{Published, "09 1234 0001 61 0001 62", private(PrivateRinging)},
	{Published, "0a 1234 0001 61 0001 62 0003 763d30",
		Message{Type: PrivateAccept, CallID: 0x1234, Caller: "a", Callee: "b", SDP: "v=0"}},
	{Published, "0b 1234 02 0001 61 0001 62",
		Message{Type: PrivateReject, CallID: 0x1234, Reason: Busy, Caller: "a", Callee: "b"}},
	{Published, "0c 1234 0001 61 0001 62", private(PrivateRelease)},
	{Published, "0d 1234 0001 61 0001 62", private(PrivateReleaseAck)},
	{Published, "0e 1234 0001 61 0001 62", private(PrivateAcceptAck)},
	{Published, "0f 1234 0001 61 0001 62", private(PrivateEmergencyCancel)},
	{Published, "10 1234 0001 61 0001 62", private(PrivateEmergencyCancelAck)},
	{Published, "11 0001 67 0001 61 0001 6f 78 0001 4c",
		Message{Type: Alert, Group: "g", Originator: "a", Organization: "o", Location: "L"}},
	{Published, "11 0001 67 0001 61 0001 6f 78 0001 4c e1",
		Message{Type: Alert, Group: "g", Originator: "a", Organization: "o", Location: "L", Relayed: true}},
	{Published, "13 0001 67 0001 61 0001 62 e1", Message{Type: AlertCancel, Group: "g", Originator: "a", Sender: "b", Relayed: true}},
	{Published, "12 0001 67 0001 61 0001 62", alert(AlertAck)},
	{Published, "13 0001 67 0001 61 0001 62", alert(AlertCancel)},
	{Published, "14 0001 67 0001 61 0001 62", alert(AlertCancelAck)},
	{Published, "15 07", Message{Type: DataCarrier, Carried: []byte{7}}},
	{Published, "16 81", Message{Type: VideoCarrier, Carried: []byte{0x81}}},

	{Draft, "01 0001 67", Message{Type: GroupProbe, Group: "g"}},
	{Draft, "02 1234 2710 0001 67 0003 763d30 0001 61 80", Message{Type: GroupAnnouncement, CallID: 0x1234,
		CallType: BasicCall, Refresh: 10 * time.Second, Group: "g", SDP: "v=0", Originator: "a", Confirm: true}},
	{Draft, "03 1234 0001 67 0001 62", Message{Type: GroupAccept, CallID: 0x1234, CallType: BasicCall, Group: "g", Sender: "b"}},
	{Draft, "04 1234 01 0001 61 0003 763d30",
		Message{Type: PrivateSetup, CallID: 0x1234, CallType: PrivateCall, Mode: Manual, Sender: "a", SDP: "v=0"}},
	{Draft, "05 1234 0001 62", draft(PrivateRinging)},
	{Draft, "06 1234 0001 62", draft(PrivateAccept)},
	{Draft, "07 1234 0001 62 01", draftReject(NoAnswer)},
	{Draft, "08 1234 0001 62", draft(PrivateRelease)},
	{Draft, "09 1234 0001 62", draft(PrivateReleaseAck)},
	{Draft, "0c 1234 0001 62", draft(PrivateAcceptAck)},
}

func (e example) checkParse(t *testing.T) {
	t.Helper()
	got, err := e.dialect.Parse(octets(t, e.wire))
	if err != nil || !reflect.DeepEqual(got, e.message) {
		t.Errorf("%s Parse(%s) = %+v, %v; want %+v", e.dialect, e.wire, got, err, e.message)
	}
}

func (e example) checkAppend(t *testing.T) {
	t.Helper()
	got, err := e.dialect.Append(nil, e.message)
	if err != nil || !bytes.Equal(got, octets(t, e.wire)) {
		t.Errorf("%s Append(%v) = %x, %v; want %s", e.dialect, e.message.Type, got, err, e.wire)
	}
}

func TestEveryMessageHasItsLiteralBytes(t *testing.T) {
	for _, e := range examples {
		e.checkParse(t)
		e.checkAppend(t)
	}
}

func TestParseToleratesOtherReadings(t *testing.T) {
	located := Message{Type: Alert, Group: "g", Originator: "a", Location: "L"}
	for _, e := range []example{
		{Published, announcementWire + "51 50", announcement(true, true)},
		{Published, announcementWire + "9f 7b 0001 80 20 01 80 81", announcement(false, true)},
		{Published, announcementWire + "80 7b 0009 81", announcement(true, false)},
		{Published, "11 0001 67 0001 61 0000 4e 0001 4c", located},
		{Published, "11 0001 67 0001 61 0000 78 0001 4c 78 0001 4d", located},
		{Published, "12 0001 67 0001 61 0001 62 e1", alert(AlertAck)},
		{Draft, "07 1234 0001 62 0001 02", draftReject(Busy)},
		{Draft, "0a 1234 0001 62", draftReject(Busy)},
		{Draft, "0b 1234 0001 62", draftReject(NoAnswer)},
	} {
		e.checkParse(t)
	}
}

func TestAppendSubstitutesWhatTheWireLacks(t *testing.T) {
	for _, e := range []example{
		{Published, "0b 0000 04 0001 61 0001 62", Message{Type: PrivateReject, Reason: NoAnswer, Caller: "a", Callee: "b"}},
		{Published, "11 0001 67 0001 61 0001 2d", Message{Type: Alert, Group: "g", Originator: "a"}},
		{Draft, "07 1234 0001 62 00", draftReject(MediaFailure)},
	} {
		e.checkAppend(t)
	}
}

func TestParseErrorsNameTheField(t *testing.T) {
	for _, c := range []struct {
		dialect     Dialect
		wire, field string
		want        error
	}{
		{Published, "", "message type", ErrTruncated},
		{Published, "00", "message type", ErrReserved},
		{Published, "17 00", "message type", ErrReserved},
		{Draft, "0d 00", "message type", ErrReserved},
		{Published, "01 0000", "group ID", ErrEmpty},
		{Published, "01 ffff 67", "group ID", ErrTruncated},
		{Published, "02 1234 01 2710 0065", "call start time", ErrTruncated},
		{Published, "03 1234 05 0001 67 0001 62", "call type", ErrReserved},
		{Published, "08 1234 02 05 0001 61 0001 62 0001 76", "commencement mode", ErrReserved},
		{Published, "0b 1234 05 0001 61 0001 62", "reason", ErrReserved},
		{Draft, "07 1234 0001 62 03", "reason", ErrReserved},
		{Published, "15", "carried message", ErrEmpty},
	} {
		_, err := c.dialect.Parse(octets(t, c.wire))
		if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.field) {
			t.Errorf("Parse(%s) = %v; want %v naming the %s", c.wire, err, c.want, c.field)
		}
	}
}

func TestAppendRefusesWhatCannotBeEncoded(t *testing.T) {
	emergency, late, slow := announcement(false, false), announcement(false, false), announcement(false, false)
	emergency.CallType, late.StartTime, slow.Refresh = EmergencyCall, MaxTimestamp+1, 66*time.Second
	for _, c := range []struct {
		dialect Dialect
		message Message
		want    error
	}{
		{Draft, alert(AlertAck), ErrDialect},
		{Draft, emergency, ErrDialect},
		{Published, late, ErrTooLarge},
		{Published, slow, ErrTooLarge},
		{Published, Message{Type: GroupProbe}, ErrEmpty},
		{Published, Message{Type: GroupProbe, Group: GroupID(strings.Repeat("g", 65536))}, ErrTooLarge},
	} {
		if _, err := c.dialect.Append(nil, c.message); !errors.Is(err, c.want) {
			t.Errorf("%s Append(%v) = %v; want %v", c.dialect, c.message.Type, err, c.want)
		}
	}
}

func FuzzPublished(f *testing.F) { fuzzRoundTrip(f, Published) }
func FuzzDraft(f *testing.F)     { fuzzRoundTrip(f, Draft) }

// fuzzRoundTrip checks that whatever parses can be sent on and means the same.
func fuzzRoundTrip(f *testing.F, d Dialect) {
	for _, e := range examples {
		wire := octets(f, e.wire)
		for n := range len(wire) + 1 {
			f.Add(wire[:n])
		}
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		first, err := d.Parse(b)
		if err != nil {
			return
		}
		if first.Type == Alert && first.Organization == "" {
			first.Organization = "-"
		}
		wire, err := d.Append(nil, first)
		if err != nil {
			t.Fatalf("%x parsed but does not encode: %v", b, err)
		}
		if second, err := d.Parse(wire); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}

func BenchmarkAppendAnnouncement(b *testing.B) {
	m, buf := announcement(true, false), make([]byte, 0, 128)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Published.Append(buf, m); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkParseAnnouncement(b *testing.B) {
	wire := octets(b, announcementWire)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Published.Parse(wire); err != nil {
			b.Fatal(err)
		}
	}
}
