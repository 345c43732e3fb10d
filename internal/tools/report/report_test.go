package report_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"html"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/capture"
	"mcpttd/internal/tools/report"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

var second = speech.Babble(1, time.Second)

func render(t *testing.T, pcap []byte, files ...keys.File) (page string, readErr error) {
	t.Helper()
	source, err := capture.NewReader(bytes.NewReader(pcap))
	if err != nil {
		t.Fatal(err)
	}
	decoder := new(capture.Decoder)
	for _, file := range files {
		if err := decoder.Keys.Add(file); err != nil {
			t.Fatal(err)
		}
	}
	r, readErr := report.Analyse("field.pcap", source, decoder)
	var b strings.Builder
	if err := r.WriteHTML(&b); err != nil {
		t.Fatal(err)
	}
	return b.String(), readErr
}

func pageOf(t *testing.T, s *air.Script, files ...keys.File) string {
	t.Helper()
	page, err := render(t, s.Pcap(), files...)
	if err != nil {
		t.Fatal(err)
	}
	return page
}

func all(pattern, page string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(page, -1) {
		found = append(found, html.UnescapeString(m[1]))
	}
	return found
}

func shows(t *testing.T, page string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %q", text)
		}
	}
}

func carrier(t *testing.T, pdu sds.PDU) monp.Message {
	t.Helper()
	b, err := pdu.AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	return monp.Message{Type: monp.DataCarrier, Carried: b}
}

func handOver(s *air.Script, ana, ben *air.Radio) {
	ana.Announce()
	ana.Floor(floor.Granted, ana)
	ana.Voice(second)
	ben.Floor(floor.Request, ben)
	ana.Floor(floor.PositionInfo, ben)
	ana.Voice(second)
	ana.Floor(floor.Granted, ben)
	ben.Voice(second)
	ben.Floor(floor.Release, ben)
	s.Now += time.Second
	ana.TalkBurst(second)
}

func TestFindings(t *testing.T) {
	protect := func(radios ...*air.Radio) {
		for _, r := range radios {
			r.Protector = air.Keyring(t, r.User, 1).NewCall()
		}
	}
	for _, c := range []struct {
		name, finding, detail string
		play                  func(s *air.Script, ana, ben *air.Radio)
	}{
		{name: "a queue and a hand-over", detail: "Median 120 ms", play: handOver},
		{name: "the same, protected", detail: "Median 120 ms", play: func(s *air.Script, ana, ben *air.Radio) {
			protect(ana, ben)
			handOver(s, ana, ben)
		}},
		{name: "the capture starts in a burst", play: func(_ *air.Script, ana, ben *air.Radio) {
			ana.Voice(second)
			ana.Floor(floor.Release, ana)
			ben.TalkBurst(second)
		}},
		{name: "full duplex", detail: "ana and 10.77.0.2", play: func(s *air.Script, ana, ben *air.Radio) {
			s.To = ben.Addr
			ana.MONP(monp.Message{
				Type: monp.PrivateSetup, CallType: monp.PrivateCall, Caller: ana.User, Callee: ben.User,
				SDP: string(media.Description{Origin: ana.Addr, Address: ana.Addr, MediaPort: air.MediaPort, Formats: []media.Format{s.Format}}.Marshal()),
			})
			ana.Voice(second)
			s.To, s.Now = ana.Addr, 0
			ben.Voice(second)
		}},
		{"two talkers", "Two talkers at once", "and ana talked in crew for 0.48 s", func(s *air.Script, ana, ben *air.Radio) {
			ana.Announce()
			ana.TalkBurst(second)
			s.Now = 500 * time.Millisecond
			ben.TalkBurst(second)
		}},
		{"talking on after a release", "Voice without the floor", "<b>ana</b> talked in crew", func(_ *air.Script, ana, _ *air.Radio) {
			ana.Announce()
			ana.TalkBurst(second)
			ana.Voice(second)
		}},
		{"a radio without the key", "Clear voice in a protected group", "<b>ben</b>", func(_ *air.Script, ana, ben *air.Radio) {
			protect(ana)
			ana.TalkBurst(second)
			ben.TalkBurst(second)
		}},
		{"TTL", "Wrong TTL", "TTL 64", func(s *air.Script, ana, _ *air.Radio) {
			s.TTL = 64
			ana.Announce()
		}},
		{"damage", "Damaged messages", "group ID: cut short", func(_ *air.Script, ana, _ *air.Radio) {
			ana.Raw(monp.Port, []byte{1, 0, 9, 'g'})
		}},
		{"dialects", "Both dialects in use", "draft dialect", func(s *air.Script, ana, ben *air.Radio) {
			ana.Announce()
			s.Dialect = monp.Draft
			ben.Announce()
		}},
		{"unicast", "Group call with a unicast SDP", "announced 10.77.0.2", func(s *air.Script, ana, ben *air.Radio) {
			s.To = ben.Addr
			ana.Announce()
		}},
		{"loss", "Heavy loss", "lost 3 of 50 packets", func(_ *air.Script, ana, _ *air.Radio) { ana.TalkBurst(second, 5, 6, 30) }},
		{"slow", "Slow floor access", "waited 420 ms", func(s *air.Script, ana, _ *air.Radio) {
			ana.Floor(floor.Request, ana)
			s.Now += 300 * time.Millisecond
			ana.TalkBurst(second)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := air.New(t)
			c.play(s, s.Radio("ana", 1), s.Radio("ben", 2))
			page := pageOf(t, s)
			if got := strings.Join(all(`<h3>([^<]*) <span class="count">`, page), ", "); got != c.finding {
				t.Errorf("found %q, want %q", got, c.finding)
			}
			shows(t, page, c.detail)
		})
	}
}

