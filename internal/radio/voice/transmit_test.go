package voice

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"mcpttd/internal/config"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/secure"
	"mcpttd/media/stream"
)

func header(t *testing.T, packet []byte) (h rtp.Header) {
	_, err := h.Unmarshal(packet)
	must(t, err)
	return h
}

// checkOrdinary checks that packets are one talk spurt, 20 ms apart.
func checkOrdinary(t *testing.T, packets []stamped[[]byte]) {
	t.Helper()
	for i, p := range packets {
		if header(t, p.value).Marker != (i == 0) {
			t.Errorf("packet %d has the wrong marker bit", i)
		}
		if i > 0 && p.at.Sub(packets[i-1].at) != media.FrameTime {
			t.Errorf("packet %d came %v after the last", i, p.at.Sub(packets[i-1].at))
		}
	}
}

func TestSpeechCrossesInEveryCodec(t *testing.T) {
	said := speech.Babble(1, 2*time.Second)
	for _, codec := range []media.Codec{media.AMRWB, media.Opus, media.PCMU, media.PCMA} {
		simulate(t, func(t *testing.T) {
			ana, ben := pair(t, pipes(), codec)
			ana.Press(nil)
			must(t, ana.Transmit(crew))
			ana.say(said)
			began := time.Now()
			wait(2 * time.Second)
			ana.Finish()
			wait(20 * ms)
			ben.Hear(nil)
			wait(time.Second)

			alike(t, string(codec), said, ben.heard())
			equal(t, "frames played, with one for the codec's delay", ben.played.count(), 101)
			checkOrdinary(t, ana.rtp.all())
			mouthToEar := ben.played.all()[0].at.Sub(began) + likeness.Delay(said, ben.heard())
			between(t, "mouth to ear with "+string(codec), mouthToEar, 20*ms, 33*ms)
		})
	}
}

func TestSpeechFromThePressIsSentAndCaughtUp(t *testing.T) {
	said := speech.Babble(2, 6*time.Second)
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.AMRWB)
		ana.Press(nil)
		ana.say(said)
		wait(607 * ms)
		equal(t, "packets before the floor is held", ana.rtp.count(), 0)
		must(t, ana.Transmit(crew))
		wait(5393 * ms)
		released := time.Now()
		ana.Finish()
		ben.Hear(nil)
		wait(time.Second)

		alike(t, "the first words", said[:media.Samples(600*ms)], ben.heard())
		alike(t, "all", said, ben.heard())
		checkOrdinary(t, ana.rtp.all())
		between(t, "backlog at the release", ana.notifiedOnce(Drained).at.Sub(released), 0, 20*ms)
		equal(t, "frames concealed", ben.notifiedOnce(BurstEnded).value.Reception.Concealed, 0)
	})
}

func TestKeptSpeechIsBoundedAndCanBeTurnedOff(t *testing.T) {
	for keep, want := range map[time.Duration][2]time.Duration{0: {0, 0}, 500 * ms: {300 * ms, 520 * ms}} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.KeepSpeech = keep
			ana, ben := pair(t, cfg, media.PCMU)
			ana.Press(nil)
			ana.say(slices.Concat(sine(500, 4*time.Second), sine(1000, time.Second), sine(2000, time.Second)))
			wait(5 * time.Second)
			must(t, ana.Transmit(crew))
			wait(2 * time.Second)
			equal(t, "speech from long before the floor", ben.length(500), 0)
			between(t, "speech from just before", ben.length(1000), want[0], want[1])
			between(t, "speech from after", ben.length(2000), 700*ms, 1020*ms)
		})
	}
}

func TestAPressShorterThanTheWaitForTheFloorIsSentWhole(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		press := ana.Press(nil)
		ana.say(slices.Concat(sine(1000, 100*ms), sine(2000, time.Second)))
		wait(100 * ms)
		ana.Finish()
		wait(50 * ms)
		equal(t, "notices of Drained", len(ana.notified(Drained)), 0)
		must(t, ana.Transmit(crew))
		wait(time.Second)

		between(t, "speech up to the release", ben.length(1000), 80*ms, 100*ms+fade)
		equal(t, "speech after it", ben.length(2000), 0)
		drained, sent := ana.notifiedOnce(Drained), ana.rtp.all()
		equal(t, "the press", drained.value.Press, press)
		equal(t, "Drained after the last packet", drained.at.Sub(sent[len(sent)-1].at), 0)
		checkOrdinary(t, sent)
	})
}

