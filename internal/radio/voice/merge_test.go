package voice

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"mcpttd/internal/testrig/beeps"
	"mcpttd/media"
)

// twoWays is a talker whose speech reaches a listener by two streams, either of which can be cut.
type twoWays struct {
	ana, ben *radio
	cut      [rescue + 1]atomic.Bool
	lag      time.Duration // of the second
}

var (
	byCrew, byRescue = Source{crew, 1}, Source{rescue, 2}
	byBoth           = []Talker{{Stream: crew, SSRC: 1, Echo: byRescue, Gain: 100}}
)

func newTwoWays(t *testing.T, cfg Config, second media.Format) *twoWays {
	w := &twoWays{}
	w.ben, w.ana = newRadio(t, pipes()), newRadio(t, cfg)
	for from, format := range map[Source]media.Format{byCrew: media.NewFormat(media.AMRWB), byRescue: second} {
		must(t, w.ben.Open(from.Stream, Stream{Format: format, SSRC: ownSSRC}))
		must(t, w.ana.Open(from.Stream, Stream{Format: format, SSRC: from.SSRC, SendRTP: func(packet []byte) {
			switch late := slices.Clone(packet); {
			case w.cut[from.Stream].Load():
			case from == byRescue && w.lag > 0:
				time.AfterFunc(w.lag, func() { w.ben.receive(rescue, late) })
			default:
				w.ben.receive(from.Stream, packet)
			}
		}}))
	}
	return w
}

// say sends ten beeps by both streams, and does something after a second.
func (w *twoWays) say(midway func()) {
	w.ben.Hear(byBoth)
	w.ana.Press(beeps.Say(10))
	must(w.ana.t, w.ana.TransmitTwice(crew, rescue))
	wait(time.Second + 50*ms)
	midway()
	wait(1100 * ms)
	w.ana.Finish()
	w.ben.Hear(nil)
	wait(time.Second)
}

func (w *twoWays) record(recorder Recorder) {
	cfg := pipes()
	cfg.Recorder = recorder
	w.ben.Reconfigure(cfg)
}

func (w *twoWays) wantBeeps(what string, times int) {
	w.ben.t.Helper()
	if got, want := beeps.Heard(w.ben.heard()), slices.Repeat(beeps.Numbers(10), times); !slices.Equal(got, want) {
		w.ben.t.Errorf("%s: heard %v, want %v", what, got, want)
	}
}

func retyped() media.Format {
	f := media.NewFormat(media.AMRWB)
	f.PayloadType++
	return f
}

func TestABurstThatComesTwiceIsPlayedOnceWhicheverCopyFails(t *testing.T) {
	leave := func(w *twoWays, gone, stays Source) {
		w.cut[gone.Stream].Store(true)
		w.ben.CloseStream(gone.Stream)
		w.ben.Hear(talkersOn(stays.Stream, stays.SSRC))
	}
	for fault, midway := range map[string]func(*twoWays){
		"none":              func(*twoWays) {},
		"the first is cut":  func(w *twoWays) { w.cut[crew].Store(true) },
		"the second is cut": func(w *twoWays) { w.cut[rescue].Store(true) },
		"the first closes":  func(w *twoWays) { leave(w, byCrew, byRescue) },
		"the second closes": func(w *twoWays) { leave(w, byRescue, byCrew) },
		"the talker hands over": func(w *twoWays) {
			must(w.ana.t, w.ana.Transmit(rescue))
			w.ana.CloseStream(crew)
		},
		"the talker's second closes": func(w *twoWays) { w.ana.CloseStream(rescue) },
	} {
		for _, second := range []media.Format{retyped(), media.NewFormat(media.Opus)} {
			simulate(t, func(t *testing.T) {
				w := newTwoWays(t, pipes(), second)
				w.say(func() { midway(w) })
				w.wantBeeps(fault+", with "+string(second.Codec), 1)
				if second.Codec == media.AMRWB {
					r := w.ben.notifiedOnce(BurstEnded).value.Reception
					equal(t, fault+": lost and concealed", r.Lost+r.Concealed, 0)
				}
			})
		}
	}
}

