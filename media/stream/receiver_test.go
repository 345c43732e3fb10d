package stream_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
)

var (
	redundantAMR = media.Format{Codec: media.AMRWB, PayloadType: 97, MaxRedundancy: time.Second}
	opusFEC      = media.Format{Codec: media.Opus, PayloadType: 111, FEC: true}
)

func TestACleanNetworkAddsAFewMilliseconds(t *testing.T) {
	said := speech.Babble(1, 2*time.Second)
	for _, f := range []media.Format{amr, opus, pcmu} {
		sent := released(burst(t, f, codec.Options{}, said))
		for _, s := range sinks {
			h := s.listen(t, f, sent)
			if want := (stream.Stats{Received: 100, Played: 100, Buffer: h.Buffer}); h.Stats != want || h.Buffer > 7*ms {
				t.Errorf("%s, %s: %+v", f.Codec, s.name, h.Stats)
			}
			if delay, stoi := likeness.Delay(said, h.pcm), likeness.STOI(said, h.pcm); delay > 34*ms || stoi < 0.9 {
				t.Errorf("%s, %s: STOI %.3f after %v", f.Codec, s.name, stoi, delay)
			}
		}
	}
}

func TestReorderingDuplicatesAndWrapsChangeNoSample(t *testing.T) {
	said := speech.Babble(2, 2*time.Second)
	config := stream.ReceiverConfig{Format: amr, MinDelay: 70 * ms, MaxDelay: 70 * ms}
	want := pipe.play(t, newReceiver(t, config), released(burst(t, amr, codec.Options{}, said)))

	sent := talk(t, newSender(t, stream.SenderConfig{Format: amr, Sequence: 1<<16 - 30, Timestamp: 1<<32 - 60*320}), said, 0)
	for i := 0; i < len(sent); i += 3 {
		sent[i].at += 50 * ms
	}
	got := pipe.play(t, newReceiver(t, config), released(inOrder(append(impair(sent, 1, 0, 10*ms), sent...))))
	if !slices.Equal(got.pcm, want.pcm) || got.Received != 100 || got.Duplicate != 100 || got.Lost+got.Late+got.Concealed != 0 {
		t.Errorf("the speech differs, or the counts: %+v", got.Stats)
	}
}

func TestASenderMayRestartItsNumbering(t *testing.T) {
	said := speech.Babble(3, 3*time.Second)
	half := len(said) / 2
	before := stream.SenderConfig{Format: pcmu, SSRC: 1, Sequence: 1000, Timestamp: 500000}
	const nextSequence, nextTimestamp = 1075, 512000
	for name, after := range map[string]stream.SenderConfig{
		"new SSRC":              {SSRC: 2, Sequence: 5, Timestamp: 5},
		"both far back":         {SSRC: 1},
		"both far on":           {SSRC: 1, Sequence: 30000, Timestamp: 1 << 30},
		"both a little back":    {SSRC: 1, Sequence: nextSequence - 20, Timestamp: nextTimestamp - 4000},
		"sequence alone":        {SSRC: 1, Timestamp: nextTimestamp},
		"timestamp a little on": {SSRC: 1, Sequence: nextSequence, Timestamp: nextTimestamp + 4000},
		"timestamp back":        {SSRC: 1, Sequence: nextSequence, Timestamp: nextTimestamp - 4000},
	} {
		for _, markerLost := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/", markerLost), func(t *testing.T) {
				after.Format = pcmu
				second := talk(t, newSender(t, after), said[half:], 1500*ms)
				if markerLost {
					second[0].packet[1] &^= 0x80
				}
				h := pipe.listen(t, pcmu, released(append(talk(t, newSender(t, before), said[:half], 0), second...)))
				last := len(said) - media.SampleRate/2
				delay := likeness.Delay(said[last:], h.pcm) - media.Duration(int64(last))
				if score := likeness.Score(said, h.pcm); h.Late > 4 || h.Lost != 0 || score < 0.9 || delay > 60*ms {
					t.Errorf("score %.3f, and %v behind at the end: %+v", score, delay, h.Stats)
				}
			})
		}
	}
}

func TestOneStrayPacketDisturbsNothing(t *testing.T) {
	sent := released(burst(t, pcmu, codec.Options{}, speech.Babble(4, time.Second)))
	stray := arrival{sent[20].at, slices.Clone(sent[20].packet)}
	copy(stray.packet[2:], unhex(t, "7777 77777777"))
	got := pipe.listen(t, pcmu, slices.Insert(slices.Clone(sent), 21, stray))
	if !slices.Equal(got.pcm, pipe.listen(t, pcmu, sent).pcm) || got.Late != 1 || got.Lost != 0 {
		t.Errorf("the speech differs, or the counts: %+v", got.Stats)
	}
}

