package voice

import (
	"slices"
	"testing"
	"time"

	"mcpttd/media"
)

func TestAPressOfDigitalSilenceIsReported(t *testing.T) {
	flat := func(level int16, d time.Duration) []int16 { return slices.Repeat([]int16{level}, media.Samples(d)) }
	for name, c := range map[string]struct {
		pcm     []int16
		reports int
	}{
		"zeros":           {flat(0, time.Second), 1},
		"one value":       {flat(-1, time.Second), 1},
		"a tap":           {flat(0, 200*ms), 0},
		"a pause, a word": {slices.Concat(flat(0, 2*time.Second), sine(500, 100*ms), flat(0, time.Second)), 0},
	} {
		simulate(t, func(t *testing.T) {
			r := newRadio(t, pipes()).join(crew)
			r.Press(nil)
			must(t, r.Transmit(crew))
			r.say(c.pcm)
			wait(media.Duration(int64(len(c.pcm))) + 20*ms)
			r.Finish()
			wait(time.Second)
			equal(t, name, len(r.notified(MicrophoneSilent)), c.reports)
			r.say(sine(500, 100*ms))
			wait(time.Second)
			equal(t, name+", and then sound", len(r.notified(MicrophoneLive)), c.reports)
		})
	}
}
