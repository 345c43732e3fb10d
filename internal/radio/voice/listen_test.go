package voice

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/dsp"
	"mcpttd/media/stream"
)

var bob = Talker{Stream: crew, SSRC: 1, Gain: 100, Label: Label{Talker: "sip:bob@example.org", Group: "sip:crew@example.org"}}

func TestOnlyListedTalkersAreHeard(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew, rescue)
		r.Hear(slices.Concat(talkersOn(crew, 1, 0), []Talker{{Stream: crew, SSRC: 3, Gain: 100, Silent: true}, {Stream: crew, SSRC: 4}}))
		r.deliver(crew, hums(t, 2, 500, 200*ms))
		r.deliver(crew, hums(t, 3, 500, 200*ms))
		r.deliver(crew, hums(t, 4, 500, 200*ms))
		r.deliver(rescue, hums(t, 1, 500, 200*ms))
		wait(time.Second)
		equal(t, "frames played", r.played.count(), 0)
	})
}

func TestBadPacketsAreRefusedAndTheBurstGoesOn(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		r.Hear(talkersOn(crew, 1, ownSSRC))
		good := hums(t, 1, 500, 400*ms)
		r.deliver(crew, good[:10])
		for _, bad := range []struct {
			id     StreamID
			packet []byte
			want   error
		}{
			{crew, nil, stream.ErrPacket},
			{crew, good[0][:11], stream.ErrPacket},
			{crew, newPeer(t, media.PCMA, 1).burst(sine(1000, 20*ms))[0], stream.ErrPacket},
			{crew, hums(t, ownSSRC, 1000, 20*ms)[0], ErrOwn},
			{rescue, good[0], ErrNoStream},
		} {
			if _, err := r.Receive(bad.id, bad.packet); !errors.Is(err, bad.want) {
				t.Errorf("got %v, want %v", err, bad.want)
			}
		}
		wait(20 * ms)
		r.listen(bob, good[10:])
		equal(t, "the burst", r.length(500), 400*ms)
		equal(t, "the bad packets", r.length(1000), 0)
	})
}

func TestEachBurstIsPlayedInItsOwnFormat(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew, rescue)
		r.SetFormats(crew, []media.Format{media.NewFormat(media.PCMA)})
		r.listen(bob, newPeer(t, media.PCMA, 1).burst(sine(500, 400*ms)))
		r.listen(bob, hums(t, 1, 1000, 400*ms))
		equal(t, "the burst in the other format", r.length(500), 400*ms)
		equal(t, "the burst in the stream's own", r.length(1000), 400*ms)

		refuses := func(id StreamID, codec media.Codec) {
			t.Helper()
			if _, err := r.Receive(id, newPeer(t, codec, 1).burst(sine(500, 20*ms))[0]); !errors.Is(err, stream.ErrPacket) {
				t.Errorf("%s in stream %d: got %v, want a refusal", codec, id, err)
			}
		}
		refuses(crew, media.Opus)
		refuses(rescue, media.PCMA)
		r.SetFormats(crew, nil)
		refuses(crew, media.PCMA)
	})
}

func TestATalkerListedAMomentLateIsHeardFromTheStart(t *testing.T) {
	said := speech.Babble(4, 2*time.Second)
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		packets := newPeer(t, media.PCMU, 1).burst(said)
		r.deliver(crew, packets[:18])
		wait(20 * ms)
		r.listen(bob, packets[18:])
		alike(t, "the first word", said[:media.Samples(500*ms)], r.heard())
		equal(t, "packets", r.notifiedOnce(BurstEnded).value.Reception.Received, 100)
	})
}

func TestScanningJoinsARunningBurstWhereItHasGotTo(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		packets := newPeer(t, media.PCMU, 1).burst(slices.Concat(sine(500, 980*ms), sine(1000, 1020*ms)))
		r.deliver(crew, packets[:50])
		wait(20 * ms)
		switched := time.Now()
		r.listen(bob, packets[50:])
		first, length := r.span(1000)
		equal(t, "old speech", r.length(500), 0)
		equal(t, "new speech", length, time.Second)
		between(t, "its delay", first.Sub(switched), 0, 10*ms)
	})
}

