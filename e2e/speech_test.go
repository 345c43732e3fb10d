package e2e

import (
	"context"
	"slices"
	"testing"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

// words is something to say, of under two seconds.
type words string

const (
	ladder   words = "Bring a ladder to the bridge."
	flood    words = "The quarry road is flooded."
	climbers words = "We found both climbers."
	smoke    words = "Smoke is drifting east."
)

func (w words) speech(t *testing.T) []int16 {
	t.Helper()
	pcm, err := speech.Say(string(w))
	must(t, err)
	return pcm
}

func samples(d time.Duration) int { return int(d * audio.SampleRate / time.Second) }

func resembles(said, played []int16) bool { return likeness.Score(said, played) > likeness.Threshold }

// say returns once the words have been sent.
func (r *radio) say(w words) {
	r.t.Helper()
	r.Must(r.Client.Say(r.t.Context(), w.speech(r.t)))
}

// begin starts to send speech. Its result waits for the end, and says how that came.
func (r *radio) begin(pcm []int16) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- r.Client.Say(r.t.Context(), pcm) }()
	return func() error { return <-done }
}

// keepTalking takes the floor and says the words over and over, until stop is called or the floor is lost.
func (r *radio) keepTalking(w words) (stop func()) {
	r.t.Helper()
	ctx, cancel := context.WithCancel(r.t.Context())
	pcm := slices.Repeat(w.speech(r.t), 30)
	r.ForgetEvents()
	go func() { _ = r.Client.Say(ctx, pcm) }() // the events tell how it ends
	r.Next(api.EventFloorGranted)
	return cancel
}

// microphone gives a radio that is not yet running a microphone that hears the words at each press.
func (r *radio) microphone(w words) *radio {
	r.t.Helper()
	return r.microphoneOf(w.speech(r.t))
}

func (r *radio) microphoneOf(pcm []int16) *radio {
	r.t.Helper()
	r.Must(r.WriteWAV("microphone.wav", pcm))
	r.Must(r.Configure(settings{"audio.capture": "wav:microphone.wav"}))
	return r
}

// fresh returns what the speaker has played since it was last checked.
func (r *radio) fresh() []int16 {
	r.t.Helper()
	played, err := r.Played()
	r.Must(err)
	return played[min(r.checked, len(played)):]
}

// skip leaves what has been played so far out of later checks.
func (r *radio) skip() { r.checked += len(r.fresh()) }

// plays waits until the speaker has played the speech.
func (r *radio) plays(pcm []int16) (played []int16) {
	r.t.Helper()
	var score float64
	var compared, before int
	if err := station.Poll(r.t.Context(), func() bool {
		played = r.fresh()
		// Comparing is costly: do it when the speaker pauses, or has gone on for a second.
		due := len(played) == before && len(played) > compared || len(played) > compared+audio.SampleRate
		if before = len(played); due && len(played) > len(pcm)*3/4 {
			compared = len(played)
			score = likeness.Score(pcm, played[max(0, len(played)-2*len(pcm)-samples(2*time.Second)):])
		}
		return score > likeness.Threshold
	}); err != nil {
		r.t.Fatalf("%s played %d samples, which match the %d that were sent by %.2f", r.Name, len(played), len(pcm), score)
	}
	return played
}

// hears waits until a talk burst has ended, and checks that it held the words.
func (r *radio) hears(talker *radio, w words) {
	r.t.Helper()
	r.burstOf(talker)
	played := r.plays(w.speech(r.t))
	r.checked += len(played)
}

func (r *radio) burstOf(talker *radio) api.Reception {
	r.t.Helper()
	e, err := r.AwaitEvent(r.t.Context(), func(e api.Event) bool { return e.Kind == api.EventBurst && e.User == talker.User })
	if err != nil {
		r.t.Fatalf("%s: waiting for the end of a burst from %s: %v", r.Name, talker.Name, err)
	}
	return *e.Reception
}

// heardNothing checks that the speaker has been silent since it was last checked.
// Call it after another radio has heard what this one must not.
func (r *radio) heardNothing() {
	r.t.Helper()
	if played := r.fresh(); loudness(played) > 0 {
		r.t.Errorf("%s played %d samples with a peak of %d, want silence", r.Name, len(played), loudness(played))
	}
}

// loudness returns the peak, or 0 for no more than a codec makes of silence.
func loudness(pcm []int16) (peak int) {
	for _, sample := range pcm {
		peak = max(peak, int(sample), -int(sample))
	}
	if peak < 100 {
		return 0
	}
	return peak
}

// awaitSound returns once the speaker plays something new.
func (r *radio) awaitSound() {
	r.t.Helper()
	eventually(r.t, r.Name+" plays something", func() bool { return loudness(r.fresh()) > 0 })
}

// tells has the radio say the words, and checks that each listener hears them.
func (r *radio) tells(w words, listeners ...*radio) {
	r.t.Helper()
	r.say(w)
	for _, listener := range listeners {
		listener.hears(r, w)
	}
}

var withTones = settings{"audio.tones": true}

// Pitches of tones, in hertz.
const lowPitch, middlePitch, sirenPitch = 440, 880, 1760

// refusalTone is how long lowPitch sounds at its full level in a refusal.
const refusalTone = 18 * media.FrameTime

// lengthOf returns how long a pitch sounds at about the level of a tone.
func lengthOf(hertz float64, pcm []int16) (length time.Duration) {
	const leastPeak = 4500
	for frame := range slices.Chunk(pcm, media.FrameSamples) {
		if likeness.FrameStrength(frame, hertz) > leastPeak {
			length += media.FrameTime
		}
	}
	return length
}

// sounds waits until the speaker has played a pitch for so long in all, since it was last checked.
func (r *radio) sounds(hertz float64, length time.Duration) {
	r.t.Helper()
	var got time.Duration
	from := 0
	if station.Poll(r.t.Context(), func() bool {
		played := r.fresh()
		got, from = got+lengthOf(hertz, played[from:]), len(played)
		return got >= length
	}) != nil {
		r.t.Fatalf("%s played %v Hz for %v, want %v", r.Name, hertz, got, length)
	}
}
