package voice

import (
	"slices"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/media"
)

func gateway(cfg Config) Config {
	cfg.TransmitLine, cfg.Gateway.VOX = true, true
	return cfg
}

func TestTheTransmitLineGoesOnFirstAndNoSpeechIsDropped(t *testing.T) {
	for _, cfg := range []Config{pipes(), cards()} {
		for _, length := range []time.Duration{60 * ms, time.Second} {
			for _, lead := range []time.Duration{0, 300 * ms} {
				simulate(t, func(t *testing.T) {
					cfg.Gateway.Lead = lead
					r := newRadio(t, gateway(cfg)).join(crew)
					r.listen(bob, hums(t, 1, 500, length))
					first, played := r.span(500)
					between(t, "lead", first.Sub(r.notifiedOnce(TransmitLineOn).at), lead, lead+20*ms)
					equal(t, "speech", played, length)
					between(t, "tail", r.notifiedOnce(TransmitLineOff).at.Sub(first.Add(played)), 195*ms, 220*ms)
					between(t, "the delay reported", r.Stats().Audio.DelayMS, milliseconds(min(lead, length)), milliseconds(lead+45*ms))
				})
			}
		}
	}
}

func TestAReplyWithinTheTailNeedsNoNewLead(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, gateway(pipes())).join(crew)
		r.Hear([]Talker{bob})
		r.deliver(crew, hums(t, 1, 500, time.Second))
		r.Hear(nil)
		wait(350 * ms)
		replied := time.Now()
		r.listen(talkersOn(crew, 2)[0], hums(t, 2, 1000, time.Second))
		first, _ := r.span(1000)
		between(t, "its delay", first.Sub(replied), 0, 10*ms)
		r.notifiedOnce(TransmitLineOn)
		r.notifiedOnce(TransmitLineOff)
	})
}

func TestTheTransmitLineIsLimitedUntilTheSpeechStops(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := gateway(pipes())
		cfg.Gateway.MaxKeyed = 2 * time.Second
		r := newRadio(t, cfg).join(crew)
		r.listen(bob, hums(t, 1, 500, 10*time.Second))
		equal(t, "time with the line on", r.notifiedOnce(TransmitLineOff).at.Sub(r.notifiedOnce(TransmitLineOn).at), 2*time.Second)
		wait(quietAfterTimeout)
		r.listen(talkersOn(crew, 2)[0], hums(t, 2, 500, time.Second))
		equal(t, "transmissions", len(r.notified(TransmitLineOn)), 2)
	})
}

func TestTheTransmitLineIsLimitedEvenIfTheSpeakerHangs(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := gateway(cards())
		r := newRadio(t, cfg).join(crew)
		r.Hear([]Talker{bob})
		r.deliver(crew, hums(t, 1, 500, time.Second))
		r.set(func() { r.openTime = time.Hour })
		cfg.Audio.Playback = "alsa:Hung"
		r.Reconfigure(cfg)
		wait(30 * time.Minute)
		r.Close()
		wait(time.Hour)
		equal(t, "time with the line on", r.notifiedOnce(TransmitLineOff).at.Sub(r.notifiedOnce(TransmitLineOn).at), cfg.Gateway.MaxKeyed)
	})
}

func TestTonesNeitherSwitchTheTransmitLineNorGoOnTheAir(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, gateway(pipes())).join(crew)
		r.Ring(true)
		r.Tone(Emergency)
		wait(300 * ms)
		equal(t, "transmissions for a tone", len(r.notified(TransmitLineOn)), 0)
		time.AfterFunc(500*ms, func() { r.Tone(Text) })
		time.AfterFunc(1300*ms, func() { r.Tone(GoAhead) }) // in the tail
		r.listen(bob, hums(t, 1, 3000, time.Second))

		on, off, rang := r.notifiedOnce(TransmitLineOn).at, r.notifiedOnce(TransmitLineOff).at, false
		for _, f := range r.played.all() {
			toned := slices.ContainsFunc(pitches[:], func(hertz float64) bool { return strength(f.value[:], hertz) > tonePeak/10 })
			if toned && !f.at.Before(on) && f.at.Before(off) {
				t.Errorf("a tone went out %v after the line went on", f.at.Sub(on))
			}
			rang = rang || toned && f.at.After(off)
		}
		equal(t, "ringing again afterwards", rang, true)
	})
}

