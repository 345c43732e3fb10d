package report_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/testrig/air"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/monp/sds"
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

// messages returns a function that adds a MESSAGE with a Call-ID of its own, and the response to it.
func messages(s *air.Script) func(l *air.Leg, up bool, status string, parts ...body.Part) {
	count := 0
	return func(l *air.Leg, up bool, status string, parts ...body.Part) {
		count++
		s.Now += time.Second
		l.SIP(up, "MESSAGE sip:service@example.org SIP/2.0", parts...)
		l.SIP(!up, "SIP/2.0 "+status)
		rewrite := strings.NewReplacer("CSeq: 1 INVITE", "CSeq: 1 MESSAGE", "Call-ID: ", fmt.Sprintf("Call-ID: %d-", count), "sip:service@", "sip:mcptt@")
		all := s.Datagrams()
		for i := len(all) - 2; i < len(all); i++ {
			all[i].Payload = []byte(rewrite.Replace(string(all[i].Payload)))
		}
	}
}

func TestNetworkAlert(t *testing.T) {
	for at, seen := range map[string][]string{"the server": {"ana", "ben", "cy"}, "ana": {"ana"}, "ben": {"ben"}} {
		t.Run("captured at "+at, func(t *testing.T) {
			s := air.New(t)
			ana, ben, cy := legs(s, false)
			ana.Hidden, ben.Hidden, cy.Hidden = !slices.Contains(seen, "ana"), !slices.Contains(seen, "ben"), !slices.Contains(seen, "cy")
			message := messages(s)
			send := func(l *air.Leg, up bool, status string, info body.Info, parts ...body.Part) {
				if info.RequestURI = string(air.Group); !up {
					info.RequestURI, info.CallingGroup = string(l.User), air.Group
				}
				if l.Hidden {
					s.Now += time.Second
				} else {
					message(l, up, status, append(parts, info.Part())...)
				}
			}
			position := body.PositionPart(&api.Position{Latitude: 45, Longitude: 90}, true)
			send(ana, true, "200 OK", body.Info{Alert: body.True, Organization: "Rescue"}, position)
			send(ben, false, "200 OK", body.Info{Alert: body.True, CallingUser: ana.User, Organization: "Rescue"}, position)
			send(cy, false, "500 Server Error", body.Info{Alert: body.True, CallingUser: ana.User})
			send(ana, false, "200 OK", body.Info{Alert: body.True, AlertReceived: body.True, CallingUser: ana.User, CalledParty: ben.User})
			send(ana, true, "200 OK", body.Info{Alert: body.False, Emergency: body.True})
			send(ben, true, "403 Forbidden", body.Info{Alert: body.False, OriginatedBy: ana.User})
			s.Now += time.Minute
			for _, l := range []*air.Leg{ana, ben} {
				send(l, false, "200 OK", body.Info{Alert: body.False, OriginatedBy: ana.User, CallingUser: cy.User})
			}
			send(ana, false, "200 OK", body.Info{Alert: body.True, AlertReceived: body.True, CallingUser: ana.User}) // late

			page := pageOf(t, s)
			shows(t, page, `emergency alert<td title="sip:ana@example.org"><b>ana</b> <small>Rescue</small><td>crew`, "<td>45.0000", "<td>ben<td>6", " s, by cy")
			if n := strings.Count(page, `"what">emergency alert`); n != 1 {
				t.Errorf("%d alerts are listed", n)
			}
		})
	}
}

func TestNetworkText(t *testing.T) {
	for _, atSender := range []bool{true, false} {
		s := air.New(t)
		ana, ben, _ := legs(s, false)
		message := messages(s)
		m := sds.Message{ID: sds.ID{1}, Sender: ana.User, Group: air.Group, Payloads: []sds.Payload{{Type: sds.Text, Data: []byte("go <north>")}}}
		plain, _ := m.AppendBinary(nil)
		sealed, sealErr := air.Keyring(t, ana.User, 1).Seal(plain)
		m.Payloads, m.Sealed = nil, sealed
		text, textErr := body.ShortDataOf(m, "")
		read, readErr := body.ShortDataOf(sds.Notification{ID: sds.ID{1}, Sender: ben.User, Disposition: sds.Read}, ana.User)
		if err := errors.Join(sealErr, textErr, readErr); err != nil {
			t.Fatal(err)
		}
		if atSender {
			message(ana, true, "202 Accepted", text.Request()...)
			message(ana, false, "200 OK", read.Delivery()...)
		} else {
			text.Recipient = ben.User
			message(ben, false, "200 OK", text.Delivery()...)
			message(ben, true, "202 Accepted", read.Request()...)
		}
		shows(t, pageOf(t, s), `<td class="who">ana<td>crew`, "protected</span><bdi></bdi><td>ben<td>ben")
		shows(t, pageOf(t, s, keys.Group{{Key: air.Key(t, keys.PurposeGroup, 1)}}), "<bdi>go &lt;north&gt;</bdi><td>ben<td>ben")
	}
}
