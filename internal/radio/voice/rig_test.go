package voice

import (
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/media"
	"mcpttd/media/dsp"
	"mcpttd/media/stream"
)

const (
	ms       = time.Millisecond
	crew     = StreamID(1)
	rescue   = StreamID(2)
	ownSSRC  = 1000
	wakeTime = 300 * ms // of a card that wakes slowly
	// fade is how long concealment may hold a sound that stops without a release.
	fade = 160 * ms
)

func pipes() Config {
	return Config{
		Audio: config.Audio{
			Capture: "pipe:mic", Playback: "pipe:spk", Codec: media.AMRWB, Tones: true, Volume: 100, FramesPerPacket: 1,
			HighPass: config.Auto, AGC: config.Auto, Limiter: config.Auto, KeepSpeech: time.Second, JitterMax: 500 * ms,
		},
		Gateway: config.Gateway{VOXThreshold: -35, VOXHang: 700 * ms, Lead: 200 * ms, Tail: 200 * ms, MaxKeyed: 3 * time.Minute},
	}
}

func cards() Config {
	cfg := pipes()
	cfg.Audio.Capture, cfg.Audio.Playback = "alsa:Device", "alsa:Device"
	return cfg
}

// simulate runs a test on a simulated clock.
var simulate = synctest.Test

// wait lets time pass, and the engines do all that is due by then.
func wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

type stamped[T any] struct {
	at    time.Time
	value T
}

// log is a list that a test reads while an engine adds to it.
type log[T any] struct {
	mu      sync.Mutex
	entries []stamped[T]
}

func (l *log[T]) add(value T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = append(l.entries, stamped[T]{time.Now(), value})
}

