package stream_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
)

// monologue is a burst of any length, made cheaply of the same few seconds. The
// talker's clock makes each frame last period.
func monologue(t testing.TB, length, period time.Duration) []arrival {
	loop := burst(t, pcmu, codec.Options{}, speech.Babble(9, 4*time.Second))
	sent := make([]arrival, length/media.FrameTime)
	for i := range sent {
		packet := slices.Clone(loop[1+i%(len(loop)-1)].packet)
		binary.BigEndian.PutUint16(packet[2:], uint16(i))
		binary.BigEndian.PutUint32(packet[4:], uint32(160*i))
		sent[i] = arrival{time.Duration(i+1) * period, packet}
	}
	return sent
}

// stall holds back the packets of a span of time until its end.
func stall(arrivals []arrival, from, length time.Duration) {
	for i, a := range arrivals {
		if a.at >= from && a.at < from+length {
			arrivals[i].at = from + length
		}
	}
}

// Uncorrected, three minutes would end 90 ms out. The soak tests run an hour.
func TestDriftAddsNoDelay(t *testing.T) { testDrift(t, 3*time.Minute) }

func testDrift(t *testing.T, length time.Duration) {
	for _, ppm := range []time.Duration{-500, 500} {
		sent := released(impair(monologue(t, length, media.FrameTime+media.FrameTime*ppm/1e6), 1, 0, ms))
		for _, s := range sinks {
			t.Run(fmt.Sprint(s.name, "/", int(ppm)), func(t *testing.T) {
				s.unrecorded = true
				h := s.listen(t, pcmu, sent)
				tail, deepest := h.pulls[len(h.pulls)-1]-sent[len(sent)-1].at, slices.Max(h.buffers)
				t.Logf("the last frame waited %v and the deepest buffer was %v: %+v", tail, deepest, h.Stats)
				limit := 12*ms + s.period*3/2
				if tail > limit || deepest > limit || h.Concealed+h.Late > 0 {
					t.Errorf("want at most %v, and nothing concealed", limit)
				}
			})
		}
	}
}

func TestSchedulerNoiseKeepsTheBufferSmall(t *testing.T) {
	random, sent := rand.New(rand.NewPCG(1, 1)), monologue(t, time.Minute, media.FrameTime)
	for i := range sent {
		sent[i].at += time.Duration(random.ExpFloat64() * float64(ms/2))
		if i%400 == 399 {
			sent[i].at += 15 * ms
		}
	}
	h := pipe.listen(t, pcmu, released(sent))
	slices.Sort(h.buffers)
	if median := h.buffers[len(h.buffers)/2]; median > 9*ms || h.Concealed*200 > h.Played {
		t.Errorf("median buffer %v: %+v", median, h.Stats)
	}
}

func TestTheBufferGrowsForClumpsAndShrinksAgain(t *testing.T) {
	sent := monologue(t, 30*time.Second, media.FrameTime)
	for at := time.Second; at < 12*time.Second; at += time.Second {
		stall(sent, at, 300*ms)
	}
	eachSink(t, func(t *testing.T, s sink) {
		h := s.listen(t, pcmu, released(sent))
		during, after := h.bufferAt(10*time.Second), h.bufferAt(27*time.Second)
		// Only the first clump, of 15 frames, is a surprise.
		if during < 290*ms || during > 330*ms || after > 10*ms+s.period || h.Concealed > 18 || h.Late > 0 {
			t.Errorf("buffer of %v, and %v afterwards: %+v", during, after, h.Stats)
		}
	})
}

func TestTheBufferKeepsToItsBounds(t *testing.T) {
	sent := monologue(t, 8*time.Second, media.FrameTime)
	for at := 2 * time.Second; at < 7*time.Second; at += time.Second {
		stall(sent, at, 300*ms)
	}
	eachSink(t, func(t *testing.T, s sink) {
		h := s.play(t, newReceiver(t, stream.ReceiverConfig{Format: pcmu, MinDelay: 40 * ms, MaxDelay: 100 * ms}), released(sent))
		if least, most := slices.Min(h.buffers), slices.Max(h.buffers); least < 40*ms || most > 100*ms+s.period || h.Late < 40 {
			t.Errorf("buffer of %v to %v: %+v", least, most, h.Stats)
		}
	})
}

func TestLongPacketsFitTheSmallestBuffer(t *testing.T) {
	for _, f := range []media.Format{amr, opus, pcmu} {
		sent := released(burst(t, f, codec.Options{FramesPerPacket: 6}, speech.Babble(1, 60*media.FrameTime)))
		h := pipe.play(t, newReceiver(t, stream.ReceiverConfig{Format: f, MaxDelay: 20 * ms}), sent)
		if h.Played != 60 || h.Late+h.Concealed > 0 {
			t.Errorf("%s: %+v", f.Codec, h.Stats)
		}
	}
}

func TestALastingStepInDelayIsFollowed(t *testing.T) {
	for _, step := range []time.Duration{100 * ms, 450 * ms, 3 * time.Second} {
		sent := monologue(t, 16*time.Second, media.FrameTime)
		for i := range sent[100:] {
			sent[100+i].at += step
		}
		h := pipe.play(t, newReceiver(t, stream.ReceiverConfig{Format: pcmu, MaxDelay: 200 * ms}), released(sent))
		if tail := h.pulls[len(h.pulls)-1] - sent[len(sent)-1].at; tail > 10*ms || h.Late > 4 {
			t.Errorf("step of %v: the last frame waited %v: %+v", step, tail, h.Stats)
		}
	}
}

