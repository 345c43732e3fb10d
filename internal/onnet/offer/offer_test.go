package offer

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"mcpttd/media"
)

const (
	sessionLines = "v=0\r\no=- 1 7 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
	rtpmapLine   = "a=rtpmap:96 AMR-WB/16000/1\r\n"
	fmtpLine     = "a=fmtp:96 octet-align=1;mode-change-capability=2;max-red=0\r\n"
	speechLines  = "m=audio 4000 RTP/AVP 96\r\ni=speech\r\n" + rtpmapLine + fmtpLine + "a=ptime:20\r\na=ssrc:255 cname:000000ff\r\n"
	parameters   = " mc_queueing;mc_priority=5;mc_granted;mc_implicit_request;mc_floor_ssrc=4294967295"
	floorLines   = "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT" + parameters + "\r\n"
)

var amr = media.Format{Codec: media.AMRWB, PayloadType: 96, OctetAlign: true}

func usual() SDP {
	address := netip.MustParseAddr("192.0.2.1")
	return SDP{
		Description: media.Description{
			Origin: address, SessionID: 1, Address: address, MediaPort: 4000, ReportPort: 4001, FloorPort: 4002,
			Formats: []media.Format{amr}, Queueing: true, Priority: 5,
		},
		Version: 7, SSRC: 255, Granted: true, ImplicitRequest: true, FloorSSRC: 1<<32 - 1,
	}
}

func edited(pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(sessionLines + speechLines + floorLines)
}

func mustParse(t *testing.T, text string) SDP {
	t.Helper()
	s, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return s
}

func reads(t *testing.T, text string, want SDP) {
	t.Helper()
	got := mustParse(t, text)
	if got.streams = nil; !reflect.DeepEqual(got, want) {
		t.Errorf("%s\ngot  %+v\nwant %+v", text, got, want)
	}
}

