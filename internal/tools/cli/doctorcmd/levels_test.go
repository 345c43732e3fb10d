package doctorcmd

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/panel"
)

// noisyCard hears silence up to its onset and then full-scale noise, until the context ends.
type noisyCard struct {
	ctx          context.Context
	random       *rand.Rand
	onset, chunk int // samples
}

func (c *noisyCard) Read(pcm []int16) (int, error) {
	pcm = pcm[:min(len(pcm), c.chunk)]
	time.Sleep(time.Duration(len(pcm)) * time.Second / audio.SampleRate)
	for i := range pcm {
		pcm[i] = 0
		if c.onset--; c.onset < 0 {
			pcm[i] = int16(c.random.Uint32())
		}
	}
	return len(pcm), c.ctx.Err()
}

func (c *noisyCard) Close() error { return nil }

// watchNoise returns each level that --watch shows in a second.
func watchNoise(t *testing.T, onset, chunk int) (shown []float64) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	m := &deviceMeter{
		panel:      panel.Open(&config.Config{}, func(panel.Event) {}),
		microphone: &noisyCard{ctx, rand.New(rand.NewPCG(1, 1)), onset, chunk},
	}
	defer m.close()
	go m.listen()
	time.Sleep(time.Millisecond) // so that no reading ties with a frame
	var out strings.Builder
	if err := follow(ctx, m, levels{}, printer{out: &out, asJSON: true}); err != nil {
		t.Fatal(err)
	}
	time.Sleep(refreshInterval) // for the card's last read
	for line := range strings.Lines(out.String()) {
		var l levels
		if err := json.Unmarshal([]byte(line), &l); err != nil || l.MicrophoneDB == nil {
			t.Fatalf("%v: %s", err, line)
		}
		shown = append(shown, *l.MicrophoneDB)
	}
	return shown
}

func TestWatchSettlesOnTheLevelOfASteadySound(t *testing.T) {
	const noise = -4.8 // dBFS
	synctest.Test(t, func(t *testing.T) {
		for _, chunk := range []int{audio.FrameSamples, 4} {
			for onset := audio.SampleRate / 10; onset < audio.SampleRate/5; onset += 16 {
				// At most: the silence, the onset and the noise.
				if shown := watchNoise(t, onset, chunk); len(shown) > 3 || math.Abs(shown[len(shown)-1]-noise) > 1 {
					t.Fatalf("noise from sample %d, in reads of %d, is shown as %.1f", onset, chunk, shown)
				}
			}
		}
	})
}
