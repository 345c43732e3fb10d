package stream_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
)

const ms = time.Millisecond

// arrival is a packet and its time, or the talker's release if it has no bytes.
type arrival struct {
	at     time.Duration
	packet []byte
}

func newSender(t testing.TB, c stream.SenderConfig) *stream.Sender {
	t.Helper()
	s, err := stream.NewSender(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func newReceiver(t testing.TB, c stream.ReceiverConfig) *stream.Receiver {
	t.Helper()
	r, err := stream.NewReceiver(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// talk sends speech that begins at start, each frame as soon as it is complete.
func talk(t testing.TB, s *stream.Sender, pcm []int16, start time.Duration) (sent []arrival) {
	t.Helper()
	now := start
	keep := func(packet []byte, err error) {
		if err != nil {
			t.Fatal(err)
		}
		if packet != nil {
			sent = append(sent, arrival{now, slices.Clone(packet)})
		}
	}
	for frame := range slices.Chunk(pcm, media.FrameSamples) {
		now += media.FrameTime
		keep(s.Send(frame, now))
	}
	keep(s.Flush())
	return sent
}

// burst is the packets of one talk burst from a new sender.
func burst(t testing.TB, f media.Format, o codec.Options, pcm []int16) []arrival {
	t.Helper()
	return talk(t, newSender(t, stream.SenderConfig{Format: f, Options: o, SSRC: 7}), pcm, 0)
}

// impair loses a share of the packets, and delays each by up to jitter.
func impair(sent []arrival, seed uint64, loss float64, jitter time.Duration) (arrived []arrival) {
	random := rand.New(rand.NewPCG(seed, 1))
	for _, a := range sent {
		a.at += time.Duration(random.Float64() * float64(jitter))
		if random.Float64() >= loss {
			arrived = append(arrived, a)
		}
	}
	return inOrder(arrived)
}

func inOrder(arrivals []arrival) []arrival {
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return arrivals
}

// released adds the talker's release after the last packet.
func released(arrivals []arrival) []arrival {
	return append(slices.Clip(arrivals), arrival{at: arrivals[len(arrivals)-1].at})
}

// sink is a way to pull frames.
type sink struct {
	name string
	// period is that of a sound card. Zero pulls when the receiver says.
	period time.Duration
	// from is the earliest pull.
	from time.Duration
	// unrecorded spares a long run the memory.
	unrecorded bool
}

var (
	pipe  = sink{name: "pipe"}
	card  = sink{name: "card", period: media.FrameTime, from: 7 * ms}
	sinks = []sink{pipe, card}
)

// heard is what a sink was given.
type heard struct {
	// pcm starts at time zero, and has silence where nothing was playing.
	pcm     []int16
	pulls   []time.Duration // when each frame was given
	buffers []time.Duration // and Stats.Buffer then
	stream.Stats
}

// bufferAt returns the depth at the first frame played from a time on.
func (h heard) bufferAt(at time.Duration) time.Duration {
	i, _ := slices.BinarySearch(h.pulls, at)
	return h.buffers[i]
}

// play runs the receiver on a simulated clock until it has nothing left.
func (s sink) play(t testing.TB, r *stream.Receiver, arrivals []arrival) (h heard) {
	t.Helper()
	frame := make([]int16, media.FrameSamples)
	now, tick, playing := time.Duration(0), s.from, false
	for {
		due, busy := r.Due()
		if due = max(due, now, s.from); s.period > 0 {
			due = tick
		}
		switch {
		case !busy && len(arrivals) == 0:
			h.Stats = r.Stats()
			return h
		case len(arrivals) > 0 && (arrivals[0].at <= due || !busy && s.period == 0):
			now, playing = arrivals[0].at, playing && busy
			if arrivals[0].packet == nil {
				r.End(now)
			} else if err := r.Push(arrivals[0].packet, now); err != nil {
				t.Fatal(err)
			}
			arrivals = arrivals[1:]
		default:
			now, tick = due, tick+s.period
			was := playing
			if playing = r.Pull(frame, now); !playing {
				continue
			}
			h.pulls, h.buffers = append(h.pulls, now), append(h.buffers, r.Stats().Buffer)
			if s.unrecorded {
				continue
			}
			if !was {
				h.pcm = append(h.pcm, make([]int16, max(0, media.Samples(now)-len(h.pcm)))...)
			}
			h.pcm = append(h.pcm, frame...)
		}
	}
}

// listen plays arrivals through a new receiver with the usual bounds.
func (s sink) listen(t testing.TB, f media.Format, arrivals []arrival) heard {
	t.Helper()
	return s.play(t, newReceiver(t, stream.ReceiverConfig{Format: f}), arrivals)
}

func eachSink(t *testing.T, test func(*testing.T, sink)) {
	for _, s := range sinks {
		t.Run(s.name, func(t *testing.T) { test(t, s) })
	}
}