func TestTheEndOfABurst(t *testing.T) {
	sent := burst(t, amr, codec.Options{}, speech.Babble(5, time.Second))
	eachSink(t, func(t *testing.T, s sink) {
		overtaken := slices.Insert(slices.Clone(sent), 48, arrival{at: sent[47].at})
		if h := s.listen(t, amr, overtaken); h.Played != 50 || h.Concealed != 0 {
			t.Errorf("when the release overtakes the last packets: %+v", h.Stats)
		}
		tooLate := append(released(slices.Delete(slices.Clone(sent), 45, 46)), arrival{2 * time.Second, sent[45].packet})
		if h := s.listen(t, amr, tooLate); h.Played != 50 || h.Late != 1 {
			t.Errorf("when a packet comes long after: %+v", h.Stats)
		}
		h := s.listen(t, amr, sent)
		if tail := h.pcm[media.Samples(1200*ms):]; h.Played > 80 || h.Concealed != 0 || slices.Max(tail) != 0 {
			t.Errorf("when the talker vanishes: %+v", h.Stats)
		}
	})
}

func TestBurstsFollowEachOtherWhole(t *testing.T) {
	first, second := speech.Babble(6, time.Second), speech.Babble(7, time.Second)
	for _, pause := range []time.Duration{0, 30 * ms, 300 * ms, 5 * time.Second} {
		eachSink(t, func(t *testing.T, s sink) {
			talker := newSender(t, stream.SenderConfig{Format: pcmu})
			sent := append(released(talk(t, talker, first, 0)), released(talk(t, talker, second, time.Second+pause))...)
			h := s.play(t, newReceiver(t, stream.ReceiverConfig{Format: pcmu, MinDelay: 100 * ms}), sent)
			if a, b := likeness.Score(first, h.pcm), likeness.Score(second, h.pcm); min(a, b) < 0.95 || h.Late+h.Lost+h.Concealed != 0 {
				t.Errorf("pause of %v: scores %.3f and %.3f: %+v", pause, a, b, h.Stats)
			}
		})
	}
}

func TestASenderMayMarkEveryPacket(t *testing.T) {
	sent := burst(t, amr, codec.Options{}, speech.Babble(1, time.Second))
	want := pipe.listen(t, amr, released(sent))
	for _, a := range sent {
		a.packet[1] |= 0x80
	}
	if got := pipe.listen(t, amr, released(sent)); !slices.Equal(got.pcm, want.pcm) {
		t.Errorf("the speech differs: %+v", got.Stats)
	}
}

func TestDiscardedSpeechIsNeverPlayed(t *testing.T) {
	r, sent := newReceiver(t, stream.ReceiverConfig{Format: pcmu}), burst(t, pcmu, codec.Options{}, quiet(20))
	for _, a := range sent[:15] {
		if err := r.Push(a.packet, a.at); err != nil {
			t.Fatal(err)
		}
	}
	r.Discard()
	if h := pipe.play(t, r, released(sent[15:])); h.Played != 5 {
		t.Errorf("played %d frames, want the last 5", h.Played)
	}
}

func TestRedundancyAndFECFillLosses(t *testing.T) {
	said := speech.Sentence(t, 0)
	for _, c := range []struct {
		format  media.Format
		options codec.Options
	}{
		{redundantAMR, codec.Options{Redundancy: 1}},
		{redundantAMR, codec.Options{Redundancy: 1, FramesPerPacket: 2}},
		{opusFEC, codec.Options{Bitrate: 24000}},
	} {
		var arrived []arrival
		for i, a := range burst(t, c.format, c.options, said) {
			if i%5 != 2 {
				arrived = append(arrived, a)
			}
		}
		h := pipe.listen(t, c.format, released(arrived))
		if score := likeness.Score(said, h.pcm); h.Concealed > h.Lost/3 || score < 0.9 {
			t.Errorf("%+v: score %.3f: %+v", c, score, h.Stats)
		}
	}
}

func TestRedundancyCostsACleanNetworkNothing(t *testing.T) {
	said := speech.Babble(1, time.Second)
	plain := pipe.listen(t, amr, released(burst(t, amr, codec.Options{}, said)))
	repeated := pipe.listen(t, redundantAMR, released(burst(t, redundantAMR, codec.Options{Redundancy: 3}, said)))
	if !slices.Equal(repeated.pcm, plain.pcm) || repeated.Late+repeated.Duplicate > 0 {
		t.Errorf("the speech differs, or the counts: %+v", repeated.Stats)
	}
}

