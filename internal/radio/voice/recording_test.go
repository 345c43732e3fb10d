package voice

import (
	"errors"
	"slices"
	"testing"
	"time"

	"mcpttd/media"
	"mcpttd/monp"
)

// recordingRadio is in two groups, whose IDs are "crew" and "rescue".
func recordingRadio(t *testing.T) (*radio, *fakeRecorder) {
	recorder, cfg := &fakeRecorder{}, pipes()
	cfg.Recorder = recorder
	r := newRadio(t, cfg)
	for id, group := range map[StreamID]monp.GroupID{crew: "crew", rescue: "rescue"} {
		call := r.stream(id, media.PCMU, ownSSRC)
		call.Label = Label{Talker: "me", Group: group, Sent: true}
		must(t, r.Open(id, call))
	}
	return r, recorder
}

func talking(id StreamID, ssrc uint32, user monp.UserID, silent bool) Talker {
	return Talker{Stream: id, SSRC: ssrc, Gain: 100, Label: Label{Talker: user}, Silent: silent}
}

// holds checks that a talker has one recording, which is one pitch from end to end.
func (r *fakeRecorder) holds(t *testing.T, talker monp.UserID, hertz float64, length time.Duration) *fakeBurst {
	t.Helper()
	found := slices.DeleteFunc(r.all(), func(b stamped[*fakeBurst]) bool { return b.value.label.Talker != talker })
	if len(found) != 1 {
		t.Fatalf("%d recordings of %q, want 1", len(found), talker)
	}
	b := found[0].value
	equal(t, "length", media.Duration(int64(len(b.pcm))), length)
	between(t, "strength", strength(b.pcm, hertz)/hum, 0.9, 1.1)
	return b
}

func TestASilencedTalkerIsRecordedButNotReplayed(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, recorder := recordingRadio(t)
		began := time.Now()
		r.listen(talking(crew, 1, "bob", true), hums(t, 1, 1000, 2*time.Second))
		equal(t, "start", recorder.holds(t, "bob", 1000, 2*time.Second).start, began)
		equal(t, "played", r.length(1000), 0)
		equal(t, "nothing to replay", errors.Is(r.Replay(1), ErrNoReplay), true)
	})
}

func TestAnInterruptedTalkerIsRecordedWhole(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, recorder := recordingRadio(t)
		r.Hear([]Talker{talking(crew, 1, "bob", false)})
		go r.deliver(crew, hums(t, 1, 1000, 3*time.Second))
		wait(time.Second)
		r.Hear([]Talker{talking(crew, 1, "bob", true), talking(rescue, 2, "cy", false)})
		r.deliver(rescue, hums(t, 2, 500, time.Second))
		r.Hear([]Talker{talking(crew, 1, "bob", false)})
		wait(time.Second)
		r.Close() // which must not lose what is still in the jitter buffer
		recorder.holds(t, "bob", 1000, 3*time.Second)
		recorder.holds(t, "cy", 500, time.Second)
		between(t, "what was played of bob", r.length(1000), 1500*ms, 2500*ms)
	})
}

func TestOthersAreRecordedWhileThisRadioTalks(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, recorder := recordingRadio(t)
		r.Press(sine(300, 3*time.Second))
		must(t, r.Transmit(crew))
		go r.deliver(crew, hums(t, 2, 500, time.Second)) // a rival, who is never listed
		r.listen(talking(rescue, 1, "bob", false), hums(t, 1, 1000, time.Second))
		wait(2 * time.Second)
		r.Close()
		recorder.holds(t, "bob", 1000, time.Second)
		recorder.holds(t, "me", 300, 3*time.Second)
		equal(t, "the rival", recorder.holds(t, "", 500, time.Second).label, Label{Group: "crew"})
		equal(t, "played", r.length(1000)+r.length(500), 0)
	})
}

func TestBurstsInQuickSuccessionAreRecordedApart(t *testing.T) {
	for _, overtaking := range []int{0, 3} { // packets that come before the floor message
		simulate(t, func(t *testing.T) {
			r, recorder := recordingRadio(t)
			sender := newPeer(t, media.PCMU, 1)
			for _, user := range []monp.UserID{"first", "second"} {
				packets := sender.burst(sine(1000, 400*ms))
				r.deliver(crew, packets[:overtaking])
				wait(media.FrameTime)
				r.Hear([]Talker{talking(crew, 1, user, true)})
				r.deliver(crew, packets[overtaking:len(packets)-1])
				r.Hear(nil)
				wait(media.FrameTime)
				r.receive(crew, packets[len(packets)-1]) // after the release
				wait(200 * ms)
			}
			wait(time.Second)
			recorder.holds(t, "first", 1000, 400*ms)
			recorder.holds(t, "second", 1000, 400*ms)
		})
	}
}

func TestStrangersCannotCrowdOutTheTalker(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, recorder := recordingRadio(t)
		r.deliver(rescue, hums(t, 99, 500, 40*ms)) // too short for a file
		for ssrc := range uint32(20) {
			go r.deliver(crew, hums(t, 100+ssrc, 500, 2*time.Second))
		}
		wait(510 * ms)
		r.listen(talking(crew, 1, "bob", true), hums(t, 1, 1000, time.Second))
		wait(2 * time.Second)
		recorder.holds(t, "bob", 1000, time.Second)
		equal(t, "recordings", recorder.count(), maxRecordings+1)
	})
}

// stuck is a Recorder that waits for its channel to close.
type stuck chan struct{}

func (s stuck) Begin(Label, time.Time) Burst {
	<-s
	return nil
}

func TestRecordingNeverDelaysTheSpeaker(t *testing.T) {
	simulate(t, func(t *testing.T) {
		recorder, cfg := make(stuck), pipes()
		defer close(recorder)
		cfg.Recorder = recorder
		r := newRadio(t, cfg).join(crew)
		const length = 2 * recordingQueue * media.FrameTime
		r.listen(bob, hums(t, 1, 1000, length))
		equal(t, "played", r.length(1000), length)
	})
}

func TestANewRecorderTakesOverInABurst(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, first := recordingRadio(t)
		r.Hear([]Talker{talking(crew, 1, "bob", false)})
		go r.deliver(crew, hums(t, 1, 1000, 2*time.Second))
		wait(990 * ms)
		second, cfg := &fakeRecorder{}, pipes()
		cfg.Recorder = second
		r.Reconfigure(cfg)
		wait(time.Second)
		r.CloseStream(crew)
		wait(0)
		first.holds(t, "bob", 1000, time.Second)
		second.holds(t, "bob", 1000, time.Second)
	})
}