func sounds(t *testing.T, page string) (list [][]int16) {
	t.Helper()
	for _, text := range all(`src="data:audio/wav;base64,([^"]*)"`, page) {
		pcm, err := audio.ReadWAV(base64.NewDecoder(base64.StdEncoding, strings.NewReader(text)))
		if err != nil {
			t.Fatal(err)
		}
		list = append(list, pcm)
	}
	return list
}

func TestAudioIsWhatWasSaid(t *testing.T) {
	other := speech.Babble(2, time.Second)
	for _, codec := range []media.Codec{media.AMRWB, media.Opus, media.PCMA} {
		s := air.New(t)
		s.Format = media.NewFormat(codec)
		ana := s.Radio("ana", 1)
		ana.TalkBurst(second) // before the capture has seen the SDP
		ana.Announce()
		ana.TalkBurst(other)
		heard := sounds(t, pageOf(t, s))
		if len(heard) != 2 {
			t.Fatalf("%s: %d sounds, want 2", codec, len(heard))
		}
		for i, said := range [][]int16{second, other} {
			if like := likeness.Score(said, heard[i]); like < likeness.Threshold || math.Abs(float64(len(heard[i])-len(said))) > 2*media.FrameSamples {
				t.Errorf("%s, burst %d: likeness %.2f, %d samples of %d", codec, i, like, len(heard[i]), len(said))
			}
		}
	}
}

func TestSaysWhyThereIsNoAudio(t *testing.T) {
	s := air.New(t)
	s.Format = media.NewFormat(media.Opus)
	ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
	ana.TalkBurst(second)
	ben.Protector = air.Keyring(t, ben.User, 1).NewCall()
	ben.TalkBurst(second)
	page := pageOf(t, s)
	shows(t, page, "codec unknown", `class="note">protected`)
	if n := len(sounds(t, page)); n != 0 {
		t.Errorf("%d sounds, want none", n)
	}
}

func TestKeysOpenTheAudioAndTheFloor(t *testing.T) {
	s := air.New(t)
	ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
	for _, r := range []*air.Radio{ana, ben} {
		r.Protector = air.Keyring(t, r.User, 1).NewCall()
	}
	handOver(s, ana, ben)
	page := pageOf(t, s, keys.Group{{Key: air.Key(t, keys.PurposeGroup, 1)}})
	shows(t, page, "protected traffic in the clear", "None of the checks", ">ben<")
	if heard := sounds(t, page); len(heard) != 3 || likeness.Score(second, heard[1]) < likeness.Threshold {
		t.Errorf("%d sounds, want 3 of which the second is what ben said", len(heard))
	}
	shows(t, pageOf(t, s), "Skipped 210 packets: protected")
}

