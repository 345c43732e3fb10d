package audio

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func floats(pcm []int16) []float32 {
	out := make([]float32, len(pcm))
	for i, v := range pcm {
		out[i] = float32(v)
	}
	return out
}

// resampledTone is 100 ms of a tone, clear of the filter's start.
func resampledTone(hertz float64, from, to int) []int16 {
	return newResampler(from, to).process(nil, floats(sine(hertz, from, from/4)))[to/10:][:to/10]
}

func TestResamplerPassesSpeechCleanly(t *testing.T) {
	for _, rate := range []int{8000, 22050, 32000, 44100, 47990, 48000, 96000} {
		for _, way := range [][2]int{{rate, SampleRate}, {SampleRate, rate}} {
			for _, hertz := range []float64{100, 1000, 3400, 6800} {
				if hertz > 0.43*float64(rate) {
					continue
				}
				if tone, rest := analyse(resampledTone(hertz, way[0], way[1]), hertz, way[1]); math.Abs(tone) > 0.1 || rest > -60 {
					t.Errorf("%d to %d at %v Hz: gain %.2f dB, images and noise %.0f dB", way[0], way[1], hertz, tone, rest)
				}
			}
		}
	}
}

func TestResamplerStopsWhatWouldAlias(t *testing.T) {
	for _, rate := range []int{22050, 32000, 44100, 48000, 96000} {
		for hertz := 8010.0; hertz < float64(rate)/2; hertz *= 1.03 {
			if tone, rest := analyse(resampledTone(hertz, rate, SampleRate), 1000, SampleRate); max(tone, rest) > -68 {
				t.Errorf("from %d, %.0f Hz comes through at %.0f dB", rate, hertz, max(tone, rest))
			}
		}
	}
}

func TestResamplerKeepsTimeHoweverTheInputIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.SampledFrom([]int{1000, 8000, 11025, 16000, 44100, 48000, 192000}).Draw(t, "rate")
		in := floats(sine(300, rate, rapid.IntRange(0, 2000).Draw(t, "length")))
		whole, cut := newResampler(rate, SampleRate), newResampler(rate, SampleRate)
		want := whole.flush(whole.process(nil, in))
		var got []int16
		for piece := range slices.Chunk(in, rapid.IntRange(1, 500).Draw(t, "piece")) {
			got = cut.process(got, piece)
		}
		if !slices.Equal(cut.flush(got), want) {
			t.Fatal("the output depends on the cuts")
		}
		if exact := float64(len(in)) * SampleRate / float64(rate); math.Abs(float64(len(want))-exact) >= 1 {
			t.Fatalf("%d samples came out, want %.1f", len(want), exact)
		}
	})
}

func TestEveryCardEncodingCarriesTheSameSample(t *testing.T) {
	const sample = -0x1200
	for enc, want := range map[encoding]string{
		unsigned8: "\x6e", signed16: "\x00\xee", signed24: "\x00\x00\xee", signed24In32: "\x00\x00\xee\xff",
		signed32: "\x00\x00\x00\xee", float32Bits: "\x00\x00\x10\xbe",
	} {
		f := format{enc, 2, SampleRate}
		native := newExporter(f).convert(nil, []int16{sample})
		if back := newImporter(f).convert(nil, native); string(native) != want+want || !slices.Equal(back, []int16{sample}) {
			t.Errorf("encoding %d wrote %x and read %d", enc, native, back)
		}
	}
}

func BenchmarkImport48kStereo(b *testing.B) {
	in := newImporter(format{signed16, 2, 48000})
	native := appendS16LE(nil, sine(440, 48000, 2*960))
	var pcm []int16
	b.ReportAllocs()
	for b.Loop() {
		pcm = in.convert(pcm[:0], native)
	}
}
