package capture_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
	"mcpttd/media"
)

// conversation has ana call ben and cy and talk, then ben, then ben again at once.
func conversation(t testing.TB, change func(*air.Leg)) *air.Script {
	s := air.New(t)
	s.Format = media.NewFormat(media.Opus)
	ana, ben, cy := &air.Leg{Radio: s.Radio("ana", 1)}, &air.Leg{Radio: s.Radio("ben", 2)}, &air.Leg{Radio: s.Radio("cy", 3)}
	for _, l := range []*air.Leg{ana, ben, cy} {
		change(l)
	}
	ana.Call(body.Info{})
	for _, l := range []*air.Leg{ben, cy} {
		l.Invite(body.Info{CallingUser: ana.User})
		l.Accept()
	}
	ana.Accept()
	ana.Talk(spoken, ben, cy)
	s.Now += time.Second
	for range 2 {
		ben.Floor(floorctl.Message{Type: floorctl.Request, Priority: 3})
		ben.Floor(floorctl.Message{Type: floorctl.Granted, SSRC: ben.SSRC, Priority: 3})
		ben.Talk(spoken, ana, cy)
	}
	return s
}

func TestNetworkCall(t *testing.T) {
	records := decode("", conversation(t, func(*air.Leg) {}).Datagrams())
	expect(t, records[:16],
		"INVITE: group=crew user=ana media=10.77.0.1:20000 floor=20002 codecs=opus",
		"INVITE: group=crew user=ben originator=ana media=10.77.0.9:30000 floor=30002 codecs=opus",
		"200 OK: method=INVITE group=crew user=ben media=10.77.0.2:20000 floor=20002 codecs=opus",
		"INVITE: group=crew user=cy originator=ana media=10.77.0.9:30000 floor=30002 codecs=opus",
		"200 OK: method=INVITE group=crew user=cy media=10.77.0.3:20000 floor=20002 codecs=opus",
		"200 OK: method=INVITE group=crew user=ana media=10.77.0.9:30000 floor=30002 codecs=opus",
		"Floor Taken: group=crew user=ben talker=ana ssrc=02020202",
		"Floor Taken: group=crew user=cy talker=ana ssrc=03030303",
		"burst start: group=crew user=ana ssrc=01010101 payload-type=111 codec=opus",
		"Floor Release: group=crew user=ana ssrc=fefefefe",
		"Floor Idle: group=crew user=ben ssrc=02020202",
		"Floor Idle: group=crew user=cy ssrc=03030303",
		"Floor Idle: group=crew user=ana ssrc=01010101",
		"burst end: group=crew user=ana ssrc=01010101 payload-type=111 codec=opus duration=0.40s packets=20 lost=0 duplicates=0 reordered=0",
		"Floor Request: group=crew user=ben ssrc=fdfdfdfd priority=3",
		"Floor Granted: group=crew user=ben ssrc=02020202 priority=3")
}