func TestEmergenciesComeFirst(t *testing.T) {
	s := air.New(t)
	ana, ben, cy := s.Radio("ana", 1), s.Radio("ben", 2), s.Radio("cy", 3)
	group := s.To
	send := func(from *air.Radio, m monp.Message) {
		for range 2 {
			from.MONP(m)
		}
		s.Now += time.Second
	}
	alert := func(typ monp.Type, from, about *air.Radio) {
		send(from, monp.Message{
			Type: typ, Group: air.Group, Originator: about.User, Sender: from.User,
			Organization: "<b>\x1b", Location: "<latitude>48.85839</latitude><longitude>2.2945</longitude>",
		})
	}
	call := func(typ monp.Type, from *air.Radio, callType monp.CallType, at monp.Timestamp, by *air.Radio) {
		send(from, monp.Message{
			Type: typ, CallType: callType, Group: air.Group, SDP: s.SDP(group), Refresh: time.Second,
			Originator: ana.User, ChangeUser: by.User, ChangeTime: at,
		})
	}
	private := func(typ monp.Type, from, to *air.Radio, callType monp.CallType) {
		s.To = to.Addr
		send(from, monp.Message{Type: typ, CallType: callType, Caller: ana.User, Callee: ben.User, SDP: s.SDP(from.Addr)})
	}
	ana.Announce()
	if strings.Contains(pageOf(t, s), `id="emergencies"`) {
		t.Error("a basic call is shown as an emergency")
	}
	alert(monp.Alert, ana, ana)
	alert(monp.Alert, cy, cy)
	alert(monp.AlertAck, ben, ana)
	alert(monp.AlertCancel, ana, ana)
	alert(monp.Alert, ana, ana)
	call(monp.GroupAnnouncement, ana, monp.PerilCall, 10, ana)
	call(monp.GroupAnnouncement, cy, monp.EmergencyCall, 11, ben)
	call(monp.GroupEmergencyEnd, ben, 0, 12, ben)
	call(monp.GroupAnnouncement, cy, monp.EmergencyCall, 11, ben) // cy has missed the end
	call(monp.GroupAnnouncement, cy, monp.EmergencyCall, 20, cy)
	call(monp.GroupEmergencyEnd, ben, 0, 12, ben) // of the one before
	private(monp.PrivateSetup, ana, ben, monp.PrivateCall)
	private(monp.PrivateAccept, ben, ana, 0)
	private(monp.PrivateSetup, ben, ana, monp.EmergencyPrivateCall) // the callee upgrades it
	private(monp.PrivateAccept, ana, ben, 0)
	private(monp.PrivateRelease, ana, ben, 0)
	s.To = group.Next()
	cy.Raw(air.FloorPort, []byte("\x80\xcc\x00\x04ssrcMCPT\x06\x02cy\x0d\x02\x10\x00")) // a Floor Request in an emergency

	top, _, _ := strings.Cut(pageOf(t, s), `class="figures"`)
	var got []string
	for _, row := range strings.Split(top, "<tr>")[2:] {
		text := regexp.MustCompile(`<[^>]*>|<dl`).ReplaceAllString(row, " ")
		got = append(got, html.UnescapeString(strings.Join(strings.Fields(text), " ")))
	}
	want := []string{
		`0.000 s emergency alert ana <b>\x1b crew 48.85839, 2.29450 ben 3.000 s, by ana`,
		`1.000 s emergency alert cy <b>\x1b crew 48.85839, 2.29450 – none seen`,
		`4.000 s emergency alert ana <b>\x1b crew 48.85839, 2.29450 – none seen`,
		"5.000 s imminent peril call ana crew – – 6.000 s, by cy",
		"6.000 s emergency call ben crew – – 7.000 s, by ben",
		"9.000 s emergency call cy crew – – none seen",
		"13.000 s private emergency call ben ana – ana 15.000 s, by ana",
		"16.000 s emergency call cy seen only in floor control 239.77.0.2 – – none seen",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestLargeCaptureIsBounded(t *testing.T) {
	s := air.New(t)
	s.Radio("ana", 1).TalkBurst(slices.Repeat(second, 70))
	for i := range 700 {
		s.Radio("r", byte(2+i%40)).TalkBurst(second[:10*media.FrameSamples])
	}
	page := pageOf(t, s)
	shows(t, page, "<dd>701</dd>", "201 talk bursts after the first 500", "messages after the ladder", "timeline marks", "start only", "34 radios")
	if len(page) > 16<<20 {
		t.Errorf("the page has %d bytes", len(page))
	}
}

func TestCutOffAndEmptyCaptures(t *testing.T) {
	s := air.New(t)
	shows(t, pageOf(t, s), "no MCPTT traffic")
	s.Radio("ana", 1).TalkBurst(second)
	pcap := s.Pcap()
	page, err := render(t, pcap[:len(pcap)-3])
	if !errors.Is(err, capture.ErrCutOff) {
		t.Errorf("got %v", err)
	}
	shows(t, page, "cut off after packet 54", "<audio")
}

// TestInBrowser asks Chromium what it made of a page whose names and texts are markup.
func TestInBrowser(t *testing.T) {
	const markup = `"><img src=x></title></svg><script>document.title=1</script>`
	s := air.New(t)
	ana, ben := s.Radio(`<img src=x>`, 1), s.Radio("ben\u202e\x1b", 2)
	ana.Announce()
	ana.TalkBurst(second, 1, 2, 3, 4)
	ana.MONP(carrier(t, sds.Message{Sender: ana.User, Group: markup, Payloads: []sds.Payload{{Type: sds.Text, Data: []byte(markup)}}}))
	s.To = ana.Addr
	ben.MONP(carrier(t, sds.Notification{Sender: ben.User, Disposition: sds.Read}))

	dir := t.TempDir()
	path := filepath.Join(dir, "report.html")
	if err := os.WriteFile(path, []byte(pageOf(t, s)), 0o600); err != nil {
		t.Fatal(err)
	}
	// Its own network namespace keeps the browser off the network.
	out, err := exec.CommandContext(t.Context(), "unshare", "-rn", "chromium", "--headless", "--no-sandbox", "--disable-gpu",
		"--user-data-dir="+dir, "--dump-dom", "file://"+path).Output()
	if err != nil {
		t.Fatal(err)
	}
	dom := string(out)
	shows(t, dom, "<title>field.pcap", `<bdi>"&gt;&lt;img src=x&gt;&lt;/title&gt;`, `<td>ben\u202e\x1b</td>`, `id="ladder"`, "<audio")
	elements := regexp.MustCompile(`="[^"]*"`).ReplaceAllString(dom, "")
	for _, unwanted := range []string{"<img", "<script", "\u202e", "\x1b"} {
		if strings.Contains(elements, unwanted) {
			t.Errorf("the document holds %q", unwanted)
		}
	}
}
