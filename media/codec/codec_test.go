package codec

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

var formats = map[string]media.Format{
	"amr-wb":         {Codec: media.AMRWB},
	"amr-wb-aligned": {Codec: media.AMRWB, OctetAlign: true},
	"opus":           {Codec: media.Opus},
	"opus-fec":       {Codec: media.Opus, FEC: true},
	"pcmu":           {Codec: media.PCMU},
	"pcma":           {Codec: media.PCMA},
}

func newEncoder(t testing.TB, f media.Format, o Options) Encoder {
	t.Helper()
	e, err := NewEncoder(f, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

func newDecoder(t testing.TB, f media.Format) Decoder {
	t.Helper()
	d, err := NewDecoder(f)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	return d
}

// encode returns the payloads of one talk burst.
func encode(t testing.TB, e Encoder, pcm []int16) (payloads []Payload) {
	t.Helper()
	keep := func(p Payload, err error) {
		if err != nil {
			t.Fatal(err)
		}
		if p.Frames > 0 {
			payloads = append(payloads, Payload{slices.Clone(p.Data), p.Frames})
		}
	}
	for frame := range slices.Chunk(pcm, media.FrameSamples) {
		keep(e.Encode(frame))
	}
	keep(e.Flush())
	return payloads
}

func decode(t testing.TB, d Decoder, payloads []Payload) (pcm []int16) {
	t.Helper()
	for _, p := range payloads {
		frames, err := d.Split(p.Data)
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range frames {
			if f.Backup {
				continue
			}
			pcm = append(pcm, make([]int16, f.Samples)...)
			if err := d.Decode(pcm[len(pcm)-f.Samples:], f); err != nil {
				t.Fatal(err)
			}
		}
	}
	return pcm
}

func TestSpeechSurvivesEveryCodec(t *testing.T) {
	said := speech.Babble(1, 59*media.FrameTime) // leaves a part-filled packet
	for name, f := range formats {
		for _, perPacket := range []int{1, 4, MaxFramesPerPacket} {
			t.Run(fmt.Sprint(name, "/", perPacket), func(t *testing.T) {
				payloads := encode(t, newEncoder(t, f, Options{FramesPerPacket: perPacket}), said)
				heard := decode(t, newDecoder(t, f), payloads)
				frames := perPacket
				if f.FEC {
					frames = min(frames, 3)
				}
				if want := (59 + frames - 1) / frames; len(payloads) != want || len(heard) != len(said) {
					t.Errorf("%d packets with %d samples, want %d with %d", len(payloads), len(heard), want, len(said))
				}
				if stoi, delay := likeness.STOI(said, heard), likeness.Delay(said, heard); stoi < 0.88 || delay > 7*time.Millisecond {
					t.Errorf("STOI %.3f after %v", stoi, delay)
				}
			})
		}
	}
}

func TestAUsedCoderStartsATalkBurstAsANewOneDoes(t *testing.T) {
	first, second := speech.Babble(1, time.Second)[:8000], speech.Babble(2, time.Second)[3200:]
	same := func(a, b Payload) bool { return slices.Equal(a.Data, b.Data) }
	for name, f := range formats {
		for _, o := range []Options{{}, {FramesPerPacket: 3}, {Bitrate: map[media.Codec]int{media.Opus: opusMaxBitrate}[f.Codec]}} {
			e, d := newEncoder(t, f, o), newDecoder(t, f)
			decode(t, d, encode(t, e, first))
			d.Skip(make([]int16, media.FrameSamples))
			d.(Resetter).Reset()
			want := encode(t, newEncoder(t, f, o), second)
			if !slices.EqualFunc(encode(t, e, second), want, same) {
				t.Errorf("%s %+v: the encoder remembers the first burst", name, o)
			}
			if !slices.Equal(decode(t, d, want), decode(t, newDecoder(t, f), want)) {
				t.Errorf("%s %+v: the decoder remembers the first burst", name, o)
			}
		}
	}
}

func TestOpusKeepsToItsRate(t *testing.T) {
	said := speech.Babble(2, 2*time.Second)
	for _, o := range []Options{{opusMinBitrate, 1, 0}, {24000, 2, 0}, {opusMaxBitrate, MaxFramesPerPacket, 0}} {
		bits := 0
		for _, p := range encode(t, newEncoder(t, formats["opus"], o), said) {
			bits += 8 * len(p.Data)
		}
		if rate := bits / 2; rate < o.Bitrate*6/10 || rate > o.Bitrate*12/10 {
			t.Errorf("%+v gave %d bit/s", o, rate)
		}
	}
}

func TestOpusPacketLengths(t *testing.T) {
	d := newDecoder(t, formats["opus"])
	for text, want := range map[string]int{ // RFC 6716 3.1; 0 is malformed
		"80 0000": 40, "88 0000": 80, "40 0000": 160, "48 0000": 320, "58 0000": 960,
		"49 0000": 640, "4b 06": 1920, "4b 07": 0, "4b 00": 0, "4b": 0, "": 0,
	} {
		frames, err := d.Split(unhex(t, text))
		if want == 0 && !errors.Is(err, ErrPayload) || want > 0 && (err != nil || frames[len(frames)-1].Samples != want) {
			t.Errorf("%q: got %v, %v; want %d samples", text, frames, err, want)
		}
	}
}

func TestG711Codes(t *testing.T) {
	for c, values := range map[media.Codec]map[byte]int16{
		media.PCMU: {0xff: 0, 0xfe: 8, 0x7e: -8, 0xef: 132, 0xcf: 924, 0x80: 32124, 0x00: -32124},
		media.PCMA: {0xd5: 8, 0x55: -8, 0xd4: 24, 0xc5: 264, 0xf5: 528, 0xaa: 32256, 0x2a: -32256},
	} {
		l := lawOf(c)
		for code, sample := range values {
			if l.expand(code) != sample || l.compress(sample) != code {
				t.Errorf("%s: %#x is %d and %d is %#x", c, code, l.expand(code), sample, l.compress(sample))
			}
		}
		for sample := math.MinInt16; sample <= math.MaxInt16; sample++ {
			if got := l.expand(l.compress(int16(sample))); math.Abs(float64(int(got)-sample)) > 8+math.Abs(float64(sample))/32 {
				t.Fatalf("%s: %d came back as %d", c, sample, got)
			}
		}
	}
}

func TestG711PassesTheTelephoneBandAndNothingElse(t *testing.T) {
	const amplitude = 16000
	wave := func(hertz float64, i int) (sin, cos float64) {
		return math.Sincos(2 * math.Pi * hertz * float64(i) / media.SampleRate)
	}
	for _, c := range []struct{ in, out, least, most float64 }{
		{300, 300, -0.3, 0.3}, {3400, 3400, -0.3, 0.3},
		{3300, 4700, -200, -45},                          // an image
		{4400, 3600, -200, -45}, {7000, 1000, -200, -45}, // aliases
	} {
		tone := make([]int16, 11*media.FrameSamples)
		for i := range tone {
			sin, _ := wave(c.in, i)
			tone[i] = int16(amplitude * sin)
		}
		f := formats["pcma"]
		heard := decode(t, newDecoder(t, f), encode(t, newEncoder(t, f, Options{}), tone))[media.FrameSamples:]
		var x, y float64
		for i, v := range heard {
			sin, cos := wave(c.out, i)
			x, y = x+sin*float64(v), y+cos*float64(v)
		}
		if gain := 20 * math.Log10(2*math.Hypot(x, y)/float64(len(heard))/amplitude+1e-9); gain < c.least || gain > c.most {
			t.Errorf("%v Hz in, %v Hz out: %.1f dB, want %v to %v", c.in, c.out, gain, c.least, c.most)
		}
	}
}

func TestBadSettingsAreExplained(t *testing.T) {
	for _, c := range []struct {
		codec   media.Codec
		options Options
		want    string
	}{
		{"gsm", Options{}, `unknown codec "gsm"`},
		{media.AMRWB, Options{Bitrate: 12000}, "want one of [6600 8850 12650"},
		{media.Opus, Options{Bitrate: 5000}, "want 6000 to 64000"},
		{media.PCMU, Options{Bitrate: 32000}, "want 64000"},
		{media.Opus, Options{FramesPerPacket: 7}, "want 1 to 6"},
		{media.AMRWB, Options{Redundancy: -1}, "want 0 to 3"},
	} {
		if _, err := NewEncoder(media.NewFormat(c.codec), c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %+v: got %v, want %q", c.codec, c.options, err, c.want)
		}
	}
	if _, err := NewDecoder(media.NewFormat("gsm")); err == nil || Available("gsm") == nil {
		t.Error("an unknown codec was taken")
	}
	for name, f := range formats {
		if err := Available(f.Codec); err != nil {
			t.Error(err)
		}
		if _, err := newEncoder(t, f, Options{}).Encode(make([]int16, 160)); err == nil {
			t.Errorf("%s took half a frame", name)
		}
	}
}

func FuzzOpusPayload(f *testing.F) {
	for _, p := range encode(f, newEncoder(f, formats["opus-fec"], Options{}), speech.Babble(1, 5*media.FrameTime)) {
		f.Add(p.Data, []byte{0xfb, 0x03, 1, 2, 3, 4, 5, 6})
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		d, pcm := newDecoder(t, formats["opus"]), make([]int16, MaxFrameSamples)
		for _, payload := range [][]byte{first, second} {
			frames, _ := d.Split(payload)
			for _, frame := range frames {
				if err := d.Decode(pcm[:frame.Samples], frame); err != nil && !errors.Is(err, ErrPayload) {
					t.Fatal(err)
				}
			}
			d.Skip(pcm[:media.FrameSamples])
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	frames := slices.Collect(slices.Chunk(speech.Babble(1, 2*time.Second), media.FrameSamples))
	for name, f := range formats {
		b.Run(name, func(b *testing.B) {
			e := newEncoder(b, f, Options{})
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if _, err := e.Encode(frames[i%len(frames)]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkDecode(b *testing.B) {
	for name, f := range formats {
		b.Run(name, func(b *testing.B) {
			payloads := encode(b, newEncoder(b, f, Options{}), speech.Babble(1, 2*time.Second))
			d, pcm := newDecoder(b, f), make([]int16, media.FrameSamples)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				frames, err := d.Split(payloads[i%len(payloads)].Data)
				if err != nil || d.Decode(pcm, frames[len(frames)-1]) != nil {
					b.Fatal("undecodable payload")
				}
			}
		})
	}
}