func (l *log[T]) all() []stamped[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

func (l *log[T]) count() int { return len(l.all()) }

// radio is an engine, with what it has sent and notified.
type radio struct {
	*Engine
	*hardware
	t       *testing.T
	notices log[Notice]
	rtp     log[[]byte]
	rtcp    log[[]byte]
}

func newRadio(t *testing.T, cfg Config) *radio { return newRadioOn(t, cfg, &hardware{}) }

func newRadioOn(t *testing.T, cfg Config, h *hardware) *radio {
	r := &radio{hardware: h, t: t}
	r.Engine = start(cfg, r.notices.add, h.opener())
	t.Cleanup(r.Close)
	wait(0)
	return r
}

// stream describes a stream whose packets are logged, and given to listeners.
func (r *radio) stream(id StreamID, codec media.Codec, ssrc uint32, listeners ...*radio) Stream {
	return Stream{
		Format: media.NewFormat(codec), SSRC: ssrc, CNAME: "radio",
		SendRTP: func(packet []byte) {
			r.rtp.add(slices.Clone(packet))
			for _, l := range listeners {
				l.receive(id, packet)
			}
		},
		SendRTCP: func(packet []byte) { r.rtcp.add(slices.Clone(packet)) },
	}
}

// join opens G.711 streams that lead nowhere.
func (r *radio) join(ids ...StreamID) *radio {
	for _, id := range ids {
		must(r.t, r.Open(id, r.stream(id, media.PCMU, ownSSRC)))
	}
	return r
}

func (r *radio) receive(id StreamID, packet []byte) {
	if _, err := r.Receive(id, packet); err != nil {
		r.t.Error(err)
	}
}

// pair returns a radio whose crew stream is heard by another.
func pair(t *testing.T, cfg Config, codec media.Codec) (ana, ben *radio) {
	ben, ana = newRadio(t, pipes()), newRadio(t, cfg) // the talker closes first
	must(t, ana.Open(crew, ana.stream(crew, codec, 1, ben)))
	must(t, ben.Open(crew, ben.stream(crew, codec, 2)))
	ben.Hear(talkersOn(crew, 1))
	return ana, ben
}

func talkersOn(id StreamID, ssrcs ...uint32) (list []Talker) {
	for _, ssrc := range ssrcs {
		list = append(list, Talker{Stream: id, SSRC: ssrc, Gain: 100})
	}
	return list
}

// notified returns the notices of some kinds.
func (r *radio) notified(kinds ...NoticeKind) []stamped[Notice] {
	return slices.DeleteFunc(r.notices.all(), func(n stamped[Notice]) bool { return !slices.Contains(kinds, n.value.Kind) })
}

// notifiedOnce returns the only notice of a kind.
func (r *radio) notifiedOnce(kind NoticeKind) stamped[Notice] {
	r.t.Helper()
	notices := r.notified(kind)
	if len(notices) != 1 {
		r.t.Fatalf("%d notices of %s, want 1", len(notices), kind)
	}
	return notices[0]
}

// heard is all that the speaker has played.
func (h *hardware) heard() (pcm []int16) {
	for _, f := range h.played.all() {
		pcm = append(pcm, f.value[:]...)
	}
	return pcm
}

// span says when the speaker first played a pitch, and for how long in all.
func (h *hardware) span(hertz float64) (first time.Time, length time.Duration) {
	for _, f := range h.played.all() {
		if strength(f.value[:], hertz) > hum/3 {
			first, length = sooner(first, f.at), length+media.FrameTime
		}
	}
	return first, length
}

func (h *hardware) length(hertz float64) time.Duration {
	_, length := h.span(hertz)
	return length
}

// hum is the peak of a sine that stands for speech.
const hum = 5000

func sine(hertz float64, d time.Duration) []int16 {
	pcm := make([]int16, media.Samples(d))
	for i := range pcm {
		pcm[i] = int16(hum * math.Sin(2*math.Pi*hertz*float64(i)/media.SampleRate))
	}
	return pcm
}

var strength = likeness.Strength

func loudest(pcm []int16) (dBFS float64) {
	dBFS = dsp.Silence
	for f := range slices.Chunk(pcm, media.FrameSamples) {
		dBFS = max(dBFS, dsp.Level(f))
	}
	return dBFS
}

// peer is a distant talker, whose packets a test delivers as it pleases.
type peer struct {
	t      testing.TB
	sender *stream.Sender
	epoch  time.Time
}

func newPeer(t testing.TB, codec media.Codec, ssrc uint32) *peer {
	// The numbers wrap within the first half second.
	sender, err := stream.NewSender(stream.SenderConfig{
		Format: media.NewFormat(codec), SSRC: ssrc, Sequence: math.MaxUint16 - 10, Timestamp: math.MaxUint32 - 2000,
	})
	must(t, err)
	t.Cleanup(sender.Close)
	return &peer{t, sender, time.Now()}
}

// burst codes a talk burst that begins now.
func (p *peer) burst(pcm []int16) (packets [][]byte) {
	now := time.Since(p.epoch)
	for f := range slices.Chunk(pcm, media.FrameSamples) {
		packet, err := p.sender.Send(f, now)
		must(p.t, err)
		packets, now = append(packets, slices.Clone(packet)), now+media.FrameTime
	}
	_, err := p.sender.Flush()
	must(p.t, err)
	return packets
}

// hums is a G.711 burst of one pitch, from a new talker.
func hums(t *testing.T, ssrc uint32, hertz float64, d time.Duration) [][]byte {
	return newPeer(t, media.PCMU, ssrc).burst(sine(hertz, d))
}

// deliver gives packets to the radio in real time, the first at once.
func (r *radio) deliver(id StreamID, packets [][]byte) {
	for i, packet := range packets {
		if i > 0 {
			time.Sleep(media.FrameTime)
		}
		r.receive(id, packet)
	}
}

// listen plays a whole burst to the radio, and waits for it to end.
func (r *radio) listen(talker Talker, packets [][]byte) {
	r.Hear([]Talker{talker})
	r.deliver(talker.Stream, packets)
	r.Hear(nil)
	wait(time.Second)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func between[T time.Duration | float64 | int](t *testing.T, what string, got, least, most T) {
	t.Helper()
	if inRange := got >= least && got <= most; !inRange { // which NaN is not
		t.Errorf("%s: got %v, want %v to %v", what, got, least, most)
	}
}

func alike(t *testing.T, what string, sent, received []int16) {
	t.Helper()
	between(t, "likeness of "+what, likeness.Score(sent, received), likeness.Threshold, 1.001)
}