func TestTheJitterIsRememberedBetweenBursts(t *testing.T) {
	eachSink(t, func(t *testing.T, s sink) {
		talker, r := newSender(t, stream.SenderConfig{Format: pcmu}), newReceiver(t, stream.ReceiverConfig{Format: pcmu})
		said := speech.Babble(1, 3*time.Second)
		first := s.play(t, r, released(impair(talk(t, talker, said, 0), 1, 0, 150*ms)))
		s.from += time.Minute
		second := s.play(t, r, released(impair(talk(t, talker, said, time.Minute), 2, 0, 150*ms)))
		if first.Concealed == 0 || second.Concealed > first.Concealed || second.Late > first.Late {
			t.Errorf("first %+v, then %+v", first.Stats, second.Stats)
		}
	})
}

func TestABacklogIsPlayedWholeAndCaughtUp(t *testing.T) {
	said := append(speech.Sentence(t, 0), speech.Sentence(t, 1)...)
	sent := released(burst(t, amr, codec.Options{}, said))
	eachSink(t, func(t *testing.T, s sink) {
		s.from += time.Second
		h := s.listen(t, amr, sent)
		if score := likeness.Score(said, h.pcm); score < 0.92 || h.buffers[0] < 980*ms || h.Buffer > 50*ms || h.Late+h.Concealed > 0 {
			t.Errorf("score %.3f, from a buffer of %v: %+v", score, h.buffers[0], h.Stats)
		}
	})
}

func TestSpeechThatNobodyPullsIsBounded(t *testing.T) {
	h := sink{from: time.Minute}.listen(t, pcmu, released(monologue(t, 30*time.Second, media.FrameTime)))
	if h.Played < 60 || h.Played > 100 {
		t.Errorf("played %d frames, want the last 2 s, hurried", h.Played)
	}
}

func TestACardThatStallsIsCaughtUpWith(t *testing.T) {
	r, sent := newReceiver(t, stream.ReceiverConfig{Format: pcmu}), monologue(t, 8*time.Second, media.FrameTime)
	for i, a := range sent {
		if err := r.Push(a.packet, a.at); err != nil {
			t.Fatal(err)
		}
		// The card takes two frames at a time, and misses 300 ms.
		if i%2 == 1 && (i < 50 || i > 65) {
			r.Pull(quiet(1), a.at+7*ms)
			r.Pull(quiet(1), a.at+7*ms)
		}
	}
	s := r.Stats()
	if h := (sink{from: 8 * time.Second}).play(t, r, []arrival{{at: 8 * time.Second}}); h.Played > s.Played+2 || h.Concealed > 0 {
		t.Errorf("%d frames were still held: %+v", h.Played-s.Played, s)
	}
}

func TestEveryPacketIsAccountedFor(t *testing.T) {
	sent := monologue(t, 2*time.Second, media.FrameTime)
	rapid.Check(t, func(rt *rapid.T) {
		seed, s := rapid.Uint64().Draw(rt, "seed"), rapid.SampledFrom(sinks).Draw(rt, "sink")
		loss, jitter := rapid.Float64Range(0, 0.4).Draw(rt, "loss"), time.Duration(rapid.IntRange(0, 300).Draw(rt, "jitter"))*ms
		arrived := inOrder(append(impair(sent, seed, loss, jitter), impair(sent, seed+1, 0.8, jitter)...))
		var numbers []int
		for _, a := range arrived {
			numbers = append(numbers, int(binary.BigEndian.Uint16(a.packet[2:])))
		}
		slices.Sort(numbers)
		numbers = slices.Compact(numbers)
		span := numbers[len(numbers)-1] - numbers[0] + 1

		h := s.listen(t, pcmu, released(arrived))
		if int(h.Received) != len(numbers) || int(h.Duplicate) != len(arrived)-len(numbers) || int(h.Lost) != span-len(numbers) {
			rt.Fatalf("%d packets, %d of them different, in a span of %d: %+v", len(arrived), len(numbers), span, h.Stats)
		}
		if end := h.pulls[len(h.pulls)-1]; end > 2*time.Second+2*jitter+60*ms || int(h.Played) < span*8/10 || h.Concealed > h.Played {
			rt.Fatalf("ended at %v: %+v", end, h.Stats)
		}
	})
}

// relay returns a function that carries one frame over a network with some loss.
func relay(t testing.TB, f media.Format) func() {
	s := newSender(t, stream.SenderConfig{Format: f, Options: codec.Options{Redundancy: 1}})
	r := newReceiver(t, stream.ReceiverConfig{Format: f})
	said, frame, i := speech.Babble(1, 100*media.FrameTime), quiet(1), 0
	return func() {
		i++
		now := time.Duration(i) * media.FrameTime
		packet, err := s.Send(said[i%100*media.FrameSamples:][:media.FrameSamples], now)
		if err == nil && i%20 != 0 {
			_, _, _ = stream.Identify(packet)
			err = r.Push(packet, now)
		}
		if !r.Pull(frame, now+7*ms) || err != nil {
			t.Fatal("nothing was played: ", err)
		}
	}
}

func TestAFrameAllocatesNothing(t *testing.T) {
	for _, f := range []media.Format{amr, redundantAMR, opus, pcmu} {
		// The average is rounded down, which forgives the buffers' first growth.
		if n := testing.AllocsPerRun(400, relay(t, f)); n > 0 {
			t.Errorf("%+v: %v allocations a frame", f, n)
		}
	}
}

func BenchmarkMouthToEar(b *testing.B) {
	for name, f := range map[string]media.Format{
		"amr-wb": amr, "amr-wb-redundant": redundantAMR, "opus": opus, "opus-fec": opusFEC, "pcmu": pcmu,
	} {
		b.Run(name, func(b *testing.B) {
			carry := relay(b, f)
			b.ReportAllocs()
			for b.Loop() {
				carry()
			}
		})
	}
}
