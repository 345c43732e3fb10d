package dsp_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/media"
	"mcpttd/media/dsp"
)

const second = media.SampleRate

// sine has an RMS level of dBFS.
func sine(hertz, dBFS float64, samples int) []int16 {
	peak := math.Sqrt2 * math.Pow(10, dBFS/20) * math.MaxInt16
	pcm := make([]int16, samples)
	for i := range pcm {
		pcm[i] = int16(math.Round(peak * math.Sin(2*math.Pi*hertz*float64(i)/second)))
	}
	return pcm
}

func noise(peak, samples int) []int16 {
	random := rand.New(rand.NewPCG(1, 2))
	pcm := make([]int16, samples)
	for i := range pcm {
		pcm[i] = int16(random.IntN(2*peak) - peak)
	}
	return pcm
}

// syllables is a number of pauses of 100 ms, each followed by 200 ms of sound.
func syllables(dBFS float64, count int) []int16 {
	return slices.Repeat(slices.Concat(noise(10, second/10), sine(400, dBFS, second/5)), count)
}

func condition(s dsp.Settings, pcm []int16) []int16 {
	out := slices.Clone(pcm)
	dsp.NewConditioner(s).Process(out)
	return out
}

func last(pcm []int16, samples int) []int16 { return pcm[len(pcm)-samples:] }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.2f, want %.2f ± %.2f", what, got, want, tolerance)
	}
}

// distortion is the level of pcm without its best-fitting sine, relative to pcm.
func distortion(pcm []int16, hertz float64) float64 {
	var re, im, power float64
	for i, v := range pcm {
		sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / second)
		re, im, power = re+float64(v)*cos, im+float64(v)*sin, power+float64(v)*float64(v)
	}
	return 10 * math.Log10(1-2*(re*re+im*im)/float64(len(pcm))/power)
}

func TestLevel(t *testing.T) {
	near(t, "a full-scale square", dsp.Level([]int16{32767, -32768}), 0, 0.01)
	near(t, "a sine", dsp.Level(sine(1000, -20, 320)), -20, 0.01)
	near(t, "silence", dsp.Level(make([]int16, 320)), dsp.Silence, 0)
	near(t, "an offset", dsp.Level(slices.Repeat([]int16{3000}, 320)), dsp.Silence, 0)
	near(t, "nothing", dsp.Level(nil), dsp.Silence, 0)
}

func TestZeroSettingsChangeNothing(t *testing.T) {
	in := append(noise(32768, second), math.MinInt16, math.MaxInt16)
	if !slices.Equal(condition(dsp.Settings{}, in), in) {
		t.Error("the samples changed")
	}
}

