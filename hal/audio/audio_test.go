package audio

import (
	"errors"
	"io"
	"math"
	"testing"
)

// sine is a tone at half of full scale.
func sine(hertz float64, rate, samples int) []int16 {
	pcm := make([]int16, samples)
	for i := range pcm {
		pcm[i] = quantize(float32(fullScale / 2 * math.Sin(2*math.Pi*hertz*float64(i)/float64(rate))))
	}
	return pcm
}

// analyse splits pcm, which must hold whole cycles, into a tone and the rest.
// Their levels are in dB, relative to what sine makes.
func analyse(pcm []int16, hertz float64, rate int) (tone, rest float64) {
	var re, im, power float64
	n := float64(len(pcm))
	for i, sample := range pcm {
		v := float64(sample) / (fullScale / 2)
		sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / float64(rate))
		re, im, power = re+2*v*cos/n, im+2*v*sin/n, power+2*v*v/n
	}
	tone = re*re + im*im
	return 10 * math.Log10(max(tone, 1e-12)), 10 * math.Log10(max(power-tone, 1e-12))
}

func mustCapture(t *testing.T, s Spec) Capture {
	t.Helper()
	c, err := OpenCapture(s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func mustPlayback(t *testing.T, s Spec) Playback {
	t.Helper()
	p, err := OpenPlayback(s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.Close() })
	return p
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFull(t *testing.T, c Capture, samples int) []int16 {
	t.Helper()
	pcm := make([]int16, samples)
	for have := 0; have < samples; {
		n, err := c.Read(pcm[have:])
		must(t, err)
		have += n
	}
	return pcm
}

func TestParseSpec(t *testing.T) {
	for text, want := range map[string]Spec{
		"none": {}, "alsa:hw:Loopback,1": {ALSA, "hw:Loopback,1"}, "wav:a b.wav": {WAV, "a b.wav"}, "pipe:/run/x": {Pipe, "/run/x"},
	} {
		if got, err := ParseSpec(text); got != want || err != nil || got.String() != text {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "alsa", "alsa:", "oss:/dev/dsp", "none:x", "wav:a\x00b"} {
		if _, err := ParseSpec(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestNoneIsAnEmptyRecordingAndABottomlessSpeaker(t *testing.T) {
	if _, err := mustCapture(t, Spec{}).(Recording).Read(make([]int16, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("Read gave %v", err)
	}
	must(t, mustPlayback(t, Spec{}).Write(make([]int16, SampleRate)))
}
