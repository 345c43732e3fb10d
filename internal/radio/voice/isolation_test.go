package voice

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/dsp"
)

// coding is a format, and the sender's choices within it.
type coding struct {
	format                media.Format
	perPacket, redundancy int
}

func eachCoding(t *testing.T, test func(*testing.T, coding)) {
	redundant, fec := media.NewFormat(media.AMRWB), media.NewFormat(media.Opus)
	redundant.MaxRedundancy, fec.FEC = time.Second, true
	for name, c := range map[string]coding{
		"amr-wb": {media.NewFormat(media.AMRWB), 1, 0}, "amr-wb-redundant": {redundant, 2, 2},
		"opus": {media.NewFormat(media.Opus), 1, 0}, "opus-fec": {fec, 3, 0},
		"pcmu": {media.NewFormat(media.PCMU), 1, 0}, "pcma": {media.NewFormat(media.PCMA), 4, 0},
	} {
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
}

// pair returns a talker with a wav: microphone, and a listener.
func (c coding) pair(t *testing.T, listener Config) (ana, ben *radio) {
	cfg := pipes()
	cfg.Audio.Capture, cfg.Audio.HighPass, cfg.Audio.Limiter = "wav:hello.wav", config.On, config.On
	cfg.Audio.FramesPerPacket, cfg.Audio.Redundancy = c.perPacket, c.redundancy
	ben, ana = newRadio(t, listener), newRadio(t, cfg)
	sending, hearing := ana.stream(crew, c.format.Codec, 1, ben), ben.stream(crew, c.format.Codec, 2)
	sending.Format, hearing.Format = c.format, c.format
	must(t, ana.Open(crew, sending))
	must(t, ben.Open(crew, hearing))
	return ana, ben
}

// talk holds PTT and the floor for as long as pcm lasts, from a wav: microphone.
func (r *radio) talk(pcm []int16) {
	r.set(func() { r.file = pcm })
	r.Press(nil)
	must(r.t, r.Transmit(crew))
	wait(media.Duration(int64(len(pcm))))
}

// shout is loud enough to work the limiters.
func shout(d time.Duration) []int16 {
	pcm := sine(310, d)
	for i := range pcm {
		pcm[i] *= 6
	}
	return pcm
}

// The second burst must be the same, bit for bit, whatever the first one held.
func TestATalkBurstDoesNotDependOnTheOneBefore(t *testing.T) {
	second, loud := speech.Babble(1, time.Second)[3200:8000], gateway(pipes())
	loud.Audio.Volume = maxVolume
	for name, end := range map[string]func(ana, ben *radio){
		"release": func(ana, ben *radio) { ana.Finish(); wait(40 * ms); ben.Hear(nil) },
		"cut":     func(ana, ben *radio) { ana.Cut(); ben.Hear(nil) },
		"muted":   func(ana, ben *radio) { ben.Hear([]Talker{{Stream: crew, SSRC: 1, Silent: true}}); ana.Cut() },
		"no word": func(ana, _ *radio) { ana.Cut() },
	} {
		eachCoding(t, func(t *testing.T, c coding) {
			after := func(first []int16) (sent []byte, played, replayed []int16) {
				simulate(t, func(t *testing.T) {
					ana, ben := c.pair(t, loud)
					ben.Hear([]Talker{bob})
					ana.talk(first)
					end(ana, ben)
					wait(2 * time.Second)
					packets, samples := ana.rtp.count(), len(ben.heard())
					ben.Hear(nil)
					ben.Hear([]Talker{bob})
					ana.talk(second)
					ana.Finish()
					wait(40 * ms)
					ben.Hear(nil)
					wait(time.Second)
					for _, p := range ana.rtp.all()[packets:] {
						sent = append(sent, p.value[12:]...)
					}
					played = ben.heard()[samples:]
					must(t, ben.Replay(1))
					wait(time.Second)
					replayed = ben.heard()[samples+len(played):]
				})
				return sent, played, replayed
			}
			wantSent, wantPlayed, wantReplayed := after(make([]int16, media.Samples(340*ms)))
			sent, played, replayed := after(shout(340 * ms))
			between(t, name+": the level of the second burst", loudest(played), -30, 0)
			equal(t, name+": the same is sent", slices.Equal(sent, wantSent), true)
			equal(t, name+": the same is played", slices.Equal(played, wantPlayed), true)
			equal(t, name+": the same is replayed", slices.Equal(replayed, wantReplayed), true)
		})
	}
}

// The listener is still playing the first burst, or concealing its lack of an end.
func TestATalkBurstThatFollowsACutAtOnceStartsSilent(t *testing.T) {
	eachCoding(t, func(t *testing.T, c coding) {
		for _, released := range []bool{false, true} {
			simulate(t, func(t *testing.T) {
				cfg := pipes()
				cfg.Audio.JitterMin = 200 * ms
				ana, ben := c.pair(t, cfg)
				ben.Hear([]Talker{bob})
				ana.talk(shout(480 * ms))
				ana.Cut()
				if released {
					ben.Hear(nil)
					ben.Hear([]Talker{bob})
				}
				ana.talk(make([]int16, media.Samples(480*ms)))
				ben.Hear(nil)
				wait(time.Second)
				heard := ben.heard()
				between(t, "the first burst", loudest(heard), -10, 0)
				between(t, fmt.Sprint("the second, released ", released), loudest(heard[media.Samples(480*ms):]), dsp.Silence, -60)
			})
		}
	})
}

func TestTheEndOfTheSpeechIsHeardInItsOwnTalkBurst(t *testing.T) {
	said := slices.Concat(sine(300, 220*ms), sine(1000, 20*ms))
	eachCoding(t, func(t *testing.T, c coding) {
		for _, clip := range []bool{false, true} {
			simulate(t, func(t *testing.T) {
				cfg := pipes()
				cfg.Audio.JitterMin = 100 * ms
				ana, ben := c.pair(t, cfg)
				ben.Hear([]Talker{bob})
				if clip {
					ana.Press(said)
					must(t, ana.Transmit(crew))
					wait(240 * ms)
					ana.notifiedOnce(ClipEnded)
				} else {
					ana.talk(said)
				}
				ana.Finish()
				wait(20 * ms)
				ana.notifiedOnce(Drained)
				ben.Hear(nil)
				wait(time.Second)
				// Each codec delays the speech by 4 ms or more.
				tail := append(ben.heard(), make([]int16, media.FrameSamples)...)[len(said):][:media.Samples(4*ms)]
				between(t, "the last 4 ms", dsp.Level(tail), -28, -16)
			})
		}
	})
}

func TestALatePacketDoesNotOpenTheNextTalkBurst(t *testing.T) {
	simulate(t, func(t *testing.T) {
		cfg := pipes()
		cfg.Audio.JitterMin = 100 * ms
		r, talker := newRadio(t, cfg).join(crew), newPeer(t, media.PCMU, 1)
		first := talker.burst(sine(500, 200*ms))
		r.Hear([]Talker{bob})
		r.deliver(crew, first[:9])
		r.Hear(nil)
		wait(400 * ms)
		r.listen(bob, slices.Insert(talker.burst(sine(1000, 200*ms)), 1, first[9]))
		equal(t, "the first burst, less its late packet", r.length(500), 180*ms)
		between(t, "the second", r.length(1000), 180*ms, 220*ms)
	})
}

func TestATalkBurstThatWasNotPlayedDoesNotOpenTheNext(t *testing.T) {
	for name, early := range map[string]int{"muted, and listed before the next": 0, "not listed until the next has begun": 2} {
		simulate(t, func(t *testing.T) {
			r, talker := newRadio(t, pipes()).join(crew), newPeer(t, media.PCMU, 1)
			if early == 0 {
				r.Hear([]Talker{{Stream: crew, SSRC: 1, Silent: true}})
			}
			r.deliver(crew, talker.burst(sine(500, 200*ms)))
			r.Hear(nil)
			wait(60 * ms)
			second := talker.burst(sine(1000, 200*ms))
			r.deliver(crew, second[:early])
			r.listen(bob, second[early:])
			equal(t, name+": the first burst", r.length(500), 0)
			between(t, name+": the second", r.length(1000), 160*ms, 200*ms)
		})
	}
}

func TestSoundFromBeforeAPressIsSentOnlyWhenItOpenedVOX(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, gateway(pipes()), media.PCMU)
		ana.say(slices.Concat(sine(500, time.Second), sine(1000, time.Second)))
		wait(100 * ms)
		ana.Press(nil)
		wait(500 * ms)
		ana.Cut()
		wait(400 * ms)
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(time.Second)
		equal(t, "the rest of the sentence that was cut", ben.length(500), 0)
		between(t, "speech from the press on", ben.length(1000), 960*ms, time.Second)
	})
}

func TestALoudTalkBurstDoesNotTurnDownTheNext(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, talker := newRadio(t, pipes()).join(crew), newPeer(t, media.PCMU, 1)
		r.SetVolume(maxVolume)
		r.listen(bob, talker.burst(shout(200*ms)))
		frames := r.played.count()
		r.listen(bob, talker.burst(sine(1000, 200*ms)))
		between(t, "the gain of its second frame", strength(r.played.all()[frames+1].value[:], 1000)/hum, 1.95, 2.05)
	})
}