func TestGainClipsAndDoesNotWrap(t *testing.T) {
	got := condition(dsp.Settings{Gain: 20}, []int16{100, -100, 20000, -20000})
	if want := []int16{1000, -1000, 32767, -32768}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestHighPassResponse(t *testing.T) {
	for hertz, want := range map[float64]float64{20: -28, 50: -12.3, 100: -3, 300: 0, 1000: 0, 7000: 0} {
		out := condition(dsp.Settings{HighPass: true}, sine(hertz, -10, 2*second))
		near(t, "the gain", dsp.Level(last(out, second))+10, want, 0.2)
	}
}

func TestAGCEvensOutTalkers(t *testing.T) {
	for in, want := range map[float64]float64{-6: -18, -18: -18, -35: -18, -50: -30} {
		out := condition(dsp.Settings{AGC: true}, syllables(in, 10))
		near(t, "the last syllable", dsp.Level(last(out, second/5)), want, 0.5)
	}
}

func TestAGCLeavesSteadyNoiseAlone(t *testing.T) {
	in := noise(1000, 30*second)
	near(t, "the noise", dsp.Level(last(condition(dsp.Settings{AGC: true}, in), second)), dsp.Level(in), 0.5)
}

func TestAGCRemembersTheTalkerThroughAPause(t *testing.T) {
	in := slices.Concat(syllables(-30, 10), noise(10, 20*second), syllables(-30, 1))
	near(t, "the first syllable", dsp.Level(last(condition(dsp.Settings{AGC: true}, in), second/5)), -18, 0.5)
}

func TestARestartForgetsAShoutAndDoesNotClickOnAnOffset(t *testing.T) {
	c, offset := dsp.NewConditioner(dsp.Settings{HighPass: true, Limiter: true}), slices.Repeat([]int16{2000}, 320)
	c.Process(sine(130, -4, 320))
	c.Restart()
	c.Process(offset)
	near(t, "the level", dsp.Level(offset), dsp.Silence, 0.1)
}

func TestAHeldAGCLearnsNothing(t *testing.T) {
	c, pcm := dsp.NewConditioner(dsp.Settings{AGC: true}), syllables(-35, 10)
	c.Hold(true)
	c.Process(pcm)
	near(t, "the last syllable", dsp.Level(last(pcm, second/5)), -35, 0.1)
}

func TestAGCGivesWayToAShoutWithinASyllable(t *testing.T) {
	in := slices.Concat(syllables(-38, 10), syllables(-12, 1))
	near(t, "the syllable's end", dsp.Level(last(condition(dsp.Settings{AGC: true}, in), 320)), -18, 0.5)
}

func TestProcessReportsTheLevelAheadOfTheAGC(t *testing.T) {
	near(t, "the level", dsp.NewConditioner(dsp.Settings{Gain: 6, AGC: true}).Process(syllables(-40, 10)), -34, 0.1)
}

func TestLimiterKeepsTheWaveformOfAShout(t *testing.T) {
	in := sine(400, -6, second)
	limited := condition(dsp.Settings{Gain: 20, Limiter: true}, in)
	near(t, "the peak", float64(max(slices.Max(limited), -slices.Min(limited))), 29196, 1)
	clipped := condition(dsp.Settings{Gain: 20}, in)
	if with, without := distortion(last(limited, second/2), 400), distortion(clipped, 400); with > -40 || without < -15 {
		t.Errorf("distortion is %.0f dB with the limiter and %.0f dB without", with, without)
	}
}

func TestLimiterLetsGo(t *testing.T) {
	quiet := sine(400, -10, second)
	out := condition(dsp.Settings{Limiter: true}, slices.Concat([]int16{math.MinInt16}, quiet))
	if !slices.Equal(last(out, second*9/10), last(quiet, second*9/10)) {
		t.Error("sound under the ceiling is still changed 100 ms after a peak")
	}
}

func TestNotchTakesOutOnePitchWhileEngaged(t *testing.T) {
	for hertz, want := range map[float64]float64{300: 0, 1200: dsp.Silence + 20, 3000: 0} {
		notch, pcm := dsp.NewNotch(1200), sine(hertz, -20, second)
		notch.Process(pcm, true)
		near(t, "the gain", dsp.Level(last(pcm, second/2))+20, want, 0.1)

		pcm = sine(hertz, -20, 960)
		notch.Process(pcm, false)
		if !slices.Equal(last(pcm, 320), sine(hertz, -20, 320)) {
			t.Errorf("%v Hz is still changed two frames after the notch let go", hertz)
		}
	}
}

func TestMixer(t *testing.T) {
	var mixer dsp.Mixer
	out := make([]int16, media.FrameSamples)

	alone := append(noise(32768, 318), math.MinInt16, math.MaxInt16)
	mixer.Add(alone, 1)
	if mixer.Take(out); !slices.Equal(out, alone) {
		t.Error("one input at a gain of 1 was changed")
	}

	mixer.Add([]int16{100, 200}, 0.5)
	mixer.Add([]int16{1000}, 2)
	if mixer.Take(out); !slices.Equal(out[:3], []int16{2050, 100, 0}) {
		t.Errorf("the sum is %v", out[:3])
	}

	for range 5 {
		mixer.Add(sine(400, -4, 320), 2)
		mixer.Add(sine(400, -4, 320), 2)
		mixer.Take(out)
	}
	if got := distortion(out, 400); got > -40 {
		t.Errorf("an overloaded mix has %.0f dB of distortion", got)
	}
}

func TestVOX(t *testing.T) {
	levels := map[rune]float64{'#': -30, '~': -37, '.': -60}
	for name, steps := range map[string][2]string{
		"clicks":     {".##.##.#..", ".........."},
		"a word":     {".####.......", "...oooooo..."},
		"a pause":    {"###....#......", "..oooooooooo.."},
		"hysteresis": {"~~~~###~~~~~~~", "......oooooooo"},
	} {
		vox := dsp.VOX{Threshold: -35, Hang: 100 * time.Millisecond}
		got := strings.Map(func(frame rune) rune {
			if vox.Step(levels[frame]) {
				return 'o'
			}
			return '.'
		}, steps[0])
		if got != steps[1] {
			t.Errorf("%s: %s gave %s, want %s", name, steps[0], got, steps[1])
		}
	}
}

func BenchmarkConditioner(b *testing.B) {
	c := dsp.NewConditioner(dsp.Settings{HighPass: true, AGC: true, Limiter: true})
	in, frame := noise(3000, media.FrameSamples), make([]int16, media.FrameSamples)
	b.ReportAllocs()
	for b.Loop() {
		copy(frame, in)
		c.Process(frame)
	}
}