func TestABurstIsPlayedToItsEndEvenPastItsRelease(t *testing.T) {
	for name, release := range map[string]func(*radio){
		"Hear": func(r *radio) { r.Hear(nil) },
		"a talker who is listed and says nothing": func(r *radio) { r.Hear(talkersOn(crew, 2)) },
	} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.JitterMin = 200 * ms
			r := newRadio(t, cfg).join(crew)
			packets := hums(t, 1, 500, time.Second)
			r.Hear([]Talker{bob})
			r.deliver(crew, packets[:47])
			release(r)
			wait(20 * ms)
			r.deliver(crew, packets[47:])
			wait(time.Second)
			equal(t, name+": speech", r.length(500), time.Second)
			equal(t, name+": frames, with nothing made up", r.played.count(), 50)
			r.notifiedOnce(BurstEnded)
		})
	}
}

func TestAClosedStreamPlaysOut(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.JitterMin = 300 * ms
		r := newRadio(t, cfg).join(crew)
		r.Hear([]Talker{bob})
		r.deliver(crew, hums(t, 1, 500, time.Second))
		r.CloseStream(crew)
		wait(time.Second)
		equal(t, "speech", r.length(500), time.Second)
		equal(t, "talker", r.Stats().Talkers[0].User, bob.Label.Talker)
	})
}

func TestScanningSwitchesPromptly(t *testing.T) {
	outranked := bob
	outranked.Silent = true
	for name, c := range map[string]struct {
		rest    []Talker
		overlap time.Duration
	}{"left out": {nil, 40 * ms}, "marked silent": {[]Talker{outranked}, 0}} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, pipes()).join(crew, rescue)
			var talkers sync.WaitGroup
			r.Hear([]Talker{bob})
			talkers.Go(func() { r.deliver(crew, hums(t, 1, 500, 3*time.Second)) })
			wait(990 * ms)
			switched := time.Now()
			r.Hear(append(talkersOn(rescue, 2), c.rest...))
			r.deliver(rescue, hums(t, 2, 1000, time.Second))
			r.Hear([]Talker{bob})
			talkers.Wait()
			r.Hear(nil)
			wait(time.Second)

			first, length := r.span(1000)
			between(t, name+": the wait for the urgent talker", first.Sub(switched), 0, 20*ms)
			between(t, name+": the urgent talker", length, 980*ms, time.Second)
			between(t, name+": the other", r.length(500), 1980*ms, 2020*ms+c.overlap)
			for _, ended := range r.notified(BurstEnded) {
				equal(t, name+": packets counted as lost", ended.value.Reception.Lost, 0)
			}
		})
	}
}

func TestSeveralTalkersAreMixedEachAtItsGain(t *testing.T) {
	for _, cfg := range []Config{pipes(), cards()} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, cfg).join(crew, rescue)
			r.SetVolume(200)
			r.Hear([]Talker{bob, {Stream: rescue, SSRC: 2, Gain: 25}})
			go r.deliver(crew, hums(t, 1, 500, time.Second))
			wait(7 * ms)
			r.deliver(rescue, hums(t, 2, 1000, time.Second))
			mixed := r.played.all()[30].value
			between(t, "the one", strength(mixed[:], 500)/hum, 1.9, 2.1)
			between(t, "the other", strength(mixed[:], 1000)/hum, 0.45, 0.55)
			between(t, "frames", r.played.count(), 48, 51)
			between(t, "the speaker's level", r.Stats().Audio.SpeakerDB, -13.5, -12.5)
		})
	}
}

func TestReceivedSpeechIsSilencedWhileTransmittingUnlessDuplex(t *testing.T) {
	for duplex, want := range map[bool]time.Duration{false: time.Second, true: 2 * time.Second} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, pipes()).join(crew)
			call := r.stream(rescue, media.PCMU, ownSSRC)
			call.Duplex = duplex
			must(t, r.Open(rescue, call))
			r.Press(nil)
			time.AfterFunc(510*ms, func() { _ = r.Transmit(rescue) })
			time.AfterFunc(1510*ms, r.Cut)
			r.listen(bob, hums(t, 1, 500, 2*time.Second))
			between(t, "speech", r.length(500), want-20*ms, want)
		})
	}
}

func TestADuplexCallHearsWhoeverSendsEvenWithANewSSRC(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes())
		call := r.stream(crew, media.PCMU, ownSSRC)
		call.Duplex = true
		must(t, r.Open(crew, call))
		packets := hums(t, 7, 500, time.Second)
		r.deliver(crew, packets[:3])
		wait(20 * ms)
		r.Hear(talkersOn(crew, 0))
		r.deliver(crew, packets[3:])
		r.deliver(crew, hums(t, 8, 1000, time.Second))
		r.Hear(nil)
		wait(time.Second)
		between(t, "the first SSRC", r.length(500), 920*ms, time.Second)
		between(t, "the second", r.length(1000), 980*ms, 1020*ms)
		equal(t, "packets of the first", r.notified(BurstEnded)[0].value.Reception.Received, 50)
	})
}

