package voice

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/media"
)

// disturb does one thing at random that leaves PTT alone.
func (r *radio) disturb(random *rand.Rand, configs []Config) {
	id := StreamID(1 + random.IntN(2))
	switch random.IntN(9) {
	case 0:
		r.Reconfigure(configs[random.IntN(len(configs))])
	case 1:
		r.fail([]error{nil, nil, audio.ErrAbsent}[random.IntN(3)])
	case 2:
		r.CloseStream(id)
	case 3, 4:
		call := r.stream(id, []media.Codec{media.PCMU, media.PCMU, media.PCMA}[random.IntN(3)], ownSSRC+random.Uint32N(2))
		call.Duplex = random.IntN(3) == 0
		must(r.t, r.Open(id, call))
	case 5, 6:
		r.Hear([]Talker{{Stream: id, SSRC: random.Uint32N(3), Gain: 100, Silent: random.IntN(4) == 0}}[:random.IntN(2)])
	case 7:
		_ = r.Replay(random.IntN(4))
	default:
		r.Tone(Emergency + Tone(random.IntN(int(firstGroup))))
	}
}

// awaitDrained calls pass until a finished press has been drained.
func (r *radio) awaitDrained(seed uint64, press PressID, pass func()) {
	for released := time.Now(); !slices.Contains(r.drained(), press); pass() {
		if time.Since(released) > 2*time.Second {
			r.t.Fatalf("seed %d: press %d was not drained", seed, press)
		}
	}
}

// Whatever else happens, speech goes out only between Transmit and the end of its
// burst, every release is drained, and the transmit line ends off.
func TestPTTIsObeyedWhateverElseHappens(t *testing.T) {
	resting, file := gateway(cards()), pipes()
	resting.Audio.RestAfter, file.Audio.Capture = 200*ms, "wav:hello.wav"
	configs, packets := []Config{pipes(), resting, file}, 0
	for seed := range uint64(8) {
		simulate(t, func(t *testing.T) {
			r, random := newRadio(t, resting).join(crew, rescue), rand.New(rand.NewPCG(seed, 0))
			var talkers sync.WaitGroup
			for id := crew; id <= rescue; id++ {
				burst := hums(t, uint32(id), 500, 20*time.Second)
				talkers.Go(func() {
					for _, packet := range burst {
						_, _ = r.Receive(id, packet)
						time.Sleep(media.FrameTime)
					}
				})
			}
			pass := func() {
				r.disturb(random, configs)
				wait(time.Duration(random.IntN(200)) * ms)
			}
			for range 25 {
				sent := r.rtp.count()
				pass()
				press := r.Press([][]int16{nil, nil, sine(1000, 100*ms)}[random.IntN(3)])
				pass()
				equal(t, "packets without the floor", r.rtp.count(), sent)
				_ = r.Transmit(StreamID(1 + random.IntN(2)))
				pass()
				if random.IntN(3) == 0 {
					r.Pause()
					sent = r.rtp.count()
					pass()
					equal(t, "packets while paused", r.rtp.count(), sent)
					_ = r.Transmit(StreamID(1 + random.IntN(2)))
				}
				if random.IntN(2) == 0 {
					r.Cut()
					continue
				}
				r.Finish()
				if errors.Is(r.Transmit(crew), ErrNoStream) {
					r.Cut()
				}
				r.awaitDrained(seed, press, pass)
			}
			talkers.Wait()
			r.Hear(nil)
			wait(time.Minute)
			equal(t, "transmissions that did not end", len(r.notified(TransmitLineOn))-len(r.notified(TransmitLineOff)), 0)
			packets += r.rtp.count()
		})
	}
	between(t, "packets, without which this shows nothing", packets, 200, 10000)
}
