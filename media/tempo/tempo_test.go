package tempo_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/tempo"
)

// hum is a steady voice whose period is so many samples.
func hum(period, length int) []int16 {
	pcm := make([]int16, length)
	for i := range pcm {
		angle := 2 * math.Pi * float64(i%period) / float64(period)
		pcm[i] = int16(9000*math.Sin(angle) + 4000*math.Sin(3*angle))
	}
	return pcm
}

// catchUp writes a backlog, then reads a frame for each that it writes. It
// returns what was read, and how long that took to catch up.
func catchUp(pcm []int16, backlog time.Duration) (out []int16, took time.Duration) {
	q, frame := tempo.NewQueue(backlog), make([]int16, media.FrameSamples)
	q.Write(pcm[:media.Samples(backlog)])
	for in := range slices.Chunk(pcm[media.Samples(backlog):], media.FrameSamples) {
		q.Write(in)
		if q.Read(frame) {
			out = append(out, frame...)
		}
		if q.Backlog() > 0 {
			took += media.FrameTime
		}
	}
	for q.Drain(frame) {
		out = append(out, frame...)
	}
	return out, took
}

func TestQueueCatchesUpWithoutLosingWords(t *testing.T) {
	said := append(speech.Sentence(t, 0), speech.Sentence(t, 1)...)
	for backlog, limit := range map[time.Duration]time.Duration{160 * time.Millisecond: 2 * time.Second, time.Second: 4 * time.Second} {
		out, took := catchUp(said, backlog)
		score := likeness.Score(said, out)
		t.Logf("%v caught up in %v with a score of %.3f", backlog, took, score)
		if took > limit || score < 0.93 {
			t.Errorf("want at most %v and at least 0.93", limit)
		}
		if second := media.SampleRate; !slices.Equal(out[len(out)-second:], said[len(said)-second:]) {
			t.Error("speech was changed or delayed after catching up")
		}
	}
}

func TestQueueWithoutABacklogChangesNothing(t *testing.T) {
	said := speech.Babble(1, 2*time.Second)
	if out, took := catchUp(said, 0); took != 0 || !slices.Equal(out, said) {
		t.Errorf("speech was changed, or delayed for %v", took)
	}
}

func TestQueueCutsPausesFirst(t *testing.T) {
	voice := hum(100, 50*media.FrameSamples)
	out, took := catchUp(append(make([]int16, 20*media.FrameSamples), voice...), 200*time.Millisecond)
	if took > 100*time.Millisecond || !slices.Equal(out[len(out)-len(voice):], voice) {
		t.Errorf("caught up in %v, or touched the voice", took)
	}
}

func TestScalingKeepsThePitch(t *testing.T) {
	for _, period := range []int{45, 107, 213} {
		out, _ := catchUp(hum(period, 100*media.FrameSamples), time.Second)
		if speed := 100 * media.FrameSamples / float64(len(out)); speed < 1.15 || speed > 1.26 {
			t.Errorf("period %d: speed %.2f, want about 1.25", period, speed)
		}
		if out = out[:len(out)-media.FrameSamples]; !slices.Equal(out, hum(period, len(out))) {
			t.Errorf("period %d: shortening changed the waveform", period)
		}
		var s tempo.Scaler
		if out := s.Lengthen(hum(period, media.FrameSamples), media.FrameSamples); len(out) == media.FrameSamples || !slices.Equal(out, hum(period, len(out))) {
			t.Errorf("period %d: lengthening did nothing, or changed the waveform", period)
		}
	}
}

func TestQueueDropsTheOldestWhenFull(t *testing.T) {
	q, said := tempo.NewQueue(0), speech.Babble(1, 3*media.FrameTime)
	frame := make([]int16, media.FrameSamples)
	if dropped := q.Write(said); dropped != 2*media.FrameSamples || !q.Read(frame) || !slices.Equal(frame, said[dropped:]) {
		t.Errorf("dropped %d samples, or not the oldest", dropped)
	}
	q.Write(said)
	if q.Reset(); q.Drain(frame) {
		t.Error("speech outlived Reset")
	}
}

func TestQueueNeverStarvesOrOverflows(t *testing.T) {
	said := speech.Babble(3, 10*time.Second)
	rapid.Check(t, func(t *rapid.T) {
		limit := time.Duration(rapid.IntRange(0, 300).Draw(t, "limit")) * time.Millisecond
		q, rest, frame := tempo.NewQueue(limit), said, make([]int16, media.FrameSamples)
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 1500), 0, 40).Draw(t, "writes") {
			q.Write(rest[:n])
			rest = rest[n:]
			before := q.Backlog()
			read := q.Read(frame)
			if before > limit+media.FrameTime || read != (before >= media.FrameTime) || read && q.Backlog() > before-media.FrameTime {
				t.Fatalf("held %v, read %v, and then held %v", before, read, q.Backlog())
			}
		}
	})
}

func TestExtenderHoldsTheVoiceThenFades(t *testing.T) {
	for _, period := range []int{45, 107, 280} {
		var e tempo.Extender
		voice, made := hum(period, 1160), make([]int16, 7*media.FrameSamples)
		e.Follow(voice[:1000])
		e.Extend(made)
		if !slices.Equal(made[:160], voice[1000:]) {
			t.Errorf("period %d: the voice was not carried on", period)
		}
		if peak := slices.Max(made[2*media.FrameSamples:]); peak < slices.Max(voice)/2 {
			t.Errorf("period %d: the third frame peaks at only %d", period, peak)
		}
		if last := made[6*media.FrameSamples:]; slices.Max(last) != 0 || slices.Min(last) != 0 {
			t.Errorf("period %d: still sounding after 120 ms", period)
		}
		back := slices.Repeat([]int16{10000}, media.FrameSamples)
		if e.Follow(back); back[0] > 200 || back[200] != 10000 || e.Extending() {
			t.Errorf("period %d: speech came back with a click, or not at all", period)
		}
	}
}

func BenchmarkQueueCatchingUp(b *testing.B) {
	said := speech.Babble(1, time.Second)
	q, frame := tempo.NewQueue(time.Second), make([]int16, media.FrameSamples)
	b.ReportAllocs()
	for b.Loop() {
		if !q.Read(frame) {
			q.Write(said)
		}
	}
}
