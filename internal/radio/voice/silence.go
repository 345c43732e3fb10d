package voice

import (
	"slices"
	"time"

	"mcpttd/media"
)

// A press with only digital silence is reported if it has lasted so many frames.
const (
	silentAtRelease = int(400 * time.Millisecond / media.FrameTime)
	silentWhileHeld = int(5 * time.Second / media.FrameTime)
)

// silenceWatch finds a microphone that is muted or unplugged. A live one always has some noise.
type silenceWatch struct {
	frames   int  // of silence in this press
	hadSound bool // in this press
	reported bool
}

// checkSilence looks at a frame before any processing.
func (t *transmitter) checkSilence(pcm []int16, pressed bool) {
	w := &t.input.silence
	switch {
	case !w.reported && (!pressed || w.hadSound || t.input.none):
	case slices.ContainsFunc(pcm, func(sample int16) bool { return sample != pcm[0] }):
		t.clearSilence()
	case pressed && !w.hadSound:
		w.frames++
		t.reportSilenceAfter(silentWhileHeld)
	}
}

func (t *transmitter) clearSilence() {
	if t.input.silence.reported {
		t.notices.post(Notice{Kind: MicrophoneLive})
	}
	t.input.silence = silenceWatch{hadSound: true}
}

func (t *transmitter) reportSilenceAfter(frames int) {
	if w := &t.input.silence; w.frames >= frames && !w.reported {
		w.reported = true
		t.notices.post(Notice{Kind: MicrophoneSilent})
	}
}
