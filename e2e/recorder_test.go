package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/station"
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

// recording returns the speech of the radio's one recording of a talker in a group.
func (r *radio) recording(group string, talker *radio) []int16 {
	r.t.Helper()
	files, err := filepath.Glob(r.Path("state/recordings/*_" + group + "_" + talker.Name + ".wav"))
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
	alice.keepTalking(ladder)
	for range 3 {
		bob.skip()
		bob.plays(ladder.speech(t))
	}
	bob.Kill()
	for talker, said := range map[*radio]words{bob: flood, alice: ladder} {
		if !resembles(said.speech(t), bob.recording("crew", talker)) {
			t.Errorf("the recording of %s does not hold %q", talker.Name, said)
		}
	}
}

func TestRecorderKeepsWhatIsNotPlayed(t *testing.T) {
	s := newSite(t, longTalk)
	medics := settings{"group": []settings{station.Group("medics", "239.77.0.2")}}
	logger := s.radio("logger", twoGroups, settings{"recorder.enabled": true})
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	medic := s.radio("medic", medics)

	logger.Do("group", "mute")
	alice.tells(ladder, bob)
	logger.heardNothing()
	logger.refuses("nothing has been received", "replay")
	logger.Do("group", "unmute")

	stop := medic.keepTalking(smoke) // who outranks the crew
	logger.plays(smoke.speech(t))
	bob.tells(flood, alice)
	stop()
	logger.burstOf(medic)

	logger.Do("group", "select", "medics")
	logger.keepTalking(smoke)
	cy.tells(climbers, alice)

	logger.Must(logger.Stop())
	for talker, said := range map[*radio]words{alice: ladder, bob: flood, cy: climbers} {
		if !resembles(said.speech(t), logger.recording("crew", talker)) {
			t.Errorf("the recording of %s does not hold %q", talker.Name, said)
		}
	}
	if !resembles(smoke.speech(t), logger.recording("medics", medic)) {
		t.Error("the talker who was played is not recorded")
	}
}