func TestNothingIsSentAfterACutNorKeptForTheNextBurst(t *testing.T) {
	for name, cut := range map[string]func(*radio){
		"Cut":         (*radio).Cut,
		"CloseStream": func(r *radio) { r.CloseStream(crew) },
	} {
		simulate(t, func(t *testing.T) {
			cfg := pipes()
			cfg.Audio.FramesPerPacket = 6
			ana, ben := newRadio(t, cfg).join(crew), newRadio(t, pipes()).join(crew)
			ana.Press(nil)
			ana.say(sine(500, time.Second))
			wait(800 * ms)
			must(t, ana.Transmit(crew))
			wait(200 * ms)
			ana.Finish()
			cut(ana)
			wait(3 * time.Second)
			equal(t, name+": packets", ana.rtp.count(), 1)
			ana.notifiedOnce(Drained)

			must(t, ana.Open(crew, ana.stream(crew, media.PCMU, 1, ben)))
			ben.Hear(talkersOn(crew, 1))
			ana.Press(sine(1000, 240*ms))
			must(t, ana.Transmit(crew))
			wait(time.Second)
			equal(t, name+": the cut speech", ben.length(500), 0)
			between(t, name+": the next burst", ben.length(1000), 240*ms, 240*ms+fade)
		})
	}
}

func TestABurstGoesOnlyToItsOwnStream(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		cy := newRadio(t, pipes()).join(rescue)
		must(t, ana.Open(rescue, ana.stream(rescue, media.PCMU, 1, cy)))
		cy.Hear(talkersOn(rescue, 1))

		first := ana.Press(nil)
		ana.say(slices.Concat(sine(500, 600*ms), sine(1000, 600*ms)))
		wait(600 * ms)
		equal(t, "an unknown stream", ana.Transmit(99), ErrNoStream)
		must(t, ana.Transmit(crew))
		equal(t, "a second stream", ana.Transmit(rescue), ErrOtherStream)
		ana.Finish()
		second := ana.Press(nil) // while the first is still draining
		must(t, ana.Transmit(rescue))
		wait(600 * ms)
		ana.Finish()
		wait(2 * time.Second)

		between(t, "the first burst at the crew", ben.length(500), 400*ms, 600*ms+fade)
		between(t, "the second at the rescue", cy.length(1000), 400*ms, 600*ms+fade)
		equal(t, "speech in the wrong group", ben.length(1000)+cy.length(500), 0)
		drained := ana.notified(Drained)
		if len(drained) != 2 || drained[0].value.Press != first || drained[1].value.Press != second {
			t.Errorf("drained: %v", drained)
		}
	})
}

func TestAClipIsSentWholeHoweverLongTheFloorTakes(t *testing.T) {
	clip := speech.Babble(3, 3*time.Second)[:47900]
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.AMRWB)
		press := ana.Press(clip)
		ana.say(sine(1000, time.Minute))
		wait(20 * time.Second)
		must(t, ana.Transmit(crew))
		wait(3500 * ms)
		equal(t, "packets, with one for the codec's delay", ana.rtp.count(), 151)
		equal(t, "the press", ana.notifiedOnce(ClipEnded).value.Press, press)
		checkOrdinary(t, ana.rtp.all())
		alike(t, "the clip", clip, ben.heard())

		before := ben.length(1000)
		wait(3 * time.Second)
		equal(t, "the microphone after the clip", ben.length(1000), before)
		ana.Finish()
		wait(0)
		ana.notifiedOnce(Drained)
	})
}

func TestAReleaseStopsAClip(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana := newRadio(t, pipes()).join(crew)
		ana.Press(sine(500, time.Minute))
		must(t, ana.Transmit(crew))
		wait(90 * ms)
		ana.Finish()
		wait(time.Second)
		equal(t, "packets, with one for the codec's delay", ana.rtp.count(), 6)
		equal(t, "notices of ClipEnded", len(ana.notified(ClipEnded)), 0)
		ana.notifiedOnce(Drained)
	})
}

func TestAWAVMicrophonePlaysFromItsStartAtEachPress(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.Capture = "wav:hello.wav"
		ana, ben := pair(t, cfg, media.PCMU)
		ana.set(func() { ana.file = sine(500, 300*ms) })
		for press := 1; press <= 2; press++ {
			ana.Press(nil)
			must(t, ana.Transmit(crew))
			wait(time.Second)
			ana.Finish()
			wait(time.Second)
			equal(t, "packets, with the silence after the file", ana.rtp.count(), press*50)
			equal(t, "sound", ben.length(500), time.Duration(press)*300*ms)
		}
	})
}

func TestAStalledPipeBreaksNothing(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		ana.Press(nil)
		ana.say(sine(500, 400*ms))
		wait(399 * ms)
		ana.stall()
		must(t, ana.Transmit(crew))
		wait(10 * time.Second)
		between(t, "the kept speech", ben.length(500), 280*ms, 400*ms+fade)
		for sent := ana.rtp.all(); len(sent) > 1; sent = sent[1:] {
			between(t, "a gap between packets", sent[1].at.Sub(sent[0].at), 5*ms, keepAlive)
		}
		between(t, "packets", ana.rtp.count(), 23, 30)

		ana.say(sine(1000, 400*ms))
		ana.resume()
		wait(399 * ms)
		ana.stall()
		wait(300 * ms)
		between(t, "speech after the stall", ben.length(1000), 400*ms, 400*ms+fade)
		ana.Finish()
		wait(0)
		ana.notifiedOnce(Drained)
	})
}

