package stream_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"mcpttd/internal/testrig/air"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
)

func bridgeSender(t *testing.T, f media.Format) *stream.Sender {
	t.Helper()
	return newSender(t, stream.SenderConfig{Format: f, SSRC: 9, Sequence: 100, Timestamp: 5000})
}

// forward carries one talk burst.
func forward(t *testing.T, s *stream.Sender, from media.Format, arrivals []arrival) (sent []arrival) {
	t.Helper()
	f, err := stream.NewForwarder(s, from)
	if err != nil {
		t.Fatal(err)
	}
	var now time.Duration
	send := func(packet []byte) { sent = append(sent, arrival{now, slices.Clone(packet)}) }
	for _, a := range arrivals {
		now = a.at
		if err := f.Forward(a.packet, now, send); err != nil {
			t.Fatal(err)
		}
	}
	f.Close(send)
	return sent
}

func (a arrival) parse(t *testing.T) (p rtp.Packet) {
	t.Helper()
	if err := p.Unmarshal(a.packet); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestAForwardedPacketNamesItsTalkerAndTheSenderGoesOn(t *testing.T) {
	s, came := bridgeSender(t, pcmu), burst(t, pcmu, codec.Options{}, speech.Babble(1, 40*ms))
	sent := append(forward(t, s, pcmu, came), talk(t, s, quiet(1), time.Second)...)
	for i, want := range [][]byte{
		append(unhex(t, "81 80 0064 00001388 00000009 00000007"), came[0].packet[12:]...),
		append(unhex(t, "81 00 0065 00001428 00000009 00000007"), came[1].packet[12:]...),
		append(unhex(t, "80 80 0066 000032c8 00000009"), bytes.Repeat([]byte{0xff}, 160)...), // a second after the first
	} {
		if !bytes.Equal(sent[i].packet, want) {
			t.Errorf("packet %d is %x, want %x", i, sent[i].packet, want)
		}
	}
	again := forward(t, bridgeSender(t, pcmu), pcmu, sent[:1])
	if got := []uint32{stream.Contributor(again[0].packet), stream.Contributor(sent[2].packet), stream.Contributor(sent[0].packet[:15])}; !slices.Equal(got, []uint32{7, 0, 0}) {
		t.Errorf("the contributors after two bridges, of the Sender's own and of a stub: %v", got)
	}
}

func TestForwardingKeepsGapsAndDropsRepeats(t *testing.T) {
	came := burst(t, pcmu, codec.Options{}, speech.Babble(1, 6*time.Second))
	for name, c := range map[string]struct{ in, out, numbers []int }{
		"loss":        {[]int{0, 1, 4}, []int{0, 1, 4}, []int{0, 1, 4}},
		"duplicates":  {[]int{0, 0, 1, 2, 1}, []int{0, 1, 2}, []int{0, 1, 2}},
		"reordering":  {[]int{0, 2, 1, 1, 3}, []int{0, 2, 1, 3}, []int{0, 2, 3, 4}},
		"a straggler": {[]int{0, 100, 1}, []int{0, 100}, []int{0, 100}},
		"a long gap":  {[]int{0, 250, 251}, []int{0, 250, 251}, []int{0, 1, 2}},
	} {
		var arrivals []arrival
		for _, i := range c.in {
			arrivals = append(arrivals, came[i])
		}
		var out, numbers []int
		for _, a := range forward(t, bridgeSender(t, pcmu), pcmu, arrivals) {
			p := a.parse(t)
			i := int(p.Timestamp-5000) / 160
			if out, numbers = append(out, i), append(numbers, int(p.SequenceNumber)-100); !bytes.Equal(p.Payload, came[i].parse(t).Payload) {
				t.Errorf("%s: frame %d has another's payload", name, i)
			}
		}
		if !slices.Equal(out, c.out) || !slices.Equal(numbers, c.numbers) {
			t.Errorf("%s: frames %v numbered %v, want %v numbered %v", name, out, numbers, c.out, c.numbers)
		}
	}
}

func TestForwardingRepacksAMRWithoutCodingItAnew(t *testing.T) {
	said, options := speech.Babble(1, time.Second), codec.Options{FramesPerPacket: 2, Bitrate: 8850}
	for _, f := range [][2]media.Format{{amr, alignedAMR}, {alignedAMR, amr}} {
		got, want := forward(t, bridgeSender(t, f[1]), f[0], burst(t, f[0], options, said)), burst(t, f[1], options, said)
		if !slices.EqualFunc(got, want, func(a, b arrival) bool {
			return a.parse(t).PayloadType == f[1].PayloadType && bytes.Equal(a.parse(t).Payload, b.parse(t).Payload)
		}) {
			t.Errorf("what is forwarded from %+v is not what a talker sends in %+v", f[0], f[1])
		}
	}
}

func TestForwardingTranscodesWhereItMust(t *testing.T) {
	said, oneMode := speech.Babble(1, 2*time.Second), amr
	oneMode.ModeSet = 1 << 1
	for _, f := range [][2]media.Format{{amr, opus}, {opus, amr}, {pcmu, amr}, {opus, pcmu}, {amr, oneMode}} {
		came := burst(t, f[0], codec.Options{FramesPerPacket: 2}, said)
		came = slices.Insert(slices.Delete(came, 20, 21), 30, came[28]) // one is lost, and one comes twice
		sent := forward(t, bridgeSender(t, f[1]), f[0], came)
		if h := pipe.listen(t, f[1], released(sent)); likeness.Score(said, h.pcm) < likeness.Threshold || h.Received != 100 || h.Lost != 0 {
			t.Errorf("%s to %s: likeness %.2f, %+v", f[0].Codec, f[1].Codec, likeness.Score(said, h.pcm), h.Stats)
		}
		if p := sent[0].parse(t); !slices.Equal(p.CSRC, []uint32{7}) || f[1] == oneMode && len(p.Payload) != 24 {
			t.Errorf("%s to %s begins with %v", f[0].Codec, f[1].Codec, p)
		}
	}
}

func TestWhatABridgeHasHeldIsNotTakenForJitter(t *testing.T) {
	said := speech.Sentence(t, 0)
	came := burst(t, amr, codec.Options{}, said)
	stall(came, 0, 200*ms)
	sent := released(forward(t, bridgeSender(t, amr), amr, came))
	eachSink(t, func(t *testing.T, s sink) {
		h := s.listen(t, amr, sent)
		if score := likeness.Score(said, h.pcm); score < 0.92 || h.buffers[0] < 150*ms || h.Buffer > 50*ms || h.Late+h.Concealed > 0 {
			t.Errorf("score %.3f, from a buffer of %v: %+v", score, h.buffers[0], h.Stats)
		}
	})
}

func TestMalformedPacketsAreNotForwarded(t *testing.T) {
	header := unhex(t, "80 61 0001 00000000 00000007")
	for name, c := range map[string]struct {
		to     media.Format
		packet []byte
	}{
		"half a header":      {amr, header[:6]},
		"too long":           {amr, slices.Concat(header, make([]byte, codec.MaxPayload+1))},
		"nothing to repack":  {alignedAMR, header},
		"nothing to convert": {opus, header},
	} {
		f, err := stream.NewForwarder(bridgeSender(t, c.to), amr)
		if err != nil {
			t.Fatal(err)
		}
		send := func(packet []byte) { t.Errorf("%s: sent %x", name, packet) }
		if err := f.Forward(c.packet, 0, send); !errors.Is(err, stream.ErrPacket) && !errors.Is(err, codec.ErrPayload) {
			t.Errorf("%s: got %v", name, err)
		}
		f.Close(send)
	}
}

func TestSRTPTakesAllThatASenderForwardsAndSays(t *testing.T) {
	formats := []media.Format{pcmu, media.NewFormat(media.PCMA)}
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 2))
		s := newSender(t, stream.SenderConfig{Format: pcmu, SSRC: 9, Sequence: -uint16(random.IntN(500))})
		protector := air.Keyring(t, "sip:bridge@example.org", 1).NewCall()
		for turn := range 6 {
			from, start := formats[random.IntN(2)], time.Duration(turn)*time.Second
			talker := newSender(t, stream.SenderConfig{Format: from, SSRC: 7, Sequence: uint16(random.Uint32()), Timestamp: random.Uint32()})
			came := talk(t, talker, quiet(20), start)
			for _, a := range came {
				if random.IntN(5) == 0 { // its number jumps, by a little or a lot
					a.packet[2+random.IntN(2)] = byte(random.Uint32())
				}
			}
			sent := forward(t, s, from, impair(slices.Concat(came, came), seed, 0.4, 100*ms))
			for _, a := range append(sent, talk(t, s, quiet(random.IntN(3)), start+600*ms)...) {
				if _, err := protector.ProtectRTP(nil, a.packet); err != nil {
					t.Fatalf("seed %d, turn %d: %v", seed, turn, err)
				}
			}
		}
	}
}
