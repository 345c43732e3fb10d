package media

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

const groupSDP = "v=0\r\n" +
	"o=- 1704067200 1 IN IP4 192.0.2.10\r\n" +
	"s=-\r\n" +
	"c=IN IP4 239.255.1.1/255\r\n" +
	"t=0 0\r\n" +
	"m=audio 20000 RTP/AVP 97\r\n" +
	"i=speech\r\n" +
	"a=rtpmap:97 AMR-WB/16000/1\r\n" +
	"a=fmtp:97 mode-change-capability=2;max-red=0\r\n" +
	"a=ptime:20\r\n" +
	"m=application 20002 udp MCPTT\r\n" +
	"a=fmtp:MCPTT mc_queueing;mc_priority=5\r\n"

func group() Description {
	return Description{
		Origin: netip.MustParseAddr("192.0.2.10"), SessionID: 1704067200,
		Address:   netip.MustParseAddr("239.255.1.1"),
		MediaPort: 20000, ReportPort: 20001, FloorPort: 20002,
		Formats:  []Format{NewFormat(AMRWB)},
		Queueing: true, Priority: 5,
	}
}

func edited(pairs ...string) []byte {
	return []byte(strings.NewReplacer(pairs...).Replace(groupSDP))
}

func TestMarshalGroupDescription(t *testing.T) {
	for want, change := range map[string]func(*Description){
		groupSDP: func(*Description) {},
		string(edited(" mc_queueing;mc_priority=5", "")):      func(d *Description) { d.Queueing, d.Priority = false, 0 },
		string(edited("t=0 0\r\n", "t=0 0\r\na=x-waits\r\n")): func(d *Description) { d.Waits = true },
	} {
		d := group()
		change(&d)
		if got := string(d.Marshal()); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
}

func TestParseSDP(t *testing.T) {
	same := func(*Description) {}
	noFormats := func(d *Description) { d.Formats = nil }
	for name, c := range map[string]struct {
		text []byte
		want func(*Description)
	}{
		"as written":       {edited(), same},
		"LF ends":          {edited("\r\n", "\n"), same},
		"no last line end": {edited("=5\r\n", "=5"), same},
		"case and spaces":  {edited("AMR-WB/16000/1", "amr-wb/16000 ", "udp MCPTT", "UDP  mcptt", ";mc_p", "; MC_P", "c=IN IP4", "c=in ip4"), same},
		"media-level c=":   {edited("c=IN IP4 239.255.1.1/255\r\n", "", "i=speech\r\n", "i=speech\r\nc=IN IP4 239.255.1.1/1\r\n"), same},
		"host name":        {edited("192.0.2.10", "radio.example"), func(d *Description) { d.Origin = netip.Addr{} }},
		"zone is dropped":  {edited("IP4 239.255.1.1/255", "IP6 ff02::7%eth9"), func(d *Description) { d.Address = netip.MustParseAddr("ff02::7") }},
		"a=rtcp":           {edited("a=ptime:20", "a=rtcp:30000 IN IP4 239.255.1.1"), func(d *Description) { d.ReportPort = 30000 }},
		"empty floor fmtp": {edited(" mc_queueing;mc_priority=5", ""), func(d *Description) { d.Queueing, d.Priority = false, 0 }},
		"caller waits":     {edited("t=0 0\r\n", "t=0 0\r\na=x-waits\r\n"), func(d *Description) { d.Waits = true }},
		"floor refused":    {edited("20002", "0"), func(d *Description) { d.FloorPort, d.Queueing, d.Priority = 0, false, 0 }},
		"static types": {edited("AVP 97", "AVP 8 18 97 0 8"), func(d *Description) {
			d.Formats = []Format{NewFormat(PCMA), NewFormat(AMRWB), NewFormat(PCMU)}
		}},
		"AMR parameters": {edited("max-red=0", "max-red=40; octet-align=1; mode-set=0,2", "a=ptime:20", "a=maxptime:80"), func(d *Description) {
			d.Formats = []Format{{Codec: AMRWB, PayloadType: 97, OctetAlign: true, ModeSet: 0b101, MaxRedundancy: 40 * time.Millisecond, MaxPacketTime: 80 * time.Millisecond}}
		}},
		"key":          {edited("a=ptime:20", "a=key-mgmt:mikey AQID/w=="), func(d *Description) { d.KeyMessage = []byte{1, 2, 3, 255} }},
		"interleaving": {edited("max-red=0", "interleaving=4"), noFormats},
		"CRC":          {edited("max-red=0", "crc=1"), noFormats},
		"unknown mode": {edited("max-red=0", "mode-set=9"), noFormats},
		"stereo":       {edited("16000/1", "16000/2"), noFormats},
		"narrowband":   {edited("AMR-WB/16000", "AMR/8000"), noFormats},
	} {
		want := group()
		c.want(&want)
		if got, err := ParseSDP(c.text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
}

func TestParseSDPNamesTheFault(t *testing.T) {
	for want, text := range map[string][]byte{
		"m=audio":    edited("m=audio 20000", "m=audio 0"),
		"no c=":      edited("c=IN IP4 239.255.1.1/255\r\n", ""),
		"IP address": edited("239.255.1.1", "example.org"),
		"a=rtcp":     edited("a=ptime:20", "a=rtcp:70000"),
		"65536":      edited("m=audio 20000", "m=audio 65535"), // it leaves no port for RTCP
		"a=key-mgmt": edited("a=ptime:20", "a=key-mgmt:mikey ???"),
		"malformed":  edited("20000", "\x1b[2J"),
		"limit":      edited("speech", strings.Repeat("x", maxSDPSize)),
	} {
		if _, err := ParseSDP(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("got error %q, want a printable one that mentions %q", err, want)
		}
	}
}

func TestPrivateOfferSurvivesRoundTrip(t *testing.T) {
	want := Description{
		Origin: netip.MustParseAddr("fe80::1"), SessionID: 1<<64 - 1, Address: netip.MustParseAddr("fe80::1"),
		MediaPort: 5004, ReportPort: 6000, KeyMessage: []byte("key"), Waits: true,
		Formats: []Format{
			{Codec: Opus, PayloadType: 111, FEC: true},
			{Codec: AMRWB, PayloadType: 98, OctetAlign: true, ModeSet: 0x107, MaxRedundancy: FrameTime},
			NewFormat(PCMU), NewFormat(PCMA),
		},
	}
	if got, err := ParseSDP(want.Marshal()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

// Whatever is accepted must mean the same when it is written and read again.
func FuzzParseSDP(f *testing.F) {
	f.Add(edited())
	f.Add(edited("AVP 97", "AVP 0 97", "max-red=0", "mode-set=1;octet-align=1", "a=ptime:20", "a=key-mgmt:mikey AQID\r\na=rtcp:9\r\na=maxptime:40"))
	f.Fuzz(func(t *testing.T, text []byte) {
		first, err := ParseSDP(text)
		if err != nil || len(first.Marshal()) > maxSDPSize {
			return
		}
		if !first.Origin.IsValid() {
			first.Origin = netip.IPv4Unspecified()
		}
		if again, err := ParseSDP(first.Marshal()); err != nil || !reflect.DeepEqual(first, again) {
			t.Errorf("first %+v\nagain %+v, %v", first, again, err)
		}
	})
}