func TestProcessingIsForCardsUnlessAskedFor(t *testing.T) {
	forced, spared := pipes(), cards()
	forced.Audio.HighPass, spared.Audio.HighPass = config.On, config.Off
	for _, c := range []struct {
		cfg  Config
		want float64
	}{{pipes(), -19.3}, {cards(), -31.6}, {forced, -31.6}, {spared, -19.3}} {
		simulate(t, func(t *testing.T) {
			ana := newRadio(t, c.cfg)
			ana.say(sine(50, time.Second))
			wait(500 * ms)
			between(t, "the level of mains hum", ana.Stats().Audio.MicrophoneDB, c.want-0.2, c.want+0.2)
		})
	}
}

func TestTheGainSuitsTheUserWhateverWasHeardBetweenPresses(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, cards(), media.PCMU)
		loud := slices.Repeat(slices.Concat(make([]int16, 1600), sine(500, 200*ms)), 10)
		quiet := slices.Clone(loud)
		for i := range quiet {
			quiet[i] /= 5
		}
		for _, said := range [][]int16{quiet, quiet[:4800]} {
			ana.Press(nil)
			must(t, ana.Transmit(crew))
			ana.say(said)
			wait(media.Duration(int64(len(said))))
			between(t, "a quiet talker's last syllable", ben.Stats().Audio.SpeakerDB, -19, -17)
			ana.Finish()
			ana.say(loud)
			wait(4 * time.Second)
		}
	})
}

func TestReopeningAStreamChangesItsCodecAndKeepsItsNumbering(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.Bitrate = 23850 // which only AMR-WB has
		ana := newRadio(t, cfg)
		must(t, ana.Open(crew, ana.stream(crew, media.AMRWB, 1)))
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(20 * ms)
		must(t, ana.Open(crew, ana.stream(crew, media.PCMA, 1)))
		wait(20 * ms)
		sent := ana.rtp.all()
		equal(t, "size at 23.85 kbit/s", len(sent[0].value), 12+61)
		equal(t, "payload type", header(t, sent[1].value).PayloadType, 8)
		equal(t, "sequence step", header(t, sent[1].value).SequenceNumber-header(t, sent[0].value).SequenceNumber, 1)

		if ana.Open(rescue, Stream{Format: media.Format{Codec: "evs"}}) == nil {
			t.Error("an unknown codec was accepted")
		}
	})
}

func TestPacketsHaveRoomToBeProtectedInPlace(t *testing.T) {
	simulate(t, func(t *testing.T) {
		var spare log[int]
		note := func(packet []byte) { spare.add(cap(packet) - len(packet)) }
		ana := newRadio(t, pipes())
		must(t, ana.Open(crew, Stream{Format: media.NewFormat(media.PCMU), SendRTP: note, SendRTCP: note}))
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(3 * time.Second)
		equal(t, "packets and reports", spare.count(), 151)
		for _, size := range spare.all() {
			between(t, "spare capacity", size.value, secure.Overhead, 1500)
		}
	})
}

func TestReportsAreSentOnlyWhileVoiceFlows(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		wait(time.Minute)
		equal(t, "reports while idle", ana.rtcp.count()+ben.rtcp.count(), 0)
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(3 * time.Second)
		must(t, ben.ReceiveReport(crew, ana.rtcp.all()[0].value))
		wait(17 * time.Second)
		ana.Finish()
		ben.Hear(nil)
		wait(time.Minute)

		between(t, "sender reports", ana.rtcp.count(), 3, 8)
		between(t, "receiver reports", ben.rtcp.count(), 3, 8)
		sender, err := stream.ParseReport(ana.rtcp.all()[0].value)
		must(t, err)
		receiver, err := stream.ParseReport(ben.rtcp.all()[2].value)
		must(t, err)
		equal(t, "the reporter", receiver.SSRC, 2)
		equal(t, "the talker", receiver.Heard[0].SSRC, 1)
		equal(t, "the sender report that it echoes", receiver.Heard[0].LastSenderReport, uint32(sender.Sent.NTPTime>>16))

		if ben.ReceiveReport(crew, []byte("junk")) == nil || !errors.Is(ben.ReceiveReport(99, ana.rtcp.all()[0].value), ErrNoStream) {
			t.Error("a bad report was taken")
		}
	})
}

func TestAFileCopiedIntoThePipeIsHeardWhole(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, pipes(), media.PCMU)
		ana.stall()
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(0)
		ana.transmitter.capture(slices.Concat(sine(500, time.Second), sine(1000, 9*time.Second)))
		ana.Finish()
		wait(11 * time.Second)
		ana.notifiedOnce(Drained)
		equal(t, "packets, with one for the codec's delay", ana.rtp.count(), 501)
		between(t, "its start", ben.length(500), 780*ms, time.Second+fade)
		between(t, "the rest", ben.length(1000), 8*time.Second, 9*time.Second+fade)
		ana.resume()
	})
}
