package report_test

import (
	"crypto/rand"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/testrig/air"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

// legs returns three radios behind one address.
func legs(s *air.Script, hidden bool) (ana, ben, cy *air.Leg) {
	leg := func(name string, number byte) *air.Leg {
		return &air.Leg{Radio: s.Radio(name, number), NAT: netip.MustParseAddr("192.0.2.1"), Hidden: hidden}
	}
	return leg("ana", 1), leg("ben", 2), leg("cy", 3)
}

func TestNetworkCall(t *testing.T) {
	for _, hidden := range []bool{false, true} {
		s := air.New(t)
		ana, ben, cy := legs(s, hidden)
		ana.Call(body.Info{})
		for _, l := range []*air.Leg{ben, cy} {
			l.Invite(body.Info{CallingUser: ana.User})
			l.Accept()
		}
		s.Now += 20 * time.Millisecond
		ana.Accept()
		ana.Talk(second, ben, cy)
		ben.Floor(floorctl.Message{Type: floorctl.Request})
		s.Now += 20 * time.Millisecond
		ben.Floor(floorctl.Message{Type: floorctl.Granted, SSRC: ben.SSRC})
		ben.Talk(second, ana, cy)

		page := pageOf(t, s)
		shows(t, page, "None of the checks found a fault", "through the server", "<dt>median access time</dt><dd>20 ms", ">server<")
		if got := all(`<td class="who"[^>]*>(\w+)`, page); !slices.Equal(got, []string{"ana", "ben"}) || len(all(`(<audio)`, page)) != 2 {
			t.Errorf("hidden %v: the talkers are %q", hidden, got)
		}
		want := []string{"ana: held the floor at 0.020 s for 1.00 s", "ben: held the floor at 1.040 s for 1.00 s"}
		if hidden { // the capture then starts at the first floor message
			want = []string{"ana: held the floor at 0.000 s for 1.00 s", "ben: held the floor at 1.020 s for 1.00 s"}
		} else {
			shows(t, page, "<dt>radios</dt><dd>3<")
		}
		if got := all(`<title>(\w+: held[^<]*)`, page); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
			t.Errorf("hidden %v: got %q", hidden, got)
		}
	}
}

func TestNetworkFaultsAndEmergency(t *testing.T) {
	s := air.New(t)
	ana, ben, cy := legs(s, false)
	cy.Call(body.Info{})
	cy.SIP(false, "SIP/2.0 401 Unauthorized")
	cy.SIP(false, "SIP/2.0 403 Forbidden\r\nWarning: 399 x \"116 no\"")
	ana.Call(body.Info{Emergency: body.True})
	ben.Invite(body.Info{CallingUser: ana.User, Emergency: body.True})
	ben.Accept()
	ana.Accept()
	ben.Talk(second)
	ben.Call(body.Info{Emergency: body.False})
	ben.SIP(false, "SIP/2.0 491 Request Pending")
	s.Now += time.Second
	ana.Call(body.Info{Emergency: body.False})
	ana.Accept()

	page := pageOf(t, s)
	shows(t, page, `Refused calls <span class="count">1<`, "<b>cy</b> got 403 Forbidden for crew: you are not a member of this group",
		"<b>ben</b> talked in crew", `emergency call<td title="sip:ana@example.org">`, "<td>ben<td>2.000 s, by ana")
}

func TestProtectedFloorControlShowsWhoHeldTheFloor(t *testing.T) {
	s := air.New(t)
	ana, ben, _ := legs(s, false)
	ana.Call(body.Info{})
	ben.Invite(body.Info{CallingUser: ana.User})
	ben.Accept()
	ana.Accept()
	ana.Talk(second, ben)
	ben.Floor(floorctl.Message{Type: floorctl.Request})
	ben.Floor(floorctl.Message{Type: floorctl.Granted, SSRC: ben.SSRC, WantsAck: true})
	ben.Talk(second, ana)

	csk, err := keys.Generate(keys.PurposeClientServer, rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	end, _ := secure.NewControl(csk, true)
	datagrams := s.Datagrams()
	for i, g := range datagrams {
		if _, err := floorctl.Parse(g.Payload); err == nil {
			datagrams[i].Payload, _ = end.Protect(nil, g.Payload)
		}
	}
	page := pageOf(t, s)
	shows(t, page, "None of the checks found a fault", "ben: held the floor at 1.000 s for 1.00 s", "only their headers were read")
}