func TestEachNetworkBurstShowsOnce(t *testing.T) {
	const named, unnamed = "sip:crew@example.org opus", " "
	nat := netip.MustParseAddr("192.0.2.1")
	for name, c := range map[string]struct {
		change func(*air.Leg)
		lacks  func(capture.Datagram) bool
		call   string
	}{
		"at the server":      {call: named},
		"behind one NAT":     {change: func(l *air.Leg) { l.NAT = nat }, call: named},
		"NAT, no keep-alive": {change: func(l *air.Leg) { l.NAT = nat }, lacks: isKeepAlive, call: named},
		"TLS":                {change: func(l *air.Leg) { l.Hidden = true }, call: unnamed},
		"TLS and NAT":        {change: func(l *air.Leg) { l.Hidden, l.NAT = true, nat }, lacks: isKeepAlive, call: unnamed},
		"TLS but for one":    {change: func(l *air.Leg) { l.Hidden = l.SSRC != 0x03030303 }, call: named},
		"at a listener":      {lacks: notAtCy, call: named},
		"at one with TLS":    {change: func(l *air.Leg) { l.Hidden = true }, lacks: notAtCy, call: unnamed},
		"only the copies":    {lacks: func(g capture.Datagram) bool { return g.Dst.Port() == 30000 }, call: named},
	} {
		if c.change == nil {
			c.change = func(*air.Leg) {}
		}
		var got []string
		d := capture.Decoder{Record: func(r *capture.Record) {
			if b := r.Burst; r.Message == capture.BurstEnd || r.Error != "" {
				got = append(got, fmt.Sprint(r.User, " ", r.Group, " ", b.Codec, " ", b.Packets, b.Lost, b.Duplicates))
			}
		}}
		for _, g := range conversation(t, c.change).Datagrams() {
			if c.lacks == nil || !c.lacks(g) {
				d.Decode(g)
			}
		}
		d.Flush()
		ana, ben := "sip:ana@example.org "+c.call+" 20 0 0", "sip:ben@example.org "+c.call+" 20 0 0"
		if !slices.Equal(got, []string{ana, ben, ben}) {
			t.Errorf("%s: got %q", name, got)
		}
		for reason, count := range d.Skipped(nil) {
			if reason.Why != "keep-alives" && reason.Why != "the server's copies of voice" {
				t.Errorf("%s: skipped %d: %s", name, count, reason.Why)
			}
		}
	}
}

func isKeepAlive(g capture.Datagram) bool { return g.Payload[0] == 0 }

func notAtCy(g capture.Datagram) bool {
	return g.Src.Addr().As4()[3] != 3 && g.Dst.Addr().As4()[3] != 3
}

func TestSIPShowsWarningsAndNoSecrets(t *testing.T) {
	const secret = `Authorization: Digest username="ana", nonce="n", response="5ec4e7"`
	s := air.New(t)
	ana := &air.Leg{Radio: s.Radio("ana", 1)}
	groups := body.Presence{Clients: []body.Client{{Affiliations: []body.Affiliation{{Group: "a"}, {Group: "b", Status: body.Deaffiliating}}}}}
	ana.SIP(true, "INVITE sip:x SIP/2.0\r\nEvent: presence;id=1\r\n"+secret, body.Info{AccessToken: "5ec4e7"}.Part(), groups.Part())
	ana.Call(body.Info{Emergency: body.True})
	ana.SIP(false, "SIP/2.0 403 \x1b[2J\r\nWarning: 399 x \"120 not \x1b[2J\"")
	ana.SIP(true, "INVITE sip:x SIP/2.0\r\n"+strings.Replace(secret, ":", "", 1))
	ana.SIP(true, "INVITE sip:x SIP/2.0", body.SDP([]byte("m=\x01"+secret[38:])))
	ana.SIP(true, "INVITE sip:x SIP/2.0", body.Part{Type: body.TypeInfo, Data: []byte(`<mcpttinfo><a type="Encrypted"/></mcpttinfo>`)})

	records := decode("", s.Datagrams())
	expect(t, records,
		"INVITE: event=presence user=ana groups=a",
		"INVITE: group=crew user=ana type=emergency media=10.77.0.1:20000 floor=20002 codecs=pcmu",
		`403 Forbidden: method=INVITE warning="120 not \\x1b[2J" group=crew user=ana`,
		`damaged: error="SIP: malformed"`,
		`INVITE: error="the body is malformed" group=crew user=ana`,
		"INVITE: protected group=crew user=ana")
	if all := string(must(json.Marshal(records))); strings.Contains(all, "5ec4e7") {
		t.Errorf("a secret is in %s", all)
	}
	const want = `{"time":"2026-03-14T09:26:53Z","src":"10.77.0.9:5060","dst":"10.77.0.1:5060","protocol":"sip","message":"403 Forbidden",` +
		`"ttl":64,"group":"sip:crew@example.org","user":"sip:ana@example.org","via":"network","transport":"udp","method":"INVITE",` +
		`"status":403,"warning":120,"warning_text":"not \\x1b[2J"}`
	if got := string(must(json.Marshal(records[2]))); got != want {
		t.Errorf("got %s", got)
	}
}