func writes(t *testing.T, s SDP, want string) {
	t.Helper()
	if got := string(s.Marshal()); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func clearParameters(s *SDP) {
	s.Queueing, s.Priority, s.Granted, s.ImplicitRequest, s.FloorSSRC = false, 0, false, false, 0
}

func TestWriteAndRead(t *testing.T) {
	for text, change := range map[string]func(*SDP){
		edited():                                             func(*SDP) {},
		edited(parameters, ""):                               clearParameters,
		edited(floorLines, ""):                               func(s *SDP) { clearParameters(s); s.FloorPort = 0 },
		edited("priority=5", "priority=0"):                   func(s *SDP) { s.Priority, s.ZeroPriority = 0, true },
		edited(";mc_floor", ";mc_ssrc=9;mc_floor"):           func(s *SDP) { s.TalkerSSRC = 9 },
		edited("295", "295;mc_no_floor_ctrl"):                func(s *SDP) { s.NoFloorControl = true },
		edited("a=ssrc", "a=rtcp:4000\r\na=ssrc"):            func(s *SDP) { s.ReportPort = 4000 },
		edited("t=0 0", "t=0 0\r\na=key-mgmt:mikey AQID"):    func(s *SDP) { s.KeyMessage = []byte{1, 2, 3} },
		edited("udp MCPTT", "udp MCPTT\r\nc=IN IP6 fd00::9"): func(s *SDP) { s.FloorAddress = netip.MustParseAddr("fd00::9") },
	} {
		s := usual()
		change(&s)
		writes(t, s, text)
		reads(t, text, s)
	}
}

func TestOtherWriters(t *testing.T) {
	for _, text := range []string{
		edited("\r\n", "\n"),
		edited(";mc_", ":mc_"),
		edited(";mc_granted", " ; MC_Granted;mc_new=x;", "udp MCPTT", "UDP  mcptt", "fmtp:MCPTT", "fmtp:mcptt"),
		edited(";mc_implicit_request", "", "udp MCPTT", "udp TBCP\r\na=mc_implicit_request\r\na=label:2"),
		edited(" cname:000000ff", ""),
		edited("udp MCPTT", "udp MCPTT\r\nc=IN IP4 192.0.2.1"),
		sessionLines + floorLines + "m=image 9 udptl t38\r\na=ssrc:1\r\nm=audio 0 RTP/AVP 0\r\n" + speechLines,
	} {
		reads(t, text, usual())
	}
}

func TestAddresses(t *testing.T) {
	for want, text := range map[string]string{
		"192.0.2.1:4000 192.0.2.1:4002":   edited(),
		"192.0.2.7:4000 192.0.2.1:4002":   edited("i=speech", "i=speech\r\nc=IN IP4 192.0.2.7"),
		"192.0.2.1:4000 invalid AddrPort": edited("4002", "0"),
	} {
		if s := mustParse(t, text); fmt.Sprint(s.Voice(), s.Floor()) != want {
			t.Errorf("got %v %v, want %s", s.Voice(), s.Floor(), want)
		}
	}
}

func TestAnswerFollowsTheOffer(t *testing.T) {
	secure := strings.Replace(speechLines, "AVP", "SAVP", 1)
	for offered, want := range map[string]string{
		edited(): edited(),
		sessionLines + "m=video 5000 RTP/AVP 31 34\r\n" + floorLines + secure + "m=audio 6000/2 RTP/AVP 0\r\nm=image 9 udptl t38\r\n": sessionLines +
			"m=video 0 RTP/AVP 31\r\n" + floorLines + secure + "m=audio 0 RTP/AVP 0\r\nm=image 0 udptl t38\r\n",
		edited(floorLines, ""):             edited(floorLines, ""),
		edited("4002", "0"):                edited(floorLines, "m=application 0 udp MCPTT\r\n"),
		edited(parameters, ""):             edited(parameters, " mc_floor_ssrc=4294967295"),
		edited("priority=5", "priority=9"): edited(),
		edited("priority=5", "priority=2"): edited("priority=5", "priority=2"),
		edited("priority=5", "priority=0"): edited("priority=5", "priority=0"),
	} {
		writes(t, usual().Answering(mustParse(t, offered)), want)
	}

	listener := usual()
	listener.Priority = 0
	writes(t, listener.Answering(usual()), edited("mc_priority=5;", ""))
	listener.FloorPort = 0
	writes(t, listener.Answering(usual()), edited(floorLines, "m=application 0 udp MCPTT\r\n"))
}

func TestAnswerIsReadAgainstTheOffer(t *testing.T) {
	offer := usual()
	offer.Formats = []media.Format{media.NewFormat(media.Opus), amr}
	for text, want := range map[string]media.Format{
		edited(rtpmapLine, "", fmtpLine, ""):                  amr,
		edited(rtpmapLine, "", "octet-align=1", "mode-set=1"): {Codec: media.AMRWB, PayloadType: 96, ModeSet: 2},
		edited(fmtpLine, ""):                                  {Codec: media.AMRWB, PayloadType: 96},
		edited("AVP 96", "AVP 0 111"):                         media.NewFormat(media.Opus),
	} {
		if got, err := ParseAnswer([]byte(text), offer); err != nil || !reflect.DeepEqual(got.Formats, []media.Format{want}) {
			t.Errorf("%s\ngot %+v, %v", text, got.Formats, err)
		}
	}
	if _, err := ParseAnswer([]byte(edited("AVP 96", "AVP 0 97")), offer); !strings.Contains(fmt.Sprint(err), "none of the codecs") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyWhatWasAskedForIsGranted(t *testing.T) {
	for _, asked := range []bool{false, true} {
		offer := usual()
		offer.Queueing, offer.ImplicitRequest = asked, asked
		got, err := ParseAnswer([]byte(edited()), offer)
		if err != nil || got.Queueing != asked || got.ImplicitRequest != asked || got.Granted != asked {
			t.Errorf("asked %v: got %+v, %v", asked, got, err)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for want, text := range map[string]string{
		"no m=audio":          edited(speechLines, ""),
		"mc_priority":         edited("priority=5", "priority=256"),
		"mc_floor_ssrc":       edited("295", "296"),
		"c= of floor control": edited("udp MCPTT", "udp MCPTT\r\nc=IN IP4 \x1b.example"),
		"port":                edited("4002", "70000"),
		"malformed":           edited() + "m=video 1 RTP/AVP \x1b[2J",
		"start its line":      edited("\r\nm=audio", " m=audio"),
		"more than 8":         edited() + strings.Repeat("m=video 1 RTP/AVP 31\r\n", MaxStreams-1),
		"limit":               edited() + strings.Repeat("a", MaxSize),
	} {
		if _, err := Parse([]byte(text)); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

// Any offer that is accepted can be answered, and the answer read back with as many streams.
func FuzzParse(f *testing.F) {
	f.Add([]byte(edited()))
	f.Add([]byte(sessionLines + floorLines + "c=IN IP6 ::1\r\nm=image 9 udptl t38\r\n" + speechLines))
	f.Fuzz(func(t *testing.T, text []byte) {
		_, _ = ParseAnswer(text, usual())
		offer, err := Parse(text)
		if err != nil {
			return
		}
		written := usual().Answering(offer).Marshal()
		answer, err := ParseAnswer(written, usual())
		if len(written) <= MaxSize && (err != nil || len(answer.streams) != len(offer.streams) || answer.Floor().IsValid() != offer.Floor().IsValid()) {
			t.Errorf("%v in\n%s", err, written)
		}
	})
}

func TestDirectionAndKeyMessage(t *testing.T) {
	s := usual()
	s.Direction, s.KeyMessage = RecvOnly, []byte{1, 2, 3}
	text := string(s.Marshal())
	if want := edited("t=0 0\r\n", "t=0 0\r\na=key-mgmt:mikey AQID\r\n", "m=application", "a=recvonly\r\nm=application"); text != want {
		t.Errorf("got\n%s\nwant\n%s", text, want)
	}
	if got := mustParse(t, text); got.Direction != RecvOnly || string(got.KeyMessage) != "\x01\x02\x03" || usual().Answering(got).Direction != SendOnly {
		t.Errorf("read as %+v", got)
	}
	for inStream, want := range map[string]Direction{"": SendOnly, "a=sendrecv\r\n": "", "a=recvonly\r\n": RecvOnly} {
		if got := mustParse(t, sessionLines+"a=sendonly\r\n"+speechLines+inStream+floorLines).Direction; got != want {
			t.Errorf("with %q in the stream: got %q, want %q", inStream, got, want)
		}
	}
}
