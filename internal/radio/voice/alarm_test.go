package voice

import (
	"strings"
	"testing"
	"time"

	"mcpttd/media"
)

var (
	siren = strings.Repeat("444444333333", 5)
	trill = strings.Repeat("111222", 8)
)

func silence(frames int) string { return strings.Repeat(".", frames) }

// sirenIn is the peak of the siren's pitches in a frame, once its gain has settled.
func sirenIn(f frame) float64 {
	return max(strength(f[gainRamp:], pitches[high]), strength(f[gainRamp:], pitches[highest]))
}

func TestTheAlarmRepeatsUntilStopped(t *testing.T) {
	for name, c := range map[string]struct {
		start func(*radio)
		cycle string
	}{
		"alone":             {func(r *radio) { r.Alarm(true) }, siren + silence(90)},
		"after its one-off": {func(r *radio) { r.Tone(Emergency); r.Alarm(true) }, siren + silence(90)},
		"before it":         {func(r *radio) { r.Alarm(true); wait(0); r.Tone(Emergency) }, siren + silence(90)},
		"with ringing":      {func(r *radio) { r.Alarm(true); r.Ring(true) }, siren + trill + silence(42)},
	} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, pipes())
			c.start(r)
			wait(3010 * ms)
			r.Alarm(true)
			wait(3400 * ms)
			r.Alarm(false)
			r.Ring(false)
			wait(time.Minute)
			equal(t, name, strings.TrimRight(r.tune(), "."), strings.Repeat(c.cycle, 3)[:321])
		})
	}
}

func TestTheAlarmNeverCoversSpeechAndSoundsInEachPause(t *testing.T) {
	for _, cfg := range []Config{pipes(), cards()} {
		simulate(t, func(t *testing.T) {
			r, talker := newRadio(t, cfg).join(crew), newPeer(t, media.PCMU, 1)
			r.Alarm(true)
			wait(310 * ms)
			r.listen(bob, talker.burst(sine(3000, 5*time.Second)))
			r.listen(bob, talker.burst(sine(3000, 5*time.Second)))
			must(t, r.Replay(1))
			wait(5500 * ms)

			var order []byte
			for _, f := range r.played.all() {
				speech, alarm := strength(f.value[:], 3000) > hum/3, sirenIn(f.value) > tonePeak/20
				if speech && alarm {
					t.Fatalf("the alarm is at %.0f over speech", sirenIn(f.value))
				}
				if what := map[bool]byte{true: 's', false: 'a'}[speech]; (speech || alarm) && !strings.HasSuffix(string(order), string(what)) {
					order = append(order, what)
				}
			}
			equal(t, "alarm and speech in turn", string(order), "asasasa")
			equal(t, "speech", r.length(3000), 15*time.Second)
		})
	}
}

func TestTheAlarmWaitsWhileThisRadioSendsAndStaysOffTheAir(t *testing.T) {
	for _, duplex := range []bool{false, true} {
		simulate(t, func(t *testing.T) {
			ana, ben := pair(t, cards(), media.PCMU)
			call := ana.stream(crew, media.PCMU, 1, ben)
			call.Duplex = duplex
			must(t, ana.Open(crew, call))
			ana.couple()
			ana.Alarm(true)
			wait(310 * ms)
			ana.Press(nil)
			must(t, ana.Transmit(crew))
			wait(10 * time.Second)
			equal(t, "the alarm by the release", strings.Trim(ana.tune(), "."), siren[:15])
			between(t, "on the air, below its level in the room", loudest(ana.heard())-loudest(ben.heard()), 20, 96)
			ana.Finish()
			wait(1300 * ms)
			equal(t, "a whole siren after it", strings.Contains(ana.tune(), siren), true)
		})
	}
}

func TestTheEmergencyToneIsDuckedUnderSpeech(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		r.Tone(Emergency)
		wait(290 * ms)
		r.listen(bob, hums(t, 1, 3000, 600*ms))
		played := r.played.all()
		between(t, "before speech", sirenIn(played[8].value)/tonePeak, 0.95, 1.05)
		for _, f := range played[17:44] {
			between(t, "under speech", sirenIn(f.value)/strength(f.value[:], 3000), 0.05, 0.14)
		}
		between(t, "after it", sirenIn(played[50].value)/tonePeak, 0.95, 1.05)
	})
}

func TestTheAlarmFollowsTheRulesForTones(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := cards()
		cfg.Audio.Tones, cfg.Audio.RestAfter = false, time.Second
		r := newRadio(t, cfg).join(crew)
		wait(time.Minute)
		r.Alarm(true)
		wait(time.Minute)
		equal(t, "cards open with tones off", r.devicesOpen(), 0)
		r.Alarm(false)

		cfg.Audio.Tones, cfg.TransmitLine = true, true
		r.Reconfigure(cfg)
		wait(time.Minute)
		equal(t, "sound so far", strings.Trim(r.tune(), "."), "")
		r.Alarm(true)
		wait(5990 * ms)
		equal(t, "sirens from a resting card", strings.Count(r.tune(), siren), 2)
		equal(t, "transmissions", len(r.notified(TransmitLineOn)), 0)

		r.listen(bob, hums(t, 1, 3000, time.Second))
		wait(time.Second)
		on, off := r.notifiedOnce(TransmitLineOn).at, r.notifiedOnce(TransmitLineOff).at
		for _, f := range r.played.all() {
			if !f.at.Before(on) && f.at.Before(off) {
				between(t, "the alarm on the gateway's air", sirenIn(f.value), 0, tonePeak/50)
			}
		}
		equal(t, "sirens once the line is off", strings.Count(r.tune(), siren), 3)
	})
}
