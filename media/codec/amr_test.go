package codec

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcpttd/media"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func stored(t testing.TB, text string) (f amrFrame) {
	copy(f[:], unhex(t, text))
	return f
}

// The payloads were laid out bit by bit from RFC 4867 4.3 and 4.4.
var amrPayloads = []struct {
	name               string
	frames             []string
	efficient, aligned string
}{
	{
		"6.6 kbit/s", []string{"04 0123456789abcdef0123456789abcdef f0"},
		"f0 4048d159e26af37bc048d159e26af37b fc", "f0 04 0123456789abcdef0123456789abcdef f0",
	},
	{"SID", []string{"4c ff00ff00ff"}, "f4 ff c0 3f c0 3f c0", "f0 4c ff00ff00ff"},
	{"no data", []string{"7c"}, "f7 c0", "f0 7c"},
	{
		"SID, lost, damaged SID", []string{"4c 0102030405", "74", "48 a1a2a3a4a5"},
		"fc fd 48 04 08 0c 10 16 86 8a 8e 92 94", "f0 cc f4 48 0102030405 a1a2a3a4a5",
	},
}

func TestAMRPayloadBytes(t *testing.T) {
	for _, c := range amrPayloads {
		var frames []amrFrame
		for _, text := range c.frames {
			frames = append(frames, stored(t, text))
		}
		for aligned, text := range map[bool]string{false: c.efficient, true: c.aligned} {
			want := unhex(t, text)
			if got := appendAMR(nil, frames, aligned); !bytes.Equal(got, want) {
				t.Errorf("%s, aligned %v: packed % x, want % x", c.name, aligned, got, want)
			}
			if got, err := parseAMR(nil, want, aligned); err != nil || !slices.Equal(got, frames) {
				t.Errorf("%s, aligned %v: parsed %x, %v", c.name, aligned, got, err)
			}
		}
	}
}

func TestMalformedAMRIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "0 bytes of AMR-WB",
		"f0 4c 01020304":                 "6 bytes of AMR-WB, want 7",
		"f0 4c 0102030405 06":            "8 bytes of AMR-WB, want 7",
		"f0 54":                          "reserved AMR-WB frame type 10",
		"f0 fc":                          "2 bytes of AMR-WB",
		"f0" + strings.Repeat("fc", 100): "more than 32",
	} {
		if _, err := parseAMR(nil, unhex(t, text), true); !errors.Is(err, ErrPayload) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAMRFramesSurvivePacking(t *testing.T) {
	frame := rapid.Custom(func(t *rapid.T) amrFrame {
		f := amrFrame{amrHeader(rapid.SampledFrom([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, amrSID, amrLost, amrNoData}).Draw(t, "type"))}
		body := f.bytes()[1:]
		copy(body, rapid.SliceOfN(rapid.Byte(), len(body), len(body)).Draw(t, "bits"))
		if odd := amrBits[f.kind()] % 8; odd > 0 {
			body[len(body)-1] &^= 0xff >> odd
		}
		return f
	})
	rapid.Check(t, func(t *rapid.T) {
		frames, aligned := rapid.SliceOfN(frame, 1, maxReceivedFrames).Draw(t, "frames"), rapid.Bool().Draw(t, "aligned")
		if got, err := parseAMR(nil, appendAMR(nil, frames, aligned), aligned); err != nil || !slices.Equal(got, frames) {
			t.Fatalf("got %x, %v", got, err)
		}
	})
}

func TestOnlyAMRFramesWithGoodBitsAreListed(t *testing.T) {
	d := newDecoder(t, media.Format{Codec: media.AMRWB, OctetAlign: true})
	frames, err := d.Split(unhex(t, "f0 fc c8 f4 4c a1a2a3a4a5 0102030405"))
	if err != nil || len(frames) != 1 {
		t.Fatalf("got %v, %v", frames, err)
	}
	if f := frames[0]; !bytes.Equal(f.Data, unhex(t, "4c 0102030405")) || f.Offset != 3*media.FrameSamples || !f.Pause {
		t.Errorf("got %+v, want the last SID", f)
	}
}

func TestAMRKeepsWithinTheFormat(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name         string
		format       media.Format
		options      Options
		mode, frames int
	}{
		{"usual", media.Format{}, Options{}, 2, 1},
		{"chosen rate", media.Format{}, Options{Bitrate: 23850}, 8, 1},
		{"mode-set below", media.Format{ModeSet: 0b11}, Options{Bitrate: 23850}, 1, 1},
		{"mode-set above", media.Format{ModeSet: 0b110000000}, Options{}, 7, 1},
		{"maxptime", media.Format{MaxPacketTime: 40 * ms}, Options{FramesPerPacket: 4}, 2, 2},
		{"no max-red", media.Format{}, Options{Redundancy: 2}, 2, 1},
		{"redundancy", media.Format{MaxRedundancy: 80 * ms}, Options{FramesPerPacket: 2, Redundancy: 2}, 2, 6},
		{"max-red", media.Format{MaxRedundancy: 20 * ms}, Options{Redundancy: 3}, 2, 2},
		{"maxptime and redundancy", media.Format{MaxRedundancy: time.Second, MaxPacketTime: 60 * ms}, Options{Redundancy: 3}, 2, 3},
		{"MTU", media.Format{MaxRedundancy: time.Second}, Options{23850, 6, 3}, 8, 18},
	} {
		c.format.Codec = media.AMRWB
		payloads := encode(t, newEncoder(t, c.format, c.options), make([]int16, 24*media.FrameSamples))
		frames, err := parseAMR(nil, payloads[len(payloads)-1].Data, false)
		if err != nil || len(frames) != c.frames || frames[0].kind() != c.mode {
			t.Errorf("%s: got %x, %v; want %d frames of mode %d", c.name, frames, err, c.frames, c.mode)
		}
	}
}

func TestABurstRepeatsNothingOfTheOneBefore(t *testing.T) {
	e := newEncoder(t, media.Format{Codec: media.AMRWB, MaxRedundancy: time.Second}, Options{FramesPerPacket: 2, Redundancy: 1})
	var got []int
	for _, frames := range []int{5, 4, 2} {
		for _, p := range encode(t, e, make([]int16, frames*media.FrameSamples)) {
			got = append(got, p.Frames)
		}
	}
	if want := []int{2, 4, 3, 2, 4, 2}; !slices.Equal(got, want) {
		t.Errorf("packets of %v frames, want %v", got, want)
	}
}

func TestAMissingLibraryNamesItsPackage(t *testing.T) {
	absent := amrLibrary{file: "libabsent.so.0", debian: amrEncoderLibrary.debian, symbols: amrEncoderLibrary.symbols}
	if _, err := absent.newState(); err == nil || !strings.Contains(err.Error(), "Debian package libvo-amrwbenc0") {
		t.Errorf("got %v", err)
	}
}

func FuzzAMRPayload(f *testing.F) {
	for _, c := range amrPayloads {
		f.Add(unhex(f, c.efficient), false)
		f.Add(unhex(f, c.aligned), true)
	}
	f.Fuzz(func(t *testing.T, payload []byte, aligned bool) {
		frames, err := parseAMR(nil, payload, aligned)
		if err != nil {
			return
		}
		packed := appendAMR(nil, frames, aligned)
		if again, err := parseAMR(nil, packed, aligned); err != nil || len(packed) != len(payload) || !slices.Equal(again, frames) {
			t.Fatalf("repacked as % x: %v", packed, err)
		}
		decode(t, newDecoder(t, media.Format{Codec: media.AMRWB, OctetAlign: aligned}), []Payload{{Data: payload}})
	})
}
