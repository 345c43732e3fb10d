package voice

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

// tune writes each frame played as the number of its pitch, or a dot.
func (h *hardware) tune() string {
	var tune strings.Builder
	for _, f := range h.played.all() {
		p := slices.IndexFunc(pitches[:], func(hertz float64) bool { return strength(f.value[:], hertz) > tonePeak/2 })
		tune.WriteByte(".01234"[p+1])
	}
	return tune.String()
}

func tuneOf(t *testing.T, tones ...Tone) (tune string) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes())
		for _, tone := range tones {
			r.Tone(tone)
		}
		wait(10 * time.Second)
		tune = r.tune()
	})
	return tune
}

func TestEveryToneIsDistinct(t *testing.T) {
	seen := map[string]Tone{}
	for tone := Emergency; tone <= GroupTone(config.MaxGroups); tone++ {
		tune := tuneOf(t, tone)
		if other, taken := seen[tune]; taken || strings.Trim(tune, ".") == "" {
			t.Errorf("tone %d is %q, like tone %d", tone, tune, other)
		}
		seen[tune] = tone
	}
	equal(t, "group 7", tuneOf(t, GroupTone(7)), "111111111111.....333.....333.....")
}

func TestSignalsQueueAndFeedbackReplacesFeedback(t *testing.T) {
	equal(t, "signals", tuneOf(t, Fault, Text, Fault, Text), tuneOf(t, Fault)+tuneOf(t, Text))
	if got, want := tuneOf(t, Queued, GoAhead), tuneOf(t, GoAhead); strings.TrimPrefix(got, "1") != want {
		t.Errorf("feedback: got %s, want %s", got, want)
	}
}

func TestGoAheadDoesNotWaitForAnotherTone(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes())
		r.Tone(LinkLost)
		wait(30 * ms)
		asked := time.Now()
		r.Tone(GoAhead)
		wait(time.Second)
		first, _ := r.span(pitches[high])
		between(t, "its delay", first.Sub(asked), 0, 20*ms)
	})
}

func TestRingingRepeatsUntilStopped(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes())
		r.Ring(true)
		wait(6410 * ms)
		r.Ring(false)
		wait(time.Minute)
		ring := strings.Repeat("111222", 8) + strings.Repeat(".", 100)
		equal(t, "the tune", r.tune(), strings.Repeat(ring, 3)[:321])
	})
}

func TestTonesCanBeTurnedOff(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.Tones = false
		r := newRadio(t, cfg)
		r.Ring(true)
		r.Tone(Emergency)
		r.Tone(GoAhead)
		wait(10 * time.Second)
		equal(t, "frames played", r.played.count(), 0)
	})
}

func TestOwnTonesAreKeptOffTheAirHoweverSoonTheyEcho(t *testing.T) {
	for tone := Emergency; tone <= firstGroup; tone++ {
		for _, delay := range []time.Duration{0, 27 * ms, 60 * ms, 140 * ms} {
			simulate(t, func(t *testing.T) {
				ana, ben := pair(t, cards(), media.PCMU)
				// The cards are put out of step, so that the echo's delay is steady.
				ana.stall()
				wait(27 * ms)
				ana.resume()
				ana.Press(nil)
				must(t, ana.Transmit(crew))
				wait(83 * ms)
				ana.coupleAfter(delay)
				ana.Tone(tone)
				wait(1500 * ms)
				what := fmt.Sprintf("tone %d after %v, below its level in the room", tone, delay)
				between(t, what, loudest(ana.heard())-loudest(ben.heard()), 24, 96)
			})
		}
	}
}

func TestSpeechOverOwnTonesGoesOut(t *testing.T) {
	said := speech.Babble(6, 2*time.Second)
	for _, tone := range []Tone{Emergency, GoAhead} {
		simulate(t, func(t *testing.T) {
			ana, ben := pair(t, cards(), media.PCMU)
			ana.couple()
			ana.Press(nil)
			must(t, ana.Transmit(crew))
			ana.say(said)
			ana.Tone(tone)
			wait(2100 * ms)
			alike(t, fmt.Sprint("speech over tone ", tone), said, ben.heard())
		})
	}
}

func TestAnotherCallOnTheSpeakerIsNotKeptForThisOne(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, cards(), media.PCMU)
		ana.couple()
		ana.join(rescue).Hear(talkersOn(rescue, 5))
		ana.Press(nil)
		ana.deliver(rescue, hums(t, 5, 500, 800*ms))
		must(t, ana.Transmit(crew))
		wait(2 * time.Second)
		between(t, "the other call in the room", ana.length(500), 700*ms, 800*ms)
		between(t, "and on the air, no more than the cards' buffers held", ben.length(500), 0, 120*ms)
	})
}