func TestCopiesThatOvertakeTheirFloorMessagesAreOneBurst(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w, recorder := newTwoWays(t, pipes(), retyped()), &fakeRecorder{}
		w.record(recorder)
		w.ana.Press(beeps.Say(10))
		must(t, w.ana.TransmitTwice(crew, rescue))
		wait(110 * ms)
		w.ben.Hear(byBoth)
		wait(2 * time.Second)
		w.ben.Hear(nil)
		wait(time.Second)
		w.wantBeeps("listed late", 1)
		equal(t, "recordings", len(recorder.all()), 1)
		w.ben.notifiedOnce(BurstEnded)
	})
}

func TestACopyThatLagsAddsNothing(t *testing.T) {
	for second, lag := range map[media.Format]time.Duration{retyped(): 605 * ms, media.NewFormat(media.Opus): 105 * ms} {
		simulate(t, func(t *testing.T) {
			w, recorder := newTwoWays(t, pipes(), second), &fakeRecorder{}
			w.lag = lag
			w.record(recorder)
			w.ben.Hear(byBoth)
			w.ana.Press(beeps.Say(10))
			must(t, w.ana.TransmitTwice(crew, rescue))
			wait(2050 * ms)
			w.ben.Hear(talkersOn(rescue, 2))
			wait(lag)
			w.ben.Hear(nil)
			wait(2 * time.Second)
			w.wantBeeps(string(second.Codec), 1)
			w.ben.notifiedOnce(BurstEnded)
			equal(t, "recordings", len(recorder.all()), 1)
		})
	}
}

func TestTheRecorderLosesNothingWhenAnotherCodecTakesOver(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w, recorder := newTwoWays(t, pipes(), media.NewFormat(media.Opus)), &fakeRecorder{}
		w.record(recorder)
		w.say(func() { w.cut[crew].Store(true) })
		wait(2 * time.Second)
		var pcm []int16
		for _, file := range recorder.all() {
			pcm = append(pcm, file.value.pcm...)
		}
		equal(t, "every beep", slices.Equal(beeps.Heard(pcm), beeps.Numbers(10)), true)
	})
}

func TestAPairIsBroughtIntoStepAfterEitherHasSentAlone(t *testing.T) {
	for _, alone := range []StreamID{crew, rescue} {
		simulate(t, func(t *testing.T) {
			w := newTwoWays(t, pipes(), retyped())
			w.say(func() {})
			w.ana.Press(make([]int16, media.Samples(70*time.Second)))
			must(t, w.ana.Transmit(alone))
			wait(71 * time.Second)
			w.ana.Finish()
			wait(time.Second)
			w.say(func() {})
			w.wantBeeps("two bursts", 2)
			r := w.ben.notified(BurstEnded)[1].value.Reception
			equal(t, "duplicates", r.Duplicate, r.Received)
		})
	}
}

func TestEachCopyFillsTheOthersGaps(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w := newTwoWays(t, pipes(), retyped())
		w.say(func() {
			for i := range 10 {
				w.cut[crew].Store(i%2 == 0)
				w.cut[rescue].Store(i%2 == 1)
				wait(60 * ms)
			}
		})
		r := w.ben.notifiedOnce(BurstEnded).value.Reception
		equal(t, "lost and concealed", r.Lost+r.Concealed, 0)
	})
}

func TestAStreamThatJoinsLateOrHasSentAloneIsBroughtIntoStep(t *testing.T) {
	for _, frames := range []int{1, 3} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.FramesPerPacket = frames
			w := newTwoWays(t, cfg, retyped())
			w.say(func() { must(t, w.ana.Transmit(crew)) })
			w.say(func() {
				must(t, w.ana.Transmit(crew))
				wait(210 * ms)
				must(t, w.ana.TransmitTwice(crew, rescue))
				wait(210 * ms)
				w.cut[crew].Store(true)
			})
			w.wantBeeps("two bursts", 2)
			equal(t, "bursts, which a change of lead would add to", len(w.ben.notified(BurstEnded)), 2)
		})
	}
}

func TestABurstThatComesTwiceIsRecordedAndReplayedOnce(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w, recorder := newTwoWays(t, pipes(), retyped()), &fakeRecorder{}
		w.record(recorder)
		w.say(func() {})
		must(t, w.ben.Replay(2))
		wait(6 * time.Second)
		w.wantBeeps("played and replayed", 2)
		if all := recorder.all(); len(all) != 1 || !slices.Equal(beeps.Heard(all[0].value.pcm), beeps.Numbers(10)) {
			t.Errorf("there are %d recordings, want one that has every beep", len(all))
		}
	})
}
