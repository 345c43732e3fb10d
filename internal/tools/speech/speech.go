// Package speech makes 16 kHz mono speech for tests, benchmarks and the demo.
package speech

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"sync"

	"mcpttd/hal/audio"
)

// sentences each take about three seconds to say.
var sentences = [...]string{
	"Rescue one, we have reached the north bridge and need a ladder.",
	"Copy that, a second team is leaving the depot right now.",
	"The road past the quarry is flooded, so take the upper track.",
	"Bring fresh water, six blankets and a spare battery pack.",
	"All stations, smoke is drifting east over the village school.",
	"We found both climbers, cold and tired but able to walk.",
	"Hold your position until the helicopter has cleared the ridge.",
	"Please check the gas valve behind the yellow pump house.",
}

// Sentences is how many different utterances [Sentence] has.
const Sentences = len(sentences)

// TB is the part of testing.TB that this package uses. Naming it here keeps
// package testing out of the programs that use [Say] and [Babble].
type TB interface {
	Helper()
	Fatal(args ...any)
}

// Sentence returns utterance n, modulo [Sentences], or fails the test.
func Sentence(t TB, n int) []int16 {
	t.Helper()
	pcm, err := Say(Text(n))
	if err != nil {
		t.Fatal(err)
	}
	return pcm
}

// Text returns the words of utterance n, modulo [Sentences].
func Text(n int) string { return sentences[n%Sentences] }

var cache = struct {
	sync.Mutex
	spoken map[string][]int16
}{spoken: map[string][]int16{}}

// Say speaks text with espeak-ng, which is run once for each text. The result
// is the caller's own, and is padded with silence to whole frames.
func Say(text string) ([]int16, error) {
	cache.Lock()
	defer cache.Unlock()
	if pcm, ok := cache.spoken[text]; ok {
		return slices.Clone(pcm), nil
	}
	espeak := exec.Command("espeak-ng", "--stdout", "--stdin", "-v", "en-us", "-a", "70", "-z")
	espeak.Stdin = strings.NewReader(text)
	wav, err := espeak.Output()
	if err != nil {
		return nil, fmt.Errorf("synthesising speech needs the Debian package espeak-ng: %w", err)
	}
	pcm, err := audio.ReadWAV(bytes.NewReader(wav))
	if err != nil {
		return nil, fmt.Errorf("espeak-ng's output: %w", err)
	}
	for len(pcm)%audio.FrameSamples != 0 {
		pcm = append(pcm, 0)
	}
	cache.spoken[text] = pcm
	return slices.Clone(pcm), nil
}
