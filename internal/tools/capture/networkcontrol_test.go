package capture_test

import (
	"crypto/rand"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
)

// preEstablished has ana log in with a part, and take a call in her pre-established session.
func preEstablished(t *testing.T, hidden bool, login ...body.Part) []capture.Datagram {
	s := air.New(t)
	ana := &air.Leg{Radio: s.Radio("ana", 1), Hidden: hidden}
	ana.SIP(true, "INVITE sip:service@example.org SIP/2.0", login...)
	ana.Accept()
	for _, kind := range []floorctl.Type{floorctl.Idle, floorctl.Request, floorctl.Request, floorctl.Granted, floorctl.Taken, floorctl.Idle} {
		ana.Floor(floorctl.Message{Type: kind, Talker: "sip:ben@example.org", Priority: 3})
	}
	all := s.Datagrams()
	floor := all[len(all)-6:]
	for i, m := range map[int]floorctl.Control{
		0: {Type: floorctl.Connect, AckWanted: true, HeaderSSRC: ana.SSRC, Group: string(air.Group), Inviting: "sip:ben@example.org"},
		1: {Type: floorctl.Acknowledge, HeaderSSRC: ^ana.SSRC},
		5: {Type: floorctl.Disconnect, AckWanted: true, HeaderSSRC: ana.SSRC, Warning: "480 \x1b[2J"},
	} {
		floor[i].Payload = m.Marshal()
	}
	return all
}

func lastSix(records []*capture.Record) []*capture.Record { return records[max(len(records)-6, 0):] }

func TestPreEstablishedSession(t *testing.T) {
	all := preEstablished(t, false)
	expect(t, lastSix(decode("", all)),
		"Connect: group=crew user=ana originator=ben ssrc=01010101",
		"Acknowledge: group=crew user=ana reason=accepted ssrc=fefefefe",
		"Floor Request: group=crew user=ana ssrc=fefefefe priority=3",
		"Floor Granted: group=crew user=ana ssrc=01010101 priority=3",
		"Floor Taken: group=crew user=ana talker=ben ssrc=01010101",
		`Disconnect: warning="480 \x1b[2J" group=crew user=ana ssrc=01010101`)

	last := all[len(all)-1]
	last.Payload = last.Payload[:len(last.Payload)-4]
	if got := decode("", []capture.Datagram{last}); len(got) != 1 || got[0].Message != capture.Damaged {
		t.Errorf("one that is cut short gives %v", got)
	}
}

func TestFloorControlUnderACSK(t *testing.T) {
	const server = "sip:mcptt@example.org"
	kms := must(keys.NewKMS("kms.example.org", time.Hour, rand.Reader))
	issue := func(user string) *keys.Identity {
		return must(kms.Issue(user, kms.Domain.PeriodAt(air.Start), 1, rand.Reader))
	}
	var radio mikey.Endpoint
	must(0, radio.SetIdentity(issue("sip:ana@example.org")))
	csk, message, err := radio.OfferCSK(server, air.Start, rand.Reader)
	protected := func(hidden bool) []capture.Datagram {
		all := preEstablished(t, hidden, body.Part{Type: body.TypeMIKEY, Data: must(message, err)})
		ends := map[bool]*secure.Control{true: must(secure.NewControl(csk, true)), false: must(secure.NewControl(csk, false))}
		for i := len(all) - 6; i < len(all); i++ {
			all[i].Payload = must(ends[all[i].Src.Addr() == air.Server].Protect(nil, all[i].Payload))
		}
		return all
	}

	for hidden, user := range map[bool]string{false: " user=ana", true: ""} {
		down, up := ": protected"+user+" ssrc=01010101", ": protected"+user+" ssrc=fefefefe"
		expect(t, lastSix(decode("", protected(hidden))),
			"Connect"+down, "Acknowledge"+up, "Floor Request"+up, "Floor Granted"+down, "Floor Taken"+down, "Floor Granted or Disconnect"+down)
	}

	var opened []string
	d := capture.Decoder{Record: func(r *capture.Record) {
		if r.Decrypted && r.Group == air.Group {
			opened = append(opened, r.Message)
		}
	}}
	must(0, d.Keys.Add(issue(server)))
	for _, g := range protected(false) {
		d.Decode(g)
	}
	if !slices.Equal(opened, []string{"Connect", "Acknowledge", "Floor Request", "Floor Granted", "Floor Taken", "Disconnect"}) {
		t.Errorf("the server's identity opens %q", opened)
	}
}
