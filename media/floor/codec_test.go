package floor

import (
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
)

const (
	alice, aliceSSRC = "sip:alice@example.org", 0x0a11ce01
	bob, bobSSRC     = "sip:bob@example.org", 0x0b0b0b02
	carol, carolSSRC = "sip:carol@example.org", 0x0ca40103

	aliceHex = "15 7369703a616c696365406578616d706c652e6f7267 00"
	bobHex   = "13 7369703a626f62406578616d706c652e6f7267 000000"
	carolHex = "15 7369703a6361726f6c406578616d706c652e6f7267 00"
)

var samples = []struct {
	hex     string
	message Message
}{
	{"80cc000a 0b0b0b02 4d435054 00020500 06" + bobHex + "0d028400",
		Message{Type: Request, Sender: bobSSRC, User: bob, Priority: 5, Indicator: NormalCall | Queueing}},
	{"81cc000c 0a11ce01 4d435054 0e060a11ce010000 00020500 06" + aliceHex + "0d028000",
		Message{Type: Granted, Sender: aliceSSRC, SSRC: aliceSSRC, User: alice, Priority: 5, Indicator: NormalCall}},
	{"81cc0016 0a11ce01 4d435054 0e060b0b0b020000 00020500 06" + bobHex +
		"07020001 0e060ca401030000 09" + carolHex + "03020103 0d028400",
		Message{Type: Granted, Sender: aliceSSRC, SSRC: bobSSRC, User: bob, Priority: 5,
			Queue: []Entry{{carolSSRC, carol, 3}}, Indicator: NormalCall | Queueing}},
	{"82cc000b 0a11ce01 4d435054 06" + aliceHex + "0d028000 0e060a11ce010000",
		Message{Type: Taken, Sender: aliceSSRC, SSRC: aliceSSRC, User: alice, Indicator: NormalCall}},
	{"83cc000a 0a11ce01 4d435054 02020001 06" + bobHex + "0d028000",
		Message{Type: Deny, Sender: aliceSSRC, User: bob, Cause: FloorBusy, Indicator: NormalCall}},
	{"84cc0009 0a11ce01 4d435054 06" + aliceHex + "0d028000",
		Message{Type: Release, Sender: aliceSSRC, User: alice, Indicator: NormalCall}},
	{"88cc0008 0ca40103 4d435054 06" + carolHex,
		Message{Type: PositionRequest, Sender: carolSSRC, User: carol, Indicator: NormalCall}},
	{"89cc0012 0a11ce01 4d435054 06" + aliceHex + "0e060ca401030000 09" + carolHex + "03020203 0d028400",
		Message{Type: PositionInfo, Sender: aliceSSRC, User: alice, Queued: Entry{carolSSRC, carol, 3},
			Position: 2, Indicator: NormalCall | Queueing}},
	{"80cc000e 0b0b0b02 4d435054 00020500 06" + bobHex + "0d028000 0b0e0006 6272696467650000 0ca40103",
		Message{Type: Request, Sender: bobSSRC, User: bob, Priority: 5, Indicator: NormalCall, Track: Track{"bridge", carolSSRC}}},
	{"82cc000f 0a11ce01 4d435054 06" + aliceHex + "0d028000 0e060a11ce010000 0b0e0007 6e6574776f726b00 00000000",
		Message{Type: Taken, Sender: aliceSSRC, SSRC: aliceSSRC, User: alice, Indicator: NormalCall, Track: Track{Participant: "network"}}},
}

func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestMessagesMatchTheirBytes(t *testing.T) {
	for _, s := range samples {
		want := octets(t, s.hex)
		if got, err := s.message.Marshal(); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v encodes as %x, %v; want %x", s.message.Type, got, err, want)
		}
		if got, err := Parse(want); err != nil || !reflect.DeepEqual(got, []Message{s.message}) {
			t.Errorf("%x decodes as %+v, %v; want %+v", want, got, err, s.message)
		}
	}
}

func TestTrackInfoOfOtherShapes(t *testing.T) {
	for value, want := range map[string]Track{
		"01 04 61626364 00000007 00000008": {"abcd", 7},
		"00 00 00000007":                   {"", 7},
		"00 01 61":                         {"a", 0},
		"00 01 61000000 000007":            {"a", 0},
		"00 05 61626364":                   {},
		"00":                               {},
	} {
		if got := ParseTrack(octets(t, value)); got != want {
			t.Errorf("%s: got %+v, want %+v", value, got, want)
		}
	}
	if longest, more := (Track{strings.Repeat("a", 240), 7}), (Track{strings.Repeat("a", 241), 7}); ParseTrack(longest.Value()) != longest || more.Value() != nil {
		t.Error("a participant type is not limited to 240 octets")
	}
}

