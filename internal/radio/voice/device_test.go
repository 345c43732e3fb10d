package voice

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/media"
)

func TestAnAbsentOrBusyCardIsReportedOnceAndRetried(t *testing.T) {
	for fault, remedy := range map[error]string{audio.ErrAbsent: "plug it in", audio.ErrBusy: "stop that program", audio.ErrForbidden: "group audio"} {
		simulate(t, func(t *testing.T) {
			r := newRadioOn(t, cards(), &hardware{fault: fault})
			wait(time.Minute)
			raised := r.notified(FaultRaised)
			equal(t, "faults", len(raised), 2)
			for _, n := range raised {
				for _, want := range []string{fault.Error(), remedy, "audio." + string(n.value.Device)} {
					if !strings.Contains(n.value.Problem, want) {
						t.Errorf("%q lacks %q", n.value.Problem, want)
					}
				}
			}
			between(t, "tries in a minute", r.opens.count(), 60, 70)

			r.fail(nil)
			wait(maxRetry + 20*ms)
			equal(t, "faults cleared", len(r.notified(FaultCleared)), 2)
		})
	}
}

func TestACardThatVanishesInMidBurstLetsTheBurstEndAndWorksOnItsReturn(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, cards(), media.PCMU)
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(time.Second)
		ana.fail(audio.ErrAbsent)
		wait(40 * ms)
		equal(t, "faults", len(ana.notified(FaultRaised)), 2)
		equal(t, "devices open", ana.devicesOpen(), 0)
		ana.Finish()
		wait(0)
		ana.notifiedOnce(Drained)

		ana.listen(talkersOn(crew, 5)[0], hums(t, 5, 500, time.Second))
		ana.fail(nil)
		wait(maxRetry)
		equal(t, "stale speech after the return", ana.length(500), 0)
		must(t, ana.Replay(1))
		wait(2 * time.Second)
		equal(t, "the replay of what was missed", ana.length(500), time.Second)

		ana.Press(nil)
		must(t, ana.Transmit(crew))
		ana.say(sine(1000, time.Second))
		wait(1100 * ms)
		between(t, "the next burst", ben.length(1000), 980*ms, 1020*ms)
	})
}

func TestCardsStayOpenBetweenPresses(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, cards())
		wait(10*time.Second - ms)
		equal(t, "opens", r.opens.count(), 2)
		equal(t, "frames that keep the speaker awake", r.played.count(), 500)
	})
}

func TestCardsRestAndWakeOnDemand(t *testing.T) {
	for name, demand := range map[string]func(*radio){
		"a press":  func(r *radio) { r.Press(nil); r.Cut() },
		"a tone":   func(r *radio) { r.Tone(Text) },
		"a talker": func(r *radio) { r.Hear([]Talker{bob}) },
	} {
		simulate(t, func(t *testing.T) {
			cfg := cards()
			cfg.Audio.RestAfter = 5 * time.Second
			r := newRadio(t, cfg).join(crew)
			for range 2 {
				wait(4900 * ms)
				equal(t, name+": open before the time", r.devicesOpen(), 2)
				wait(time.Hour)
				equal(t, name+": open at rest", r.devicesOpen(), 0)
				equal(t, name+": faults at rest", len(r.notified(FaultRaised)), 0)
				r.Hear(nil)
				demand(r)
			}
			wait(0)
			equal(t, name+": opens", r.opens.count(), 6)
		})
	}
}

func TestCardsDoNotRestInALongPressNorAMicrophoneThatVOXNeeds(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := gateway(cards())
		cfg.Audio.RestAfter = time.Second
		r := newRadio(t, cfg).join(crew)
		r.Press(nil)
		wait(5 * time.Second)
		equal(t, "open in a press", r.devicesOpen(), 2)
		r.Cut()
		wait(5 * time.Second)
		equal(t, "open at rest", r.devicesOpen(), 1)
		r.say(sine(500, 100*ms))
		wait(100 * ms)
		r.notifiedOnce(VoxOn)
	})
}

func slowCardsAtRest(t *testing.T) *radio {
	cfg := cards()
	cfg.Audio.RestAfter = time.Second
	r := newRadioOn(t, cfg, &hardware{openTime: wakeTime}).join(crew)
	wait(time.Minute)
	return r
}

func TestASpeakerThatWakesSlowlyLosesNoWord(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := slowCardsAtRest(t)
		r.listen(bob, newPeer(t, media.PCMU, 1).burst(slices.Concat(sine(500, 200*ms), sine(1000, 800*ms))))
		between(t, "the first word", r.length(500), 160*ms, 200*ms)
	})
}

