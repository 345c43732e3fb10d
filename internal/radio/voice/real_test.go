package voice

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/pulse"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

// These tests run in real time, on real FIFOs, files and ALSA devices.

// realRadio is an engine whose crew stream, in AMR-WB, reaches its listeners.
type realRadio struct {
	*Engine
	t       testing.TB
	notices chan Notice
}

func newRealRadio(t testing.TB, cfg Config, ssrc uint32, listeners ...*realRadio) *realRadio {
	r := &realRadio{t: t, notices: make(chan Notice, maxNotices)}
	r.Engine = New(cfg, func(n Notice) { r.notices <- n })
	t.Cleanup(r.Close)
	must(t, r.Open(crew, Stream{Format: media.NewFormat(media.AMRWB), SSRC: ssrc, SendRTP: func(packet []byte) {
		for _, l := range listeners {
			if _, err := l.Receive(crew, packet); err != nil {
				t.Error(err)
			}
		}
	}}))
	return r
}

func devices(capture, playback string) Config {
	cfg := pipes()
	cfg.Audio.Capture, cfg.Audio.Playback = capture, playback
	return cfg
}

// await returns the next notice of a kind.
func (r *realRadio) await(kind NoticeKind) Notice {
	r.t.Helper()
	for timeout := time.After(time.Minute); ; {
		select {
		case n := <-r.notices:
			if n.Kind == kind {
				return n
			}
		case <-timeout:
			r.t.Fatalf("no notice of %s", kind)
		}
	}
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(ms) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// openFIFO opens the far end of a FIFO, once its engine has made it.
func openFIFO(t testing.TB, path string, flag int) *os.File {
	eventually(t, path, func() bool { _, err := os.Stat(path); return err == nil })
	file, err := os.OpenFile(path, flag, 0)
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

// throughFIFOs speaks into one engine and listens to another. It returns what
// was heard, and when each frame of that came, from the start of the speech.
func throughFIFOs(t testing.TB, cfg Config, said []int16) (heard []int16, came []time.Duration) {
	mic, spk := filepath.Join(t.TempDir(), "mic"), filepath.Join(t.TempDir(), "spk")
	cfg.Audio.Capture, cfg.Audio.Playback = "none", "pipe:"+spk
	ben := newRealRadio(t, cfg, 2)
	ana := newRealRadio(t, devices("pipe:"+mic, "none"), 1, ben)
	mouth, ear := openFIFO(t, mic, os.O_WRONLY), openFIFO(t, spk, os.O_RDONLY)
	ben.Hear(talkersOn(crew, 1))
	ana.Press(nil)
	must(t, ana.Transmit(crew))

	began, listened := time.Now(), make(chan struct{})
	go func() {
		defer close(listened)
		for pcm := make([]int16, media.FrameSamples); binary.Read(ear, binary.LittleEndian, pcm) == nil; {
			heard, came = append(heard, pcm...), append(came, time.Since(began))
		}
	}()
	due := began
	for pcm := range slices.Chunk(said, media.FrameSamples) {
		due = due.Add(media.FrameTime)
		time.Sleep(time.Until(due))
		must(t, binary.Write(mouth, binary.LittleEndian, pcm))
	}
	eventually(t, "the last packet", func() bool {
		talkers := ben.Stats().Talkers
		return len(talkers) == 1 && int(talkers[0].Received)*media.FrameSamples >= len(said)
	})
	ana.Finish()
	ana.await(Drained)
	ben.Hear(nil)
	ben.await(BurstEnded)
	ben.Close()
	<-listened
	return heard, came
}

// withDeepBuffer has a jitter buffer deep enough for a loaded machine.
func withDeepBuffer(cfg Config) Config {
	cfg.Audio.JitterMin = 400 * ms
	return cfg
}

func TestSpeechCrossesRealFIFOs(t *testing.T) {
	said := speech.Sentence(t, 0)
	heard, _ := throughFIFOs(t, withDeepBuffer(pipes()), said)
	alike(t, "the speech", said, heard)
}

func readWAV(t *testing.T, path string) []int16 {
	file, err := os.ReadFile(path)
	must(t, err)
	pcm, err := audio.ReadWAV(bytes.NewReader(file))
	must(t, err)
	return pcm
}

func TestAMissingWAVFileIsAFaultUntilItAppears(t *testing.T) {
	said := speech.Babble(7, time.Second)
	in, out := filepath.Join(t.TempDir(), "in.wav"), filepath.Join(t.TempDir(), "out.wav")
	ben := newRealRadio(t, withDeepBuffer(devices("none", "wav:"+out)), 2)
	ana := newRealRadio(t, devices("wav:"+in, "none"), 1, ben)
	if fault := ana.await(FaultRaised); !strings.Contains(fault.Problem, in) {
		t.Errorf("the fault is %q", fault.Problem)
	}
	var file bytes.Buffer
	must(t, audio.WriteWAV(&file, said))
	must(t, os.WriteFile(in+".new", file.Bytes(), 0o600))
	must(t, os.Rename(in+".new", in))
	ana.await(FaultCleared)

	ben.Hear(talkersOn(crew, 1))
	ana.Press(nil)
	must(t, ana.Transmit(crew))
	eventually(t, "a second of packets", func() bool {
		talkers := ben.Stats().Talkers
		return len(talkers) == 1 && talkers[0].Received > 50
	})
	ana.Cut()
	ben.Hear(nil)
	ben.await(BurstEnded)
	alike(t, "the speech", said, readWAV(t, out))
}

// The speech goes out of one engine's card, down a cable, into another's, and
// on to a file. Both cards take only 48 kHz stereo, and have been replugged.
func TestSpeechCrossesRealCardsAfterTheyReturn(t *testing.T) {
	server, said := pulse.Start(t), speech.Sentence(t, 1)
	out := filepath.Join(t.TempDir(), "out.wav")
	dee := newRealRadio(t, withDeepBuffer(devices("none", "wav:"+out)), 4)
	cy := newRealRadio(t, devices("alsa:"+pulse.FromSpeaker+pulse.Studio, "none"), 3, dee)
	ben := newRealRadio(t, withDeepBuffer(devices("none", "alsa:"+pulse.Speaker+pulse.Studio)), 2)
	ana := newRealRadio(t, devices("none", "none"), 1, ben)

	ben.Ring(true)
	eventually(t, "the ringing to come down the cable", func() bool { return cy.Stats().Audio.MicrophoneDB > -30 })
	ben.Ring(false)
	server.Unplug()
	equal(t, "the faulty device", cy.await(FaultRaised).Device, Capture)
	equal(t, "the faulty device", ben.await(FaultRaised).Device, Playback)
	server.Plug()
	cy.await(FaultCleared)
	ben.await(FaultCleared)

	dee.Hear(talkersOn(crew, 3))
	cy.Press(nil)
	must(t, cy.Transmit(crew))
	ben.Hear(talkersOn(crew, 1))
	ana.Press(slices.Concat(said, make([]int16, media.SampleRate/2)))
	must(t, ana.Transmit(crew))
	ana.await(ClipEnded)
	ben.Hear(nil)
	ben.await(BurstEnded)
	cy.Finish()
	cy.await(Drained)
	dee.Hear(nil)
	dee.await(BurstEnded)
	alike(t, "the speech", said, readWAV(t, out))
}

// BenchmarkMouthToEar measures AMR-WB from FIFO to FIFO, with no network.
func BenchmarkMouthToEar(b *testing.B) {
	said := speech.Babble(8, 4*time.Second)
	var delays []time.Duration
	for b.Loop() {
		heard, came := throughFIFOs(b, pipes(), said)
		// Each half second of the speech is found in what was heard.
		for at := 0; at < len(said); at += media.SampleRate / 2 {
			found := max(0, media.Samples(likeness.Delay(said[at:][:media.SampleRate/2], heard)))
			played := came[found/media.FrameSamples] + media.Duration(int64(found%media.FrameSamples))
			delays = append(delays, played-media.Duration(int64(at)))
		}
	}
	reportMedian(b, delays, "ms")
}

func reportMedian(b *testing.B, times []time.Duration, unit string) {
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(milliseconds(times[len(times)/2]), unit)
}

// BenchmarkWake measures how long after a press a card gives its first sound,
// and how long a tone takes to come out of one, both awake and from rest.
func BenchmarkWake(b *testing.B) {
	pulse.Start(b)
	for name, restAfter := range map[string]time.Duration{"awake": 0, "resting": 300 * ms} {
		b.Run(name, func(b *testing.B) {
			cfg := devices("alsa:"+pulse.Microphone, "alsa:"+pulse.Speaker)
			cfg.Audio.RestAfter = restAfter
			r, probe := newRealRadio(b, cfg, 1), newRealRadio(b, devices("alsa:"+pulse.FromSpeaker, "none"), 2)
			packets := newWaker()
			must(b, r.Open(rescue, Stream{Format: media.NewFormat(media.PCMU), SendRTP: func([]byte) { packets.signal() }}))
			var microphone, speaker []time.Duration
			for b.Loop() {
				time.Sleep(time.Second)
				began := time.Now()
				r.Tone(Refused)
				eventually(b, "the tone", func() bool { return probe.Stats().Audio.MicrophoneDB > -40 })
				speaker = append(speaker, time.Since(began))

				time.Sleep(time.Second)
				began = time.Now()
				r.Press(nil)
				must(b, r.Transmit(rescue))
				packets.sleep(time.Time{})
				r.Cut()
				microphone = append(microphone, time.Since(began))
			}
			reportMedian(b, microphone, "ms-to-packet")
			reportMedian(b, speaker, "ms-to-tone")
		})
	}
}
