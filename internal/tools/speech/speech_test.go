package speech

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/hal/audio"
)

func TestUtterancesAreDistinctRepeatableAndAudible(t *testing.T) {
	for name, utterance := range map[string]func(int) []int16{
		"Sentence": func(n int) []int16 { return Sentence(t, n) },
		"Babble":   func(n int) []int16 { return Babble(uint64(n), 3*time.Second) },
	} {
		var before []int16
		for n := range Sentences {
			clear(utterance(n)) // must not spoil the next caller's
			pcm := utterance(n)
			if len(pcm)%audio.FrameSamples != 0 || len(pcm) < 2*audio.SampleRate || len(pcm) > 4*audio.SampleRate {
				t.Errorf("%s %d has %d samples, want 2 to 4 s of whole frames", name, n, len(pcm))
			}
			if peak := slices.Max(pcm); peak < 8000 || peak > 30000 {
				t.Errorf("%s %d peaks at %d", name, n, peak)
			}
			if slices.Equal(pcm, before) || !slices.Equal(pcm, utterance(n)) {
				t.Errorf("%s %d is like the one before, or unlike itself", name, n)
			}
			before = pcm
		}
	}
}

func TestAMissingSynthesiserNamesItsPackage(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := Say("Never said before."); err == nil || !strings.Contains(err.Error(), "Debian package espeak-ng") {
		t.Errorf("got %v", err)
	}
}
