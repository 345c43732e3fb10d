package capture_test

import (
	"bytes"
	"crypto/rand"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// decrypt returns the records, and how many packets stayed encrypted.
func decrypt(t *testing.T, datagrams []capture.Datagram, files ...keys.File) (records []*capture.Record, sealed int) {
	d := capture.Decoder{Record: func(r *capture.Record) { records = append(records, r) }}
	for _, file := range files {
		if err := d.Keys.Add(file); err != nil {
			t.Fatal(err)
		}
	}
	for _, g := range datagrams {
		d.Decode(g)
	}
	d.Flush()
	for _, n := range d.Skipped(nil) {
		sealed += n
	}
	return records, sealed
}

func TestGroupKeys(t *testing.T) {
	s := air.New(t)
	ana := s.Radio("ana", 1)
	ring := air.Keyring(t, ana.User, 1)
	ana.Protector = ring.NewCall()
	ana.Floor(floor.Taken, ana)
	ana.Voice(spoken)
	s.Now += 2 * time.Second
	text := sds.Message{Sender: ana.User, Group: air.Group, Payloads: []sds.Payload{{Type: sds.Text, Data: []byte("north")}}}
	sealed := must(ring.Seal(must(text.AppendBinary(nil))))
	for _, sender := range []monp.UserID{ana.User, "eve"} { // who puts ana's text in an envelope of her own
		envelope := sds.Message{Sender: sender, Group: air.Group, Sealed: sealed}
		ana.MONP(monp.Message{Type: monp.DataCarrier, Carried: must(envelope.AppendBinary(nil))})
	}
	list := s.Datagrams()
	list = slices.Insert(list, 5, list[0], list[3]) // replays

	expired := keys.Group{{Key: air.Key(t, keys.PurposeGroup, 1), Expiry: air.Start.Add(-time.Hour)}}
	other := keys.Group{{Key: air.Key(t, keys.PurposeGroup, 2)}}
	records, unread := decrypt(t, list, expired, other)
	expect(t, records,
		"Floor Taken: protected decrypted user=ana ssrc=01010101",
		"burst start: protected decrypted user=ana ssrc=01010101 payload-type=0 codec=pcmu",
		"Floor Taken: protected decrypted user=ana ssrc=01010101",
		"burst end: protected decrypted user=ana ssrc=01010101 payload-type=0 codec=pcmu duration=0.40s packets=20 lost=0 duplicates=1 reordered=0",
		"SDS OFF-NETWORK MESSAGE: protected decrypted group=crew user=ana id=00000000-0000-0000-0000-000000000000 text=north",
		"SDS OFF-NETWORK MESSAGE: protected group=crew user=eve id=00000000-0000-0000-0000-000000000000")
	if _, all := decrypt(t, list, other); unread != 1 || all != len(list) {
		t.Errorf("%d packets stayed encrypted, want 1; and %d of %d under another key", unread, all, len(list))
	}
}

func TestTheCalleesIdentityOpensAPrivateCall(t *testing.T) {
	s := air.New(t)
	ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
	kms := must(keys.NewKMS("kms.example.org", time.Hour, rand.Reader))
	issue := func(r *air.Radio) *keys.Identity {
		return must(kms.Issue(string(r.User), kms.Domain.PeriodAt(air.Start), 1, rand.Reader))
	}
	var caller mikey.Endpoint
	if err := caller.SetIdentity(issue(ana)); err != nil {
		t.Fatal(err)
	}
	pck, message, err := caller.Offer(string(ben.User), air.Start, rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	ana.Protector, ben.Protector = must(secure.NewCaller(pck, string(ben.User))), must(secure.NewCallee(pck, string(ana.User)))
	offer := media.Description{
		Origin: ana.Addr, Address: ana.Addr, MediaPort: air.MediaPort, FloorPort: air.FloorPort, Formats: []media.Format{s.Format}, KeyMessage: message,
	}
	s.To = ben.Addr
	for range 2 {
		ana.MONP(monp.Message{Type: monp.PrivateSetup, CallType: monp.PrivateCall, Caller: ana.User, Callee: ben.User, SDP: string(offer.Marshal())})
	}
	ana.Floor(floor.Granted, ben)
	s.To = ana.Addr
	ben.Voice(spoken)

	records, _ := decrypt(t, s.Datagrams(), issue(ana), issue(ben))
	expect(t, records[2:],
		"Floor Granted: protected decrypted user=ben ssrc=01010101 priority=0",
		"burst start: protected decrypted user=ben ssrc=02020202 payload-type=0 codec=pcmu",
		"burst end: protected decrypted user=ben ssrc=02020202 payload-type=0 codec=pcmu duration=0.40s packets=20 lost=0 duplicates=0 reordered=0")
	if _, sealed := decrypt(t, s.Datagrams(), issue(ana)); sealed != 21 {
		t.Errorf("with the caller's identity %d packets stayed encrypted, want 21", sealed)
	}
	if new(capture.Keys).Add(kms) == nil {
		t.Error("a KMS was taken")
	}
}

func TestTheCalleesIdentityOpensAPrivateCallThroughAServer(t *testing.T) {
	const caller, callee = "sip:ana@example.org", "sip:ben@example.org"
	kms := must(keys.NewKMS("kms.example.org", time.Hour, rand.Reader))
	issue := func(user string) *keys.Identity {
		return must(kms.Issue(user, kms.Domain.PeriodAt(air.Start), 1, rand.Reader))
	}
	var endpoint mikey.Endpoint
	must(0, endpoint.SetIdentity(issue(caller)))
	pck, message, err := endpoint.Offer(callee, air.Start, rand.Reader)
	must(0, err)
	sdp := func(from netip.Addr) body.Part {
		return body.SDP(offer.SDP{Description: media.Description{
			Address: from, MediaPort: air.MediaPort, Formats: []media.Format{air.New(t).Format}, KeyMessage: message,
		}}.Marshal())
	}
	for name, setUp := range map[string]func(ana, ben *air.Leg){
		"the caller's INVITE": func(ana, _ *air.Leg) { ana.SIP(true, "INVITE sip:service@example.org SIP/2.0", sdp(ana.Addr)) },
		"the caller's REFER": func(ana, _ *air.Leg) {
			entry := body.Referral{Target: callee, Parts: body.Parts{sdp(ana.Addr)}}
			ana.SIP(true, "REFER sip:service@example.org SIP/2.0\r\nCSeq: 1 REFER", body.List{entry.URI()}.Part())
		},
		"the server's INVITE": func(_, ben *air.Leg) {
			ben.SIP(false, "INVITE "+callee+" SIP/2.0\r\nContact: <sip:call@example.org>;isfocus", sdp(air.Server), body.Info{CallingUser: caller}.Part())
		},
		"a Connect": func(_, ben *air.Leg) { ben.Floor(floorctl.Message{Type: floorctl.Idle}) },
	} {
		s := air.New(t)
		ana, ben := &air.Leg{Radio: s.Radio("ana", 1)}, &air.Leg{Radio: s.Radio("ben", 2)}
		ana.Protector, ben.Protector = must(secure.NewCaller(pck, callee)), must(secure.NewCallee(pck, caller))
		setUp(ana, ben)
		ana.Talk(spoken)
		ben.Talk(spoken)
		all := s.Datagrams()
		if first := &all[0].Payload; name == "a Connect" {
			*first = floorctl.Control{Type: floorctl.Connect, Inviting: caller, KeyMessage: message}.Marshal()
		} else if bytes.HasPrefix(*first, []byte("REFER")) {
			*first = bytes.Replace(*first, []byte("CSeq: 1 INVITE\r\n"), nil, 1)
		}
		for user, want := range map[string]int{callee: 2, caller: 0} {
			records, _ := decrypt(t, all, issue(user))
			opened := slices.DeleteFunc(records, func(r *capture.Record) bool { return !r.Decrypted || r.Message != capture.BurstEnd })
			if len(opened) != want {
				t.Errorf("after %s, the identity of %s opens %d talk bursts, want %d", name, user, len(opened), want)
			}
		}
	}
}
