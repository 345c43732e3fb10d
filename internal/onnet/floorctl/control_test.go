package floorctl

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"mcpttd/media/floor"
)

const mcpc = " 5e5e5e01 4d435043 "

var controlSamples = []struct {
	hex     string
	control Control
}{
	{"90cc000f" + mcpc + "0113037369703a7331406578616d706c652e6f7267000000 03147369703a63726577406578616d706c652e6f72670000 00020102",
		Control{Type: Connect, AckWanted: true, Session: "sip:s1@example.org", SessionKind: PrearrangedKind, Group: "sip:crew@example.org", AudioLine: 1, FloorLine: 2}},
	{"80cc0009" + mcpc + "01020173 02017700 04020000 05016100 08016200 c0000301 02030000",
		Control{Type: Connect, Session: "s", SessionKind: PrivateKind, Warning: "w", Unconfirmed: true, Inviting: "a", Invited: "b", KeyMessage: []byte{1, 2, 3}}},
	{"91cc0005" + mcpc + "01020073 02033438 30000000", Control{Type: Disconnect, AckWanted: true, Session: "s", Warning: "480"}},
	{"82cc0003" + mcpc + "06020000", Control{Type: Acknowledge, Reason: Accepted}},
	{"82cc0003" + mcpc + "06020003", Control{Type: Acknowledge, Reason: KeyFailed}},
}

func TestControlOnTheWire(t *testing.T) {
	for _, s := range controlSamples {
		want, data := s.control, octets(t, s.hex)
		want.HeaderSSRC = serverSSRC
		if got := want.Marshal(); !bytes.Equal(got, data) {
			t.Errorf("%v is written as %x, want %x", want.Type, got, data)
		}
		if _, err := Parse(data); !IsControl(data) || !errors.Is(err, ErrNotFloor) {
			t.Errorf("%x is taken for floor control: %v", data, err)
		}
		got, err := ParseControl(data)
		if clear(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s is read as %+v, %v", s.hex, got, err)
		}
	}
	if IsControl(octets(t, idleHex)) || IsControl(nil) {
		t.Error("something else is taken for a control message")
	}
}

func TestOddControl(t *testing.T) {
	for name, c := range map[string]struct {
		hex string
		err error
	}{
		"floor control":                       {idleHex, ErrNotControl},
		"a receiver report":                   {"80c90001 5e5e5e01", ErrNotControl},
		"an unknown subtype":                  {"83cc0003" + mcpc + "06020000", ErrNotControl},
		"cut short":                           {"82cc0004" + mcpc + "06020000", floor.ErrLength},
		"no reason":                           {"82cc0002" + mcpc, floor.ErrMissing},
		"half a reason":                       {"82cc0003" + mcpc + "06010000", floor.ErrMissing},
		"a session that runs past the end":    {"80cc0003" + mcpc + "01090173", floor.ErrMissing},
		"unknown and malformed, but optional": {"80cc0006" + mcpc + "63020000 00010100 01020173 c0ffff00", nil},
	} {
		if _, err := ParseControl(octets(t, c.hex)); !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, want %v", name, err, c.err)
		}
	}
}

func TestLongControlValues(t *testing.T) {
	long := strings.Repeat("x", 600)
	got, err := ParseControl(Control{Session: "s", Warning: long, Inviting: long, KeyMessage: []byte(long)}.Marshal())
	if want := (Control{Session: "s", Warning: long[:255], KeyMessage: []byte(long)}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParseControl(f *testing.F) {
	for _, s := range controlSamples {
		f.Add(octets(f, s.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		c, err := ParseControl(datagram)
		if err != nil {
			return
		}
		if got, err := ParseControl(c.Marshal()); err != nil || !reflect.DeepEqual(got, c) || !IsControl(datagram) {
			t.Errorf("%+v comes back as %+v, %v", c, got, err)
		}
	})
}