func TestParseTolerates(t *testing.T) {
	taken := Message{Type: Taken, Sender: 7, SSRC: 7, User: "a", Indicator: NormalCall}
	for name, c := range map[string]struct {
		hex  string
		want []Message
	}{
		"only the user":      {"82cc0003 00000007 4d435054 060161ff", []Message{taken}},
		"a request for Ack":  {"92cc0003 00000007 4d435054 06016100", []Message{taken}},
		"a zero SSRC":        {"82cc0005 00000007 4d435054 0e06000000000000 06016100", []Message{taken}},
		"unknown fields":     {"82cc0006 00000007 4d435054 63020000 c800020102000000 06016100", []Message{taken}},
		"a report before it": {"80c90001 00000007 82cc0003 00000007 4d435054 06016100", []Message{taken}},
		"two messages":       {strings.Repeat("82cc0003 00000007 4d435054 06016100", 2), []Message{taken, taken}},
		"a malformed priority": {"80cc0004 00000007 4d435054 00010500 06016100",
			[]Message{{Type: Request, Sender: 7, User: "a", Indicator: NormalCall}}},
		"a last field that overruns": {"82cc0004 00000007 4d435054 06016100 0d091000", []Message{taken}},
		"a queue entry with no user": {"81cc0006 00000007 4d435054 06016100 07020001 0e06000000090000",
			[]Message{{Type: Granted, Sender: 7, SSRC: 7, User: "a", Indicator: NormalCall}}},
		"the requester in User ID": {"89cc0004 00000007 4d435054 06016100 03020100",
			[]Message{{Type: PositionInfo, Sender: 7, User: "a", Queued: Entry{User: "a"}, Position: 1, Indicator: NormalCall}}},
		"a cause with text": {"83cc0005 00000007 4d435054 06016100 020400076e6f0000",
			[]Message{{Type: Deny, Sender: 7, User: "a", Cause: QueueFull, Indicator: NormalCall}}},
	} {
		if got, err := Parse(octets(t, c.hex)); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, err, c.want)
		}
	}
}

func TestParseNamesWhatIsWrong(t *testing.T) {
	for _, c := range []struct {
		hex, names string
		is         error
	}{
		{"", "", ErrNotFloor},
		{"85cc0003 00000007 4d435054 06016100", "", ErrNotFloor}, // Floor Idle is on-network
		{"82cc0003 00000007 4d435043 06016100", "", ErrNotFloor},
		{"82cc0009 00000007 4d435054 06016100", "RTCP packet", ErrLength},
		{"82cc0003 00000007 4d435054 06096100", "Floor Taken: User ID", ErrLength},
		{"80cc0004 00000007 4d435054 00020500 06000000", "Floor Request: User ID", ErrLength},
		{"84cc0003 00000007 4d435054 0d028000", "Floor Release: User ID", ErrMissing},
		{"89cc0003 00000007 4d435054 03020100", "Position Info: User ID", ErrMissing},
	} {
		if _, err := Parse(octets(t, c.hex)); !errors.Is(err, c.is) || !strings.Contains(err.Error(), c.names) {
			t.Errorf("%s: got %v; want %q and %v", c.hex, err, c.names, c.is)
		}
	}
}

func TestMarshalRefusesAUserThatDoesNotFit(t *testing.T) {
	for _, user := range []UserID{"", UserID(strings.Repeat("a", 256))} {
		if _, err := (Message{Type: Taken, User: user}).Marshal(); !errors.Is(err, ErrLength) {
			t.Errorf("a user of %d octets: got %v", len(user), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range samples {
		f.Add(octets(f, s.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			if m.User == "" {
				m.User = "a" // only PositionInfo may arrive without one
			}
			if m.Type == PositionRequest {
				m.Indicator = NormalCall
			}
			b, err := m.Marshal()
			if err != nil {
				t.Fatalf("%+v was decoded but does not encode: %v", m, err)
			}
			if again, err := Parse(b); err != nil || !reflect.DeepEqual(again, []Message{m}) {
				t.Fatalf("%+v came back as %+v, %v", m, again, err)
			}
		}
	})
}

func BenchmarkMarshal(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := samples[0].message.Marshal(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	datagram := octets(b, samples[0].hex)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(datagram); err != nil {
			b.Fatal(err)
		}
	}
}
