package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"mcpttd/hal/audio"
)

func TestReplayIsForThisUserAlone(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.tells(ladder, bob)
	alice.tells(flood, bob)
	bob.Do("replay")
	if played := bob.plays(flood.speech(t)); resembles(ladder.speech(t), played) {
		t.Error("more than the last transmission was replayed")
	}
	bob.Do("replay", "2")
	bob.plays(ladder.speech(t))
	alice.heardNothing()
}

// recording returns the speech of the radio's one recording of a talker in the crew.
func (r *radio) recording(talker *radio) []int16 {
	r.t.Helper()
	files, err := filepath.Glob(r.Path("state/recordings/*_crew_" + talker.Name + ".wav"))
	if r.Must(err); len(files) != 1 {
		r.t.Fatalf("%s's recordings of %s: %q", r.Name, talker.Name, files)
	}
	wav, err := os.ReadFile(files[0])
	r.Must(err)
	pcm, err := audio.ReadWAV(bytes.NewReader(wav))
	r.Must(err)
	return pcm
}

func TestRecorderKeepsEachBurstThroughSIGKILL(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob", settings{"recorder.enabled": true})
	bob.tells(flood, alice)
	alice.chatter(ladder)
	for range 3 {
		bob.skip()
		bob.plays(ladder.speech(t))
	}
	bob.Kill()
	for talker, said := range map[*radio]words{bob: flood, alice: ladder} {
		if !resembles(said.speech(t), bob.recording(talker)) {
			t.Errorf("the recording of %s does not hold %q", talker.Name, said)
		}
	}
}