func TestTheTransmitLineIsReleasedAtOnceWhenNoSoundCanBePlayed(t *testing.T) {
	for name, end := range map[string]func(*radio){
		"the card vanishes": func(r *radio) { r.fail(audio.ErrAbsent) },
		"the output goes":   func(r *radio) { r.Reconfigure(cards()) },
		"the engine closes": func(r *radio) { r.Close() },
	} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, gateway(cards())).join(crew)
			r.Hear([]Talker{bob})
			packets := hums(t, 1, 500, 2*time.Second)
			r.deliver(crew, packets[:50])
			ended := time.Now()
			end(r)
			for _, packet := range packets[50:] {
				_, _ = r.Receive(crew, packet)
				wait(20 * ms)
			}
			between(t, name, r.notifiedOnce(TransmitLineOff).at.Sub(ended), 0, 40*ms)
			r.notifiedOnce(TransmitLineOn)
		})
	}
}

func TestVOXOpensForAVoiceAndSendsItsOnset(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, gateway(pipes()), media.PCMU)
		ana.say(sine(2000, 40*ms)) // a click
		wait(time.Second)
		began := time.Now()
		ana.say(slices.Concat(sine(500, 80*ms), sine(1000, 920*ms)))
		wait(100 * ms)
		equal(t, "attack", ana.notifiedOnce(VoxOn).at.Sub(began), 60*ms)
		ana.Press(nil)
		wait(120 * ms)
		must(t, ana.Transmit(crew))
		wait(2 * time.Second)
		equal(t, "hang", ana.notifiedOnce(VoxOff).at.Sub(began), 1700*ms)
		between(t, "the onset, from before the press", ben.length(500), 60*ms, 100*ms)
		equal(t, "the click", ben.length(2000), 0)
	})
}

func TestTheSpeakerDoesNotTriggerVOX(t *testing.T) {
	for _, hasLine := range []bool{false, true} {
		simulate(t, func(t *testing.T) {
			cfg := gateway(cards())
			cfg.TransmitLine = hasLine
			r := newRadio(t, cfg).join(crew)
			r.couple()
			r.Tone(Emergency)
			wait(2 * time.Second)
			time.AfterFunc(500*ms, func() { between(t, "the echo", r.Stats().Audio.MicrophoneDB, -20, -19) })
			r.listen(bob, hums(t, 1, 500, time.Second))
			equal(t, "notices of VoxOn", len(r.notified(VoxOn)), 0)
			r.say(sine(500, 100*ms))
			wait(100 * ms)
			r.notifiedOnce(VoxOn)
		})
	}
}

func TestVOXClosesWhenItsMicrophoneStops(t *testing.T) {
	for _, stop := range []func(*radio){
		func(r *radio) { r.stall() },
		func(r *radio) { r.fail(audio.ErrAbsent) },
		func(r *radio) { r.Reconfigure(pipes()) },
	} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, gateway(pipes()))
			r.say(sine(500, time.Minute))
			wait(time.Second)
			stop(r)
			wait(740 * ms)
			r.notifiedOnce(VoxOff)
		})
	}
}

func TestSpeechWaitsForABusyChannel(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, gateway(pipes())).join(crew)
		r.SetChannelBusy(true)
		r.listen(bob, hums(t, 1, 500, 2*time.Second))
		r.Press(sine(1000, 200*ms)) // the gateway passes the other station on
		must(t, r.Transmit(crew))
		r.SetChannelBusy(false)
		wait(time.Second)
		equal(t, "transmissions", len(r.notified(TransmitLineOn)), 0)
		equal(t, "speech", r.length(500), 0)
		freed := time.Now()
		r.Cut()
		wait(5 * time.Second)
		between(t, "the wait for the line", r.notifiedOnce(TransmitLineOn).at.Sub(freed), 0, 20*ms)
		equal(t, "speech", r.length(500), 2*time.Second)
		r.notifiedOnce(TransmitLineOff)
	})
}

func TestSpeechThatHasWaitedTooLongIsNotSent(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, gateway(pipes())).join(crew)
		r.SetChannelBusy(true)
		r.listen(bob, hums(t, 1, 500, time.Second))
		wait(maxWait + time.Second)
		r.SetChannelBusy(false)
		wait(time.Second)
		equal(t, "transmissions", len(r.notified(TransmitLineOn)), 0)
	})
}

func TestVOXIgnoresARepeatersTail(t *testing.T) {
	for tail, opens := range map[time.Duration]int{800 * ms: 0, 2 * time.Second: 1} {
		simulate(t, func(t *testing.T) {
			cfg := gateway(pipes())
			cfg.Gateway.Guard = time.Second
			r := newRadio(t, cfg).join(crew)
			r.Hear([]Talker{bob})
			r.deliver(crew, hums(t, 1, 500, time.Second))
			r.Hear(nil)
			for len(r.notified(TransmitLineOff)) == 0 {
				wait(10 * ms)
			}
			r.say(sine(2000, tail))
			wait(4 * time.Second)
			equal(t, "openings", len(r.notified(VoxOn)), opens)
		})
	}
}