func TestAFloodOfSSRCsTakesBoundedMemory(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		call := r.stream(rescue, media.PCMU, ownSSRC)
		call.Duplex = true
		must(t, r.Open(rescue, call))
		r.Hear(talkersOn(rescue, 0))
		packet := hums(t, 1, 500, 20*ms)[0]
		for ssrc := range 2000 {
			packet[8], packet[9] = byte(ssrc>>8), byte(ssrc)
			r.receive(crew, packet)
			r.receive(rescue, packet)
			wait(ms)
		}
		r.listener.update(func(time.Time) {
			between(t, "talkers", len(r.listener.talkers), 1, maxDuplexSenders+maxIdleTalkers)
			equal(t, "backlogs", len(r.listener.streams[crew].backlog.waiting), maxWaiting)
			equal(t, "bursts for replay", len(r.listener.history.bursts), MaxReplay)
		})
	})
}

func TestAFloodOfTalkersTakesBoundedMemory(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		for ssrc := range uint32(200) {
			r.Hear(talkersOn(crew, ssrc))
			r.deliver(crew, hums(t, ssrc, 500, 20*ms))
		}
		between(t, "talkers", len(r.Stats().Talkers), 1, 1+maxTrailing+maxIdleTalkers)
	})
}

func TestEachBurstHasItsOwnStatistics(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		if idle := r.Stats(); idle.Talkers == nil || idle.Audio.SpeakerDB != dsp.Silence || idle.Audio.Volume != 100 {
			t.Errorf("at the start: %+v", idle)
		}
		talker := newPeer(t, media.PCMU, 1)
		damaged := talker.burst(sine(500, time.Second))
		damaged[20] = damaged[19]
		r.listen(bob, damaged)
		r.listen(bob, talker.burst(sine(500, 400*ms)))

		ended := r.notified(BurstEnded)
		first, second := ended[0].value.Reception, ended[1].value.Reception
		equal(t, "label", ended[0].value.Label, bob.Label)
		equal(t, "received, lost, duplicate, concealed", [4]uint64{first.Received, first.Lost, first.Duplicate, first.Concealed}, [4]uint64{49, 1, 1, 1})
		equal(t, "the second burst", second, api.Reception{Received: 20, Played: 20, BufferMS: 5})
		stats := r.Stats()
		equal(t, "delay", stats.Audio.DelayMS, 5)
		if want := (api.TalkerStats{User: bob.Label.Talker, Group: bob.Label.Group, SSRC: 1, Reception: second}); !slices.Equal(stats.Talkers, []api.TalkerStats{want}) {
			t.Errorf("talkers: %+v", stats.Talkers)
		}
	})
}

// The talker's clock is 2000 ppm off the speaker's, so two minutes show what
// eight would at 500 ppm.
func TestDelayDoesNotBuildUpWithClockDrift(t *testing.T) {
	said := slices.Repeat(speech.Babble(5, 10*time.Second), 12)
	for _, cfg := range []Config{pipes(), cards()} {
		for _, period := range []time.Duration{19960 * time.Microsecond, 20040 * time.Microsecond} {
			simulate(t, func(t *testing.T) {
				r := newRadio(t, cfg).join(crew)
				r.Hear([]Talker{bob})
				worst := 0.0
				for _, packet := range newPeer(t, media.PCMU, 1).burst(said) {
					r.receive(crew, packet)
					time.Sleep(period)
					worst = max(worst, r.Stats().Audio.DelayMS)
				}
				between(t, "the worst delay on "+cfg.Audio.Playback, worst, 1, 60)
				between(t, "frames concealed", int(r.Stats().Talkers[0].Concealed), 0, 15)
			})
		}
	}
}

func TestDelayReturnsToItsTargetAtTheNextBurst(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		talker := newPeer(t, media.PCMU, 1)
		packets := talker.burst(sine(500, 400*ms))
		r.deliver(crew, packets[:19])
		wait(20 * ms)
		r.listen(bob, packets[19:])
		between(t, "the delay of a burst that was listed late", r.Stats().Audio.DelayMS, 200, 400)
		r.listen(bob, talker.burst(sine(500, 40*ms)))
		equal(t, "the delay of the next", r.Stats().Audio.DelayMS, 5)
	})
}

