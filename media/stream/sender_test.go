package stream_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
)

var (
	amr  = media.NewFormat(media.AMRWB)
	opus = media.NewFormat(media.Opus)
	pcmu = media.NewFormat(media.PCMU)
)

func quiet(frames int) []int16 { return make([]int16, frames*media.FrameSamples) }

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestSenderNumbersPacketsAcrossBurstsWrapsAndFormats(t *testing.T) {
	s := newSender(t, stream.SenderConfig{
		Format: pcmu, Options: codec.Options{FramesPerPacket: 2}, SSRC: 0x01020304, Sequence: 0xfffe, Timestamp: 0xffffff00,
	})
	sent := append(talk(t, s, quiet(3), 0), talk(t, s, quiet(4), time.Second+3*ms)...)
	if s.SetFormat(amr, codec.Options{Bitrate: 1}) == nil {
		t.Error("a bad rate was taken")
	}
	if err := s.SetFormat(amr, codec.Options{}); err != nil {
		t.Fatal(err)
	}
	sent = append(sent, talk(t, s, quiet(1), time.Second+83*ms)...)

	want := []struct {
		header string
		size   int
	}{
		{"80 80 fffe ffffff00 01020304", 320},
		{"80 00 ffff 00000040 01020304", 160}, // flushed
		{"80 80 0000 00001e40 01020304", 320}, // a second after the first
		{"80 00 0001 00001f80 01020304", 320},
		{"80 e1 0002 000020c0 01020304", 33},
	}
	if len(sent) != len(want) || s.NextSequence() != 3 {
		t.Fatalf("%d packets, and %d is next", len(sent), s.NextSequence())
	}
	for i, w := range want {
		if p := sent[i].packet; !bytes.Equal(p[:12], unhex(t, w.header)) || len(p) != 12+w.size {
			t.Errorf("packet %d: % x and %d bytes, want %v", i, p[:12], len(p)-12, w)
		}
	}
	if ssrc, payloadType, err := stream.Identify(sent[4].packet); ssrc != 0x01020304 || payloadType != 97 || err != nil {
		t.Errorf("identified as %#x, %d, %v", ssrc, payloadType, err)
	}
}

func TestARedundantPacketIsStampedAndMarkedAsItsOldestFrame(t *testing.T) {
	var got []uint32
	var marked []bool
	for _, a := range burst(t, redundantAMR, codec.Options{Redundancy: 2}, quiet(5)) {
		got, marked = append(got, binary.BigEndian.Uint32(a.packet[4:])), append(marked, a.packet[1]&0x80 != 0)
	}
	if !slices.Equal(got, []uint32{0, 0, 0, 320, 640}) || !slices.Equal(marked, []bool{true, true, true, false, false}) {
		t.Errorf("timestamps %v and markers %v", got, marked)
	}
}

const (
	senderReport = `80 c8 0006 00000007 83aa7e81 80000000 00000690 0000000a 00000640
		81 ca 0003 00000007 01 03 616e61 000000`
	receiverReport = `81 c9 0007 00000009 00000007 33 000002 00000009 00000000 7e818000 00008000
		81 ca 0003 00000009 01 03 62656e 000000`
)

func TestReportBytes(t *testing.T) {
	s, r := newSender(t, stream.SenderConfig{Format: pcmu, SSRC: 7}), newReceiver(t, stream.ReceiverConfig{Format: pcmu})
	if _, heard := r.Heard(0); heard || s.Sent(0, time.Unix(0, 0)) != nil {
		t.Error("there is something to report before any packet")
	}
	pipe.play(t, r, slices.Delete(talk(t, s, quiet(10), 0), 3, 5))

	fromTalker := stream.Report{SSRC: 7, CNAME: "ana", Sent: s.Sent(210*ms, time.Unix(1, 5e8))}
	r.NoteReport(fromTalker, 210*ms)
	block, _ := r.Heard(710 * ms)
	for text, report := range map[string]stream.Report{
		senderReport:   fromTalker,
		receiverReport: {SSRC: 9, CNAME: "ben", Heard: []stream.Heard{block}},
	} {
		if got, err := report.Marshal(); err != nil || !bytes.Equal(got, unhex(t, text)) {
			t.Errorf("got % x, %v; want %s", got, err, text)
		}
		goodbye := "81 cb 0001 00000007"
		if got, err := stream.ParseReport(unhex(t, text+goodbye)); err != nil || !reflect.DeepEqual(got, report) {
			t.Errorf("got %+v, %v; want %+v", got, err, report)
		}
	}
	if _, again := r.Heard(time.Second); again {
		t.Error("a silent talker was reported on again")
	}
}

func TestMalformedReportsAreRefused(t *testing.T) {
	for _, text := range []string{"", "80 c9", "80 c9 0002 00000009", "81 c9 0001 00000009", "81 cb 0001 00000007", senderReport + "00"} {
		if r, err := stream.ParseReport(unhex(t, text)); err == nil {
			t.Errorf("%q gave %+v", text, r)
		}
	}
}

func FuzzParseReport(f *testing.F) {
	f.Add(unhex(f, senderReport))
	f.Add(unhex(f, receiverReport))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		report, err := stream.ParseReport(datagram)
		if err != nil {
			return
		}
		b, err := report.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if again, err := stream.ParseReport(b); err != nil || !reflect.DeepEqual(again, report) {
			t.Fatalf("%+v came back as %+v, %v", report, again, err)
		}
	})
}