func TestAPauseWithDTXIsNotLoss(t *testing.T) {
	said := speech.Babble(8, 3*time.Second)
	var sent []arrival
	for i, a := range burst(t, alignedAMR, codec.Options{}, said) {
		switch {
		case i == 100:
			a.packet[1] |= 0x80
		case i < 50 || i > 100:
		case i%8 == 2:
			a.packet = append(a.packet[:12], unhex(t, "f0 4c 1234567812")...)
		case i == 51:
			a.packet = append(a.packet[:12], unhex(t, "f0 7c")...)
		default:
			continue
		}
		binary.BigEndian.PutUint16(a.packet[2:], uint16(len(sent)))
		sent = append(sent, a)
	}
	eachSink(t, func(t *testing.T, s sink) {
		h := s.listen(t, alignedAMR, released(sent))
		if h.Played != 150 || h.Lost+h.Late+h.Concealed != 0 || likeness.STOI(said[2*media.SampleRate:], h.pcm) < 0.85 {
			t.Errorf("%+v", h.Stats)
		}
		if pause := h.pcm[media.Samples(1700*ms):media.Samples(1720*ms)]; slices.Max(pause) == 0 {
			t.Error("there is no comfort noise")
		}
	})
}

func TestMalformedPacketsChangeNothing(t *testing.T) {
	r := newReceiver(t, stream.ReceiverConfig{Format: amr})
	for text, want := range map[string]error{
		"80 61 0001":                        stream.ErrPacket,
		"40 61 0001 00000000 00000007 f7c0": stream.ErrPacket,
		"80 60 0001 00000000 00000007 f7c0": stream.ErrPacket,
		"80 61 0001 00000000 00000007 f17f": codec.ErrPayload,
	} {
		if err := r.Push(unhex(t, text), 0); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", text, err, want)
		}
	}
	if _, busy := r.Due(); busy || r.Stats() != (stream.Stats{}) {
		t.Errorf("busy %v with %+v", busy, r.Stats())
	}
	if _, err := stream.NewReceiver(stream.ReceiverConfig{Format: amr, MinDelay: 50 * ms, MaxDelay: 40 * ms}); err == nil {
		t.Error("crossed bounds were taken")
	}
}

// FuzzReceiver reads its script four bytes at a time: an action, the time that
// passes, and the steps of the sequence number and the timestamp.
func FuzzReceiver(f *testing.F) {
	formats := []media.Format{amr, redundantAMR, opusFEC, pcmu}
	for i, format := range formats {
		packet := burst(f, format, codec.Options{Redundancy: 1}, speech.Babble(1, 100*ms))[4].packet
		f.Add(uint8(i), packet[12:], []byte{0, 20, 1, 4, 1, 0, 2, 8, 4, 20, 0, 0, 2, 5, 255, 252, 4, 20, 0, 0, 6, 0, 0, 0, 3, 9, 9, 9})
	}
	f.Fuzz(func(t *testing.T, which uint8, payload, script []byte) {
		format := formats[int(which)%len(formats)]
		r, frame := newReceiver(t, stream.ReceiverConfig{Format: format}), quiet(1)
		packet := append([]byte{0x80, 11: 0}, payload...)
		var now time.Duration
		var sequence uint16
		var timestamp uint32
		for ; len(script) >= 4; script = script[4:] {
			action := script[0] % 8
			now += time.Duration(script[1]) * ms
			switch action {
			case 4, 5:
				r.Pull(frame, now)
			case 6:
				r.End(now)
			case 7:
				r.Discard()
			default:
				sequence += uint16(int8(script[2]))
				timestamp += uint32(int8(script[3])) * 80 << (action / 3 * (script[0] / 8))
				packet[1] = format.PayloadType | action&1<<7
				binary.BigEndian.PutUint16(packet[2:], sequence)
				binary.BigEndian.PutUint32(packet[4:], timestamp)
				_ = r.Push(packet, now) // most payloads are malformed
			}
		}
		// Whatever it was given, it runs dry within its bounds.
		for pulls := 0; ; pulls++ {
			due, busy := r.Due()
			if !busy {
				break
			}
			if due > now+5*time.Second || pulls > 250 {
				t.Fatalf("due in %v after %d pulls", due-now, pulls)
			}
			now = max(now, due)
			r.Pull(frame, now)
		}
		if s := r.Stats(); s.Late > s.Received || s.Buffer < 0 || s.Jitter < 0 {
			t.Fatalf("%+v", s)
		}
	})
}
