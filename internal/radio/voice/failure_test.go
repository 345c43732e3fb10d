package voice

import (
	"strings"
	"testing"
	"time"

	"mcpttd/media"
)

// faultySender has the real encoder refuse a run of frames.
type faultySender struct {
	packetiser
	good, bad int
}

func (s *faultySender) Send(frame []int16, now time.Duration) ([]byte, error) {
	if s.good--; s.good < 0 && s.good >= -s.bad {
		frame = nil
	}
	return s.packetiser.Send(frame, now)
}

func TestSpeechThatCannotBeEncodedIsReportedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		good, bad int
		held      time.Duration
		want      time.Duration // from the press to the notice; zero for none
	}{
		"one frame":       {10, 1, time.Second, 0},
		"the first frame": {0, 1, time.Second, 0},
		"a run":           {10, 30, time.Second, 400 * ms},
		"a short press":   {0, 30, 60 * ms, 60 * ms},
	} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.FramesPerPacket = 6
			ana, began := newRadio(t, cfg).join(crew), time.Now()
			press := ana.Press(nil)
			must(t, ana.Transmit(crew))
			ana.transmitter.mu.Lock()
			out := ana.transmitter.streams[crew]
			out.sender = &faultySender{out.sender, c.good, c.bad}
			ana.transmitter.mu.Unlock()
			wait(c.held)
			ana.Finish()
			wait(time.Second)
			if c.want == 0 {
				equal(t, name+": notices", len(ana.notified(EncodeFailed)), 0)
				return
			}
			failed := ana.notifiedOnce(EncodeFailed)
			between(t, name+": the wait", failed.at.Sub(began), c.want-4*media.FrameTime, c.want)
			equal(t, name+": the press", failed.value.Press, press)
			equal(t, name+": the cause is told", strings.Contains(failed.value.Problem, "0 samples"), true)
			equal(t, name+": the first notice", ana.notified(EncodeFailed, Drained)[0].value.Kind, EncodeFailed)
		})
	}
}

func TestATalkerWhoCannotBeDecodedIsReportedNowAndThen(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.JitterMin = -ms // which no receiver takes
		r := newRadio(t, cfg).join(crew)
		r.listen(bob, hums(t, 1, 500, 7*time.Second))
		failed := r.notified(DecodeFailed)
		equal(t, "notices", len(failed), 2)
		for _, n := range failed {
			equal(t, "stream", n.value.Stream, crew)
			equal(t, "label", n.value.Label, bob.Label)
			equal(t, "the cause is told", strings.Contains(n.value.Problem, "jitter buffer"), true)
		}
	})
}

func TestAReplayThatCannotBeDecodedIsReported(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		r.listen(bob, hums(t, 1, 500, 100*ms))
		r.listener.update(func(time.Time) { r.listener.history.bursts[0].format.Codec = "evs" })
		must(t, r.Replay(1))
		wait(time.Second)
		equal(t, "label", r.notifiedOnce(DecodeFailed).value.Label, bob.Label)
	})
}
