package capture_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/printable"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/media/stream"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

var spoken = speech.Babble(1, 400*time.Millisecond)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func decode(dialect monp.Dialect, datagrams []capture.Datagram) (records []*capture.Record) {
	d := capture.Decoder{Dialect: dialect, Record: func(r *capture.Record) { records = append(records, r) }}
	for _, g := range datagrams {
		d.Decode(g)
	}
	d.Flush()
	return records
}

// expect compares each record's name and details, with the IDs shortened.
func expect(t *testing.T, records []*capture.Record, want ...string) {
	t.Helper()
	var got []string
	for _, r := range records {
		got = append(got, strings.NewReplacer("sip:", "", "@example.org", "").Replace(r.Name()+": "+r.Details()))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestGroupCall(t *testing.T) {
	s := air.New(t)
	s.Format = media.NewFormat(media.AMRWB)
	ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
	ana.Announce()
	ana.Floor(floor.Granted, ana)
	ana.Voice(spoken, 5, 6) // across the wrap of the sequence number
	ana.Floor(floor.Deny, ben)
	ben.Raw(air.MediaPort+1, must(stream.Report{SSRC: 2, CNAME: "x", Heard: []stream.Heard{{SSRC: ana.SSRC, FractionLost: 64}}}.Marshal()))
	ana.Floor(floor.Release, ana)
	s.Now += time.Second
	text := sds.Message{Sender: ben.User, Group: air.Group, Payloads: []sds.Payload{
		{Type: sds.Text, Data: []byte("a \x1b[2Jb\n")}, {Type: sds.Location, Data: []byte{0x45, 0x7c, 0xcc, 0x01, 0xa1, 0xb3}},
	}}
	ben.MONP(monp.Message{Type: monp.DataCarrier, Carried: must(text.AppendBinary(nil))})

	records := decode("", s.Datagrams())
	expect(t, records,
		"GROUP CALL ANNOUNCEMENT: group=crew originator=ana call=4660 type=basic media=239.77.0.1:20000 floor=20002 codecs=amr-wb",
		"Floor Granted: group=crew user=ana ssrc=01010101 priority=0",
		"burst start: group=crew user=ana ssrc=01010101 payload-type=97 codec=amr-wb",
		"Floor Deny: group=crew user=ben reason=busy ssrc=01010101",
		"Receiver Report: group=crew ssrc=00000002 lost-of-01010101=25%",
		"Floor Release: group=crew user=ana ssrc=01010101",
		"burst end: group=crew user=ana ssrc=01010101 payload-type=97 codec=amr-wb duration=0.40s packets=18 lost=2 duplicates=0 reordered=0",
		`SDS OFF-NETWORK MESSAGE: group=crew user=ben id=00000000-0000-0000-0000-000000000000 text="a \x1b[2Jb\n" position=48.858395,2.294501`)
	const want = `{"time":"2026-03-14T09:26:53.4Z","src":"10.77.0.1:20002","dst":"239.77.0.1:20002","protocol":"floor",` +
		`"message":"Floor Release","ttl":255,"group":"sip:crew@example.org","user":"sip:ana@example.org","ssrc":16843009}`
	if got := string(must(json.Marshal(records[5]))); got != want {
		t.Errorf("got %s", got)
	}
}

func TestWithoutTheSDP(t *testing.T) {
	s := air.New(t)
	s.Format = media.NewFormat(media.Opus)
	s.Format.PayloadType = 111
	ana := s.Radio("ana", 1)
	ana.Floor(floor.Taken, ana)
	ana.Voice(spoken)
	list := s.Datagrams()
	list[4], list[5] = list[5], list[4]
	expect(t, decode("", slices.Insert(list, 9, list[7])),
		"Floor Taken: user=ana ssrc=01010101",
		"burst start: user=ana ssrc=01010101 payload-type=111",
		"burst end: user=ana ssrc=01010101 payload-type=111 duration=0.40s packets=20 lost=0 duplicates=1 reordered=1")
}

func TestComfortNoiseIsNoLoss(t *testing.T) {
	for _, noiseType := range []byte{13, 98} {
		for _, announced := range []bool{false, true} {
			s := air.New(t)
			ana := s.Radio("ana", 1)
			if announced {
				ana.Announce()
			}
			for sequence, kind := range []byte("vvvnvvnn-vvn") { // voice, noise, and one lost
				s.Now += media.FrameTime
				switch header := []byte{0x80, 0, 0, byte(sequence), 0, 0, 0, 0, 1, 1, 1, 1}; kind {
				case 'v':
					ana.Raw(air.MediaPort, append(header, make([]byte, 160)...))
				case 'n':
					header[1] = noiseType
					ana.Raw(air.MediaPort, append(header, 64))
					s.Now += 2 * time.Second
				}
			}
			records := decode("", s.Datagrams())
			records = slices.DeleteFunc(records, func(r *capture.Record) bool { return r.Message != capture.BurstEnd })
			if len(records) != 1 || !strings.HasSuffix(records[0].Details(), "packets=7 lost=1 duplicates=0 reordered=0 comfort-noise=4") {
				t.Errorf("type %d, announced %v: %v", noiseType, announced, records)
			}
		}
	}
}

func TestOtherTrafficIsPassedOver(t *testing.T) {
	s := air.New(t)
	random, noise := rand.NewChaCha8([32]byte{}), make([]byte, 100)
	for range 20_000 {
		_, _ = random.Read(noise)
		s.Radio("x", 1).Raw(5353, noise)
		s.Now += time.Millisecond
	}
	expect(t, decode("", s.Datagrams()))
}

func TestProtectedCalls(t *testing.T) {
	for _, private := range []bool{false, true} {
		s := air.New(t)
		ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
		ana.Protector = air.Keyring(t, ana.User, 1).NewCall()
		if private {
			s.To, ana.Protector = ben.Addr, must(secure.NewCaller(air.Key(t, keys.PurposePrivate, 1), string(ben.User)))
		}
		ana.Floor(floor.Taken, ana)
		ana.Voice(spoken)
		ana.Raw(air.MediaPort+1, must(ana.Protector.ProtectRTCP(nil, must(stream.Report{SSRC: ana.SSRC, CNAME: "x"}.Marshal()))))
		expect(t, decode("", s.Datagrams()),
			"Floor Taken: protected ssrc=01010101",
			"burst start: protected ssrc=01010101 payload-type=0 codec=pcmu",
			"Receiver Report: protected ssrc=01010101",
			"burst end: protected ssrc=01010101 payload-type=0 codec=pcmu duration=0.40s packets=20 lost=0 duplicates=0 reordered=0")
	}
}

func TestDialectIsDetected(t *testing.T) {
	s := air.New(t)
	ana := s.Radio("ana", 1)
	var want []string
	for _, s.Dialect = range []monp.Dialect{monp.Draft, monp.Published, monp.Draft} {
		for typ := monp.GroupAnnouncement; typ <= monp.AlertCancelAck; typ++ {
			m := monp.Message{
				Type: typ, CallID: 1, Group: air.Group, SDP: s.SDP(ana.Addr), Refresh: 10 * time.Second,
				Originator: "a", Sender: "a", Caller: "a", Callee: "b", ChangeUser: "a",
			}
			for m.CallType = range monp.EmergencyPrivateCall {
				b, err := s.Dialect.Append(nil, m)
				if err != nil {
					continue
				}
				ana.Raw(monp.Port, b)
				want = append(want, fmt.Sprint(typ, s.Dialect))
				list := s.Datagrams()
				if alone := decode("", list[len(list)-1:])[0]; alone.Message != typ.String() || alone.Dialect != s.Dialect {
					t.Errorf("%s %v alone: %v", s.Dialect, typ, alone)
				}
				break
			}
		}
	}
	var got []string
	for _, r := range decode("", s.Datagrams()) {
		got = append(got, r.Message+string(r.Dialect))
	}
	if !slices.Equal(got, want) || len(got) != 9+19+9 {
		t.Errorf("got %q\nwant %q", got, want)
	}
	if r := decode(monp.Published, s.Datagrams())[0]; r.Message != capture.Damaged {
		t.Errorf("a draft announcement, read as published: %v", r)
	}
}

func TestDraftCalleeIsFoundWithoutAnAnswer(t *testing.T) {
	s := air.New(t)
	s.Dialect, s.Format = monp.Draft, media.NewFormat(media.AMRWB)
	ana, ben := s.Radio("ana", 1), s.Radio("ben", 2)
	s.To = ben.Addr
	ana.MONP(monp.Message{Type: monp.PrivateSetup, CallID: 7, Sender: ana.User, SDP: s.SDP(ana.Addr)})
	ana.Voice(spoken[:media.FrameSamples])
	s.To = ana.Addr
	ben.Raw(monp.Port, []byte{10, 0, 7, 0, 1, 'b'})
	expect(t, decode("", s.Datagrams())[1:],
		"PRIVATE CALL REJECT: draft user=b call=7 reason=busy",
		"burst start: user=ana ssrc=01010101 payload-type=97 codec=amr-wb",
		"burst end: user=ana ssrc=01010101 payload-type=97 codec=amr-wb duration=0.02s packets=1 lost=0 duplicates=0 reordered=0")
}

func TestDamageGetsItsOwnLine(t *testing.T) {
	s := air.New(t)
	ana := s.Radio("ana", 1)
	ana.Announce()
	ana.Raw(monp.Port, nil)
	ana.Raw(monp.Port, []byte{99})
	ana.Raw(monp.Port, []byte{9, 0, 7, 0, 1, 'a'})
	ana.Raw(monp.Port, []byte{21, 7, 0})
	ana.Raw(air.FloorPort, []byte("\x80\xcc\x00\x03ssrcMCPT\x06\x09ab"))
	ana.Raw(air.MediaPort, make([]byte, 12))
	ana.MONP(monp.Message{Type: monp.GroupProbe, Group: air.Group})
	expect(t, decode("", s.Datagrams())[1:],
		`damaged: error="message type: cut short"`,
		`damaged: error="message type: reserved value: 99"`,
		`damaged: error="PRIVATE CALL RINGING: callee ID: cut short: 0 of 2 octets"`,
		`damaged: error="SDS OFF-NETWORK MESSAGE: date and time: cut short: 1 of 5 octets"`,
		`damaged: error="Floor Request: User ID: wrong length: 9 octets, of which 2 arrived" group=crew`,
		`damaged: error="not RTP version 2" group=crew`,
		"GROUP CALL PROBE: group=crew")
}

func TestMemoryIsConstant(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	d := capture.Decoder{Record: func(*capture.Record) {}}
	feed := func(from, to int) {
		for n := from; n < to; n++ {
			s := air.New(t)
			s.To = netip.AddrFrom4([4]byte{239, 0, byte(n >> 8), byte(n)})
			r := s.Radio(fmt.Sprint(n), 1)
			r.Addr, r.SSRC = netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), uint32(n)
			r.Announce()
			r.Floor(floor.Taken, r)
			r.Raw(air.MediaPort, append([]byte{0x80}, make([]byte, 99)...))
			for _, g := range s.Datagrams() {
				d.Decode(g)
			}
		}
	}
	feed(0, 4096)
	before := heap()
	feed(4096, 6*4096)
	if grown := heap() - before; grown > 1<<20 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	d.Flush()
}

func FuzzFile(f *testing.F) {
	s := air.New(f)
	ana := s.Radio("ana", 1)
	ana.Announce()
	ana.TalkBurst(spoken[:2*media.FrameSamples])
	f.Add(s.Pcap())
	f.Add(pcapng(f, s.Pcap()))
	f.Add(conversation(f, func(*air.Leg) {}).Pcap())
	f.Add(fragmented(f, s.Datagrams()[0], 0, 2, 1))
	f.Fuzz(func(t *testing.T, file []byte) {
		reader, err := capture.NewReader(bytes.NewReader(file))
		if err != nil {
			return
		}
		d := capture.Decoder{Record: func(r *capture.Record) {
			if _, err := json.Marshal(r); err != nil || printable.Line(r.String()) != r.String() {
				t.Errorf("%q: %v", r, err)
			}
		}}
		_ = d.Run(reader)
	})
}

func BenchmarkDecode(b *testing.B) {
	s := air.New(b)
	ana := s.Radio("ana", 1)
	ana.Announce()
	for range 100 {
		ana.TalkBurst(slices.Repeat(spoken, 10))
	}
	file := s.Pcap()
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		d := capture.Decoder{Record: func(*capture.Record) {}}
		if err := d.Run(must(capture.NewReader(bytes.NewReader(file)))); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.N*len(s.Datagrams()))/b.Elapsed().Seconds(), "packets/s")
}
