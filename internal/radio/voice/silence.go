package voice

import (
	"slices"
	"time"

	"mcpttd/media"
)

// A press with only digital silence is a fault if it lasts silentPress, and is known to be one after silentFor.
const (
	silentPress = int(400 * time.Millisecond / media.FrameTime)
	silentFor   = int(5 * time.Second / media.FrameTime)
)

// silenceWatch finds a microphone that is muted or unplugged. A live one always has some noise.
type silenceWatch struct {
	frames   int // of the press, or -1 once one has had sound
	reported bool
}

// noteSound takes a frame as the device gave it.
func (t *transmitter) noteSound(pcm []int16, pressed bool) {
	w := &t.input.silence
	switch {
	case !w.reported && (!pressed || w.frames < 0 || t.input.none):
	case slices.ContainsFunc(pcm, func(sample int16) bool { return sample != pcm[0] }):
		t.clearSilence()
	case pressed && w.frames >= 0:
		w.frames++
		t.judgeSilence(silentFor)
	}
}

func (t *transmitter) clearSilence() {
	if t.input.silence.reported {
		t.notices.post(Notice{Kind: MicrophoneLive})
	}
	t.input.silence = silenceWatch{frames: -1}
}

func (t *transmitter) judgeSilence(least int) {
	if w := &t.input.silence; w.frames >= least && !w.reported {
		w.reported = true
		t.notices.post(Notice{Kind: MicrophoneSilent})
	}
}
