package voice

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/media"
)

// beListenedTo sends the microphone to the stream rescue, with no press of the user's.
func (r *radio) beListenedTo() {
	s := r.stream(rescue, media.PCMU, ownSSRC)
	s.Ambient = true
	must(r.t, r.Open(rescue, s))
	r.Press(nil)
	must(r.t, r.Transmit(rescue))
}

func TestListenedToRadioStillPlaysSpeechAndTheSiren(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newRadio(t, pipes()).join(crew)
		r.beListenedTo()
		r.say(make([]int16, media.Samples(2*silentTime)))
		r.listen(bob, hums(t, 1, 500, time.Second))
		equal(t, "speech", r.length(500), time.Second)
		r.Alarm(true)
		wait(2 * silentTime)
		between(t, "sirens", strings.Count(r.tune(), siren), 3, 4)
		between(t, "packets, in 12 s", r.rtp.count(), 595, 600)
		equal(t, "notices of a silent microphone", len(r.notified(MicrophoneSilent)), 0)
	})
}

const silentTime = time.Duration(silentWhileHeld) * media.FrameTime

func TestVOXKeepsItsOnsetInAListenedToRadio(t *testing.T) {
	simulate(t, func(t *testing.T) {
		ana, ben := pair(t, gateway(pipes()), media.PCMU)
		ana.beListenedTo()
		wait(time.Second)
		ana.say(slices.Concat(sine(500, 80*ms), sine(1000, 920*ms)))
		wait(100 * ms)
		ana.notifiedOnce(VoxOn)
		ana.Cut()
		ana.Press(nil)
		must(t, ana.Transmit(crew))
		wait(2 * time.Second)
		between(t, "the onset, from before the press", ben.length(500), 60*ms, 100*ms)
	})
}