func TestReplay(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		equal(t, "with nothing received", r.Replay(1), ErrNoReplay)
		talker := newPeer(t, media.PCMU, 1)
		for _, hertz := range []float64{500, 1000, 2000} {
			r.listen(bob, talker.burst(sine(hertz, 2*time.Second)))
		}
		r.CloseStream(crew)
		live := r.played.count()
		must(t, r.Replay(2))
		wait(time.Minute)
		again := r.played.all()[live:]
		equal(t, "frames", len(again), 100+replayGap+100)
		equal(t, "their span", again[len(again)-1].at.Sub(again[0].at), time.Duration(len(again)-1)*media.FrameTime)
		between(t, "the older first", strength(again[5].value[:], 1000)/hum, 0.9, 1.1)
		equal(t, "each pitch", [3]time.Duration{r.length(500), r.length(1000), r.length(2000)}, [3]time.Duration{2000 * ms, 4000 * ms, 4000 * ms})
		equal(t, "notices of BurstEnded", len(r.notified(BurstEnded)), 3)
		r.Forget()
		equal(t, "once forgotten", r.Replay(1), ErrNoReplay)
	})
}

func TestReplayGivesWayToLiveSpeech(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		talker := newPeer(t, media.PCMU, 1)
		r.listen(bob, talker.burst(sine(500, 2*time.Second)))
		must(t, r.Replay(99))
		wait(490 * ms)
		time.AfterFunc(500*ms, func() { equal(t, "a replay over a talker", r.Replay(1), ErrBusy) })
		r.listen(bob, talker.burst(sine(1000, time.Second)))
		wait(time.Minute)
		equal(t, "the burst and the start of its replay", r.length(500), 2500*ms)
		equal(t, "the live talker", r.length(1000), time.Second)
	})
}

func TestReplayKeepsTheEndOfALongBurst(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		r.listen(bob, newPeer(t, media.PCMU, 1).burst(slices.Concat(make([]int16, 90*media.SampleRate), sine(1000, time.Second))))
		live := r.played.count()
		must(t, r.Replay(1))
		wait(2 * time.Minute)
		between(t, "the replay of G.711", time.Duration(r.played.count()-live)*media.FrameTime, 55*time.Second, 60*time.Second)
		equal(t, "the last words, twice", r.length(1000), 2*time.Second)
	})
}

// fakeRecorder is a Recorder that logs each burst when it ends.
type fakeRecorder struct{ log[*fakeBurst] }

type fakeBurst struct {
	recorder *fakeRecorder
	label    Label
	start    time.Time
	pcm      []int16
}

func (r *fakeRecorder) Begin(label Label, start time.Time) Burst {
	return &fakeBurst{recorder: r, label: label, start: start}
}
func (b *fakeBurst) Write(pcm []int16) { b.pcm = append(b.pcm, pcm...) }
func (b *fakeBurst) End()              { b.recorder.add(b) }

func TestTheRecorderGetsBurstsPlayedAndSentButNoToneOrReplay(t *testing.T) {
	simulate(t, func(t *testing.T) {
		recorder, cfg := &fakeRecorder{}, pipes()
		cfg.Recorder, cfg.Audio.Volume = recorder, 10
		r := newRadio(t, cfg)
		call := r.stream(crew, media.PCMU, ownSSRC)
		call.Label = Label{Talker: "sip:ana@example.org"}
		must(t, r.Open(crew, call))

		r.Tone(Refused)
		r.listen(bob, hums(t, 1, 1000, 400*ms))
		must(t, r.Replay(1))
		wait(time.Second)
		clip := sine(500, 200*ms)
		r.Press(clip)
		must(t, r.Transmit(crew))
		wait(300 * ms)
		r.Close()

		got := recorder.all()
		if len(got) != 2 {
			t.Fatalf("%d bursts", len(got))
		}
		played, sent := got[0].value, got[1].value
		equal(t, "label", played.label, bob.Label)
		equal(t, "samples", len(played.pcm), media.Samples(400*ms))
		between(t, "the talker, whatever the volume", strength(played.pcm, 1000)/hum, 0.9, 1.1)
		between(t, "the tone", strength(played.pcm, pitches[lowest]), 0, 20)
		equal(t, "label", sent.label, Label{Talker: call.Label.Talker, Sent: true})
		equal(t, "what was sent", slices.Equal(sent.pcm, clip), true)
	})
}