func TestGoAheadWaitsUntilTheMicrophoneIsListening(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := slowCardsAtRest(t)
		r.stall()
		r.Press(nil)
		must(t, r.Transmit(crew))
		r.Tone(GoAhead)
		wait(2 * wakeTime)
		equal(t, "the tone while the microphone gives nothing", r.length(pitches[high]), 0)
		r.resume()
		wait(time.Second)
		equal(t, "the tone once it does", r.length(pitches[high]), 40*ms)
	})
}

func TestNoMethodWaitsForADevice(t *testing.T) {
	simulate(t, func(t *testing.T) {
		began := time.Now()
		r := newRadioOn(t, cards(), &hardware{openTime: time.Hour}).join(crew)
		r.Hear([]Talker{bob})
		r.receive(crew, hums(t, 1, 500, 20*ms)[0])
		r.Press(nil)
		must(t, r.Transmit(crew))
		r.Tone(Fault)
		r.Finish()
		r.Reconfigure(pipes())
		r.Stats()
		wait(0)
		r.notifiedOnce(Drained)
		equal(t, "time taken", time.Since(began), 0)
		r.Close()
		equal(t, "time taken to close", time.Since(began), closeTimeout)
		wait(2 * time.Hour)
		equal(t, "devices open", r.devicesOpen(), 0)
	})
}

func TestReconfigureReopensOnlyWhatChanged(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := cards()
		ana, ben := pair(t, cfg, media.PCMU)
		ana.SetVolume(50)
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		ana.say(sine(500, time.Second))
		wait(510 * ms)
		cfg.Audio.Playback, cfg.Audio.KeepSpeech = "alsa:Other", 0
		ana.Reconfigure(cfg)
		wait(time.Second)

		equal(t, "the press", ben.length(500), time.Second)
		equal(t, "opens", ana.opens.count(), 3)
		equal(t, "the last opened", ana.opens.all()[2].value, Playback)
		equal(t, "devices open", ana.devicesOpen(), 2)
		equal(t, "volume", ana.Stats().Audio.Volume, 50)
		cfg.Audio.Volume = 80
		ana.Reconfigure(cfg)
		equal(t, "volume", ana.Stats().Audio.Volume, 80)
	})
}

func TestAMeaninglessDeviceNameIsAFaultUntilItIsCorrected(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.Capture = "oss:/dev/dsp"
		r := newRadio(t, cfg)
		wait(time.Minute)
		equal(t, "device", r.notifiedOnce(FaultRaised).value.Device, Capture)
		r.Reconfigure(pipes())
		wait(time.Second)
		r.notifiedOnce(FaultCleared)
	})
}

func TestACardWithNoClockIsHeldToRealTime(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadioOn(t, cards(), &hardware{clockless: true}).join(crew)
		r.Press(nil)
		must(t, r.Transmit(crew))
		wait(10 * time.Second)
		between(t, "frames played", r.played.count(), 500, 535)
		between(t, "packets", r.rtp.count(), 500, 510)
	})
}

func TestAnIdleEngineHasNoTimerRunning(t *testing.T) {
	resting, file := cards(), gateway(pipes())
	resting.Audio.RestAfter, file.Audio.Capture = time.Second, "wav:hello.wav"
	for _, cfg := range []Config{pipes(), file, resting} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, cfg).join(crew, rescue)
			r.Press(nil)
			r.Tone(GoAhead)
			must(t, r.Transmit(crew))
			wait(time.Second)
			r.Finish()
			r.listen(bob, hums(t, 1, 500, time.Second))
			r.Hear(talkersOn(rescue, 2)) // who then vanishes
			r.deliver(rescue, hums(t, 2, 500, time.Second))
			if cfg.Audio.RestAfter == 0 {
				r.stall()
			}
			wait(3 * time.Second)
			for i, timer := range []*time.Timer{r.transmitter.timer, r.microphone.wake.timer, r.speaker.wake.timer} {
				if timer.Stop() {
					t.Errorf("with %s, timer %d is running", cfg.Audio.Capture, i)
				}
			}
		})
	}
}

func TestAnOwnerWhoIsNotListeningHoldsUpNoVoiceAndLearnsThePresentState(t *testing.T) {
	simulate(t, func(t *testing.T) {
		listening := make(chan struct{})
		r := &radio{hardware: &hardware{}, t: t}
		r.Engine = start(gateway(pipes()), func(n Notice) { <-listening; r.notices.add(n) }, r.opener())
		defer r.Close()
		talker := newPeer(t, media.PCMU, 1)
		r.join(crew).Finish()
		for range maxNotices {
			r.listen(bob, talker.burst(sine(500, 20*ms)))
		}
		equal(t, "frames played", r.played.count(), maxNotices)
		close(listening)
		wait(0)
		between(t, "notices", r.notices.count(), maxNotices, maxNotices+2)
		lineChanges := r.notified(TransmitLineOn, TransmitLineOff)
		equal(t, "the last change of the line", lineChanges[len(lineChanges)-1].value.Kind, TransmitLineOff)
	})
}
