package likeness_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

func silence(d time.Duration) []int16 { return make([]int16, media.Samples(d)) }

// mix scales pcm and adds white noise.
func mix(pcm []int16, gain, noise float64) []int16 {
	random, out := rand.New(rand.NewPCG(1, 2)), make([]int16, len(pcm))
	for i, v := range pcm {
		out[i] = int16(gain*float64(v) + noise*random.NormFloat64())
	}
	return out
}

func TestThresholdSeparatesSameFromOther(t *testing.T) {
	for name, utterance := range map[string]func(int) []int16{
		"espeak-ng": func(n int) []int16 { return speech.Sentence(t, n) },
		"babble":    func(n int) []int16 { return speech.Babble(uint64(n), 3*time.Second) },
	} {
		said, other := utterance(0), utterance(1)
		var hurried []int16
		for part := range slices.Chunk(said, 1600) {
			hurried = append(hurried, part[:len(part)*9/10]...)
		}
		for kind, heard := range map[string][]int16{
			"copy": said, "quiet and inverted": mix(said, -0.1, 0), "noisy": mix(said, 1, 200), "hurried": hurried,
			"among others": slices.Concat(other, silence(time.Second), said, other),
			"interrupted":  slices.Concat(said[:20000], silence(700*time.Millisecond), said[20000:]),
		} {
			if score := likeness.Score(said, heard); score < likeness.Threshold+0.1 {
				t.Errorf("%s, %s: scored only %.3f", name, kind, score)
			}
		}
		backwards := slices.Clone(said)
		slices.Reverse(backwards)
		for kind, heard := range map[string][]int16{
			"nothing": nil, "silence": mix(said, 0, 0), "noise": mix(said, 0, 3000), "backwards": backwards,
			"another": other, "three others": slices.Concat(utterance(2), utterance(3), utterance(4)), "first third": said[:len(said)/3],
		} {
			if score := likeness.Score(said, heard); !(score < likeness.Threshold-0.1) {
				t.Errorf("%s, %s: scored %.3f", name, kind, score)
			}
		}
	}
}

func TestNothingSentMatchesNothing(t *testing.T) {
	heard := speech.Babble(1, time.Second)
	for _, said := range [][]int16{nil, heard[:10], silence(time.Second)} {
		if score, stoi := likeness.Score(said, heard), likeness.STOI(said, heard); score != 0 || stoi != 0 {
			t.Errorf("%d samples scored %v with STOI %v", len(said), score, stoi)
		}
	}
}

func TestSTOIFallsFromOneAsNoiseGrows(t *testing.T) {
	said := speech.Babble(1, 2*time.Second)
	late := append(silence(33*time.Millisecond), said...)
	before := likeness.STOI(said, late)
	if math.Abs(before-1) > 1e-6 {
		t.Errorf("a copy has STOI %v", before)
	}
	for _, noise := range []float64{100, 1000, 5000} {
		stoi := likeness.STOI(said, mix(late, 0.5, noise))
		if stoi > before-0.005 {
			t.Errorf("noise %v: STOI %.3f after %.3f", noise, stoi, before)
		}
		before = stoi
	}
}

func TestDelay(t *testing.T) {
	said := speech.Sentence(t, 2)
	for _, samples := range []int{0, 1, 501, 40000, -777} {
		heard := mix(append(make([]int16, max(0, samples)), said[max(0, -samples):]...), -0.5, 500)
		if got, want := likeness.Delay(said, heard), media.Duration(int64(samples)); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestMeanDelayAveragesAVaryingOne(t *testing.T) {
	first, second := speech.Babble(1, 2*time.Second), speech.Babble(2, 2*time.Second)
	heard := slices.Concat(silence(40*time.Millisecond), first, silence(60*time.Millisecond), second)
	if got := likeness.Compare(slices.Concat(first, second), heard).MeanDelay; (got - 70*time.Millisecond).Abs() > 4*time.Millisecond {
		t.Errorf("got %v, want about 70 ms", got)
	}
}
