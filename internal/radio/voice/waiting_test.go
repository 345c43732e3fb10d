package voice

import (
	"slices"
	"testing"
	"time"

	"mcpttd/media"
)

func (r *radio) drained() (presses []PressID) {
	for _, n := range r.notified(Drained) {
		presses = append(presses, n.value.Press)
	}
	return presses
}

func TestAReleasedPressWaitsForTheFloorHoweverLongThatTakes(t *testing.T) {
	said := sine(500, 500*ms)
	for name, c := range map[string]struct {
		capture string
		clip    []int16
	}{"pipe": {"pipe:mic", nil}, "card": {"alsa:Device", nil}, "wav": {"wav:hello.wav", nil}, "clip": {"none", said}} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.Capture = c.capture
			ana, ben := pair(t, cfg, media.PCMU)
			spoken := slices.Concat(said, sine(1000, time.Minute))
			ana.set(func() { ana.file, ana.speech = spoken, spoken })
			ana.Press(c.clip)
			wait(500 * ms)
			ana.Finish()
			wait(50 * time.Second)
			equal(t, name+": notices of Drained while it waits", len(ana.drained()), 0)
			must(t, ana.Transmit(crew))
			wait(time.Second)
			between(t, name+": speech up to the release", ben.length(500), 380*ms, 500*ms)
			equal(t, name+": speech after it", ben.length(1000), 0)
			checkOrdinary(t, ana.rtp.all())
			ana.notifiedOnce(Drained)
		})
	}
}

func TestALongClipThatIsReleasedEarlyKeepsNoMoreThanSpeechWould(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		ana.Press(sine(500, time.Minute))
		ana.Finish()
		must(t, ana.Transmit(crew))
		wait(time.Minute)
		equal(t, "the clip", ben.length(500), time.Second)
	})
}

func TestACutDrainsAWaitingPressAndALateFloorOpensNoMicrophone(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana := newRadio(t, pipes()).join(crew)
		ana.Press(nil)
		wait(100 * ms)
		ana.Finish()
		ana.Cut()
		wait(0)
		ana.notifiedOnce(Drained)
		equal(t, "Transmit", ana.Transmit(crew), ErrNotPressed)
		wait(3 * time.Second)
		equal(t, "packets", ana.rtp.count(), 0)
	})
}

func TestPressesThatWaitedAreSentWholeAndInOrder(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		var presses []PressID
		for _, hertz := range []float64{500, 1000} {
			presses = append(presses, ana.Press(nil))
			ana.say(sine(hertz, time.Second))
			wait(900 * ms)
			ana.Finish()
		}
		presses = append(presses, ana.Press(nil))
		ana.say(slices.Concat(sine(2000, 200*ms), sine(3000, 3*time.Second)))
		wait(900 * ms)
		must(t, ana.Transmit(crew))
		wait(2300 * ms)
		ana.Finish()
		wait(5 * time.Second)

		var last time.Time
		for _, want := range []struct {
			hertz  float64
			length time.Duration
		}{{500, 900 * ms}, {1000, 900 * ms}, {2000, 200 * ms}, {3000, 3 * time.Second}} {
			first, length := ben.span(want.hertz)
			between(t, "speech, quickened", length, want.length*7/10, want.length)
			equal(t, "it follows the last", first.After(last), true)
			last = first
		}
		equal(t, "each is drained in turn", slices.Equal(ana.drained(), presses), true)
	})
}

func TestThePressesThatWaitAreBounded(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana := newRadio(t, pipes()).join(crew)
		for range 6 {
			ana.Press(nil)
			wait(100 * ms)
			ana.Finish()
		}
		must(t, ana.Transmit(crew))
		wait(time.Second)
		equal(t, "the order of Drained", [6]PressID(ana.drained()), [6]PressID{4, 5, 1, 2, 3, 6})
	})
}

func TestAPausedPressGoesOnInAnotherStream(t *testing.T) {
	said := slices.Concat(sine(500, 240*ms), sine(1000, 100*ms), sine(2000, 400*ms))
	for name, c := range map[string]struct {
		clip     []int16
		released bool
	}{"held": {}, "released while paused": {released: true}, "clip": {clip: said}} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.FramesPerPacket = 6 // so the second pitch is in a part-filled packet
			ana, ben := pair(t, cfg, media.PCMU)
			cy := newRadio(t, pipes()).join(rescue)
			cy.Hear(talkersOn(rescue, 1))
			ana.Press(c.clip)
			ana.say(said)
			must(t, ana.Transmit(crew))
			wait(330 * ms)
			ana.Pause()
			ana.CloseStream(crew)
			wait(410 * ms)
			if c.released {
				ana.Finish()
				wait(time.Minute)
			}
			equal(t, name+": packets by the end of the pause", ana.rtp.count(), 2)
			equal(t, name+": notices by then", len(ana.notified(Drained, ClipEnded)), 0)
			must(t, ana.Open(rescue, ana.stream(rescue, media.PCMU, 1, cy)))
			must(t, ana.Transmit(rescue))
			wait(time.Second)
			if !c.released {
				ana.Finish()
			}
			wait(time.Second)

			equal(t, name+": speech in the wrong stream", ben.length(1000)+ben.length(2000)+cy.length(500), 0)
			between(t, name+": the part-filled packet", cy.length(1000), 80*ms, 100*ms)
			between(t, name+": the rest", cy.length(2000), 300*ms, 400*ms)
			ana.notifiedOnce(Drained)
		})
	}
}

func TestADrainingPressCanBePausedAndReceivedSpeechIsHeardMeanwhile(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		ana.Press(nil)
		ana.say(slices.Concat(sine(500, 400*ms), sine(1000, 400*ms)))
		wait(800 * ms)
		ana.Finish()
		must(t, ana.Transmit(crew))
		wait(100 * ms)
		ana.Pause()
		ana.listen(talkersOn(crew, 5)[0], hums(t, 5, 2000, time.Second))
		equal(t, "received speech", ana.length(2000), time.Second)
		equal(t, "its end, while paused", ben.length(1000), 0)
		must(t, ana.Transmit(crew))
		wait(time.Second)
		between(t, "its end", ben.length(1000), 300*ms, 400*ms)
		ana.notifiedOnce(Drained)
	})
}

func TestALongPauseKeepsOnlyTheLatestSpeech(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		ana.Pause()
		ana.say(slices.Concat(sine(500, 3*time.Second), sine(1000, 1100*ms)))
		wait(4100 * ms)
		must(t, ana.Transmit(crew))
		wait(2 * time.Second)
		equal(t, "old speech", ben.length(500), 0)
		between(t, "the latest", ben.length(1000), 780*ms, 1020*ms)
	})
}
