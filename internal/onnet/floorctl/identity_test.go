package floorctl

import (
	"testing"

	"mcpttd/internal/api"
)

var here, there = CoordinatesOf([6]byte{0x38, 0xe3, 0x8e, 0xb5, 0x27, 0xd2}), CoordinatesOf([6]byte{1, 2, 3, 4, 5, 6})

func TestCoordinates(t *testing.T) {
	if point, ok := there.Coordinates(); !ok || point != [6]byte{1, 2, 3, 4, 5, 6} || here != "\x06\x38\xe3\x8e\xb5\x27\xd2" {
		t.Errorf("got %x, %v and %x", point, ok, here)
	}
	for _, l := range []Location{"", "\x06", "\x01abcdef", here + "x"} {
		if _, ok := l.Coordinates(); ok {
			t.Errorf("%x has coordinates", l)
		}
	}
}

func TestRequestsBearTheIdentity(t *testing.T) {
	r := newRadioRig(t)
	r.SetIdentity("sip:medic@example.org", here)
	do(inPR, waits(participantConfig.T101))(r)
	r.expect("Request, Request")
	for _, m := range r.sent {
		if m.Alias != "sip:medic@example.org" || m.Location != here {
			t.Errorf("got %+v", m)
		}
	}
}

func TestWhatFloorTakenShows(t *testing.T) {
	for name, c := range map[string]struct {
		show        bool
		given, want Location
	}{
		"the request's location": {true, here, here},
		"else the last known":    {true, "", there},
		"none without the right": {false, here, ""},
	} {
		r := newCallRig(t, a, b)
		then(start(Nobody), update(a, func(m *MemberConfig) { m.Alias, m.ShowPosition, m.Position = "medic", c.show, there }),
			sends(a, Message{Type: Request, Alias: "chief", Location: c.given}))(r)
		if got := r.sent[len(r.sent)-1]; got.Type != Taken || got.Alias != "medic" || got.Location != c.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestDistressBreaksInOnAnEmergency(t *testing.T) {
	r := newCallRig(t, a, b, c)
	then(urgent(a, api.UrgencyEmergency), urgent(b, api.UrgencyDistress), urgent(c, api.UrgencyDistress), start(a), request(b, 0), pass(EmergencyGrace))(r)
	if r.Talker() != b {
		t.Fatalf("%s talks: %v", nameOf(r.Talker()), r.log)
	}
	r.log = nil
	request(c, 5)(r)
	r.expect("c:Position 1") // of two in distress, one waits
}
