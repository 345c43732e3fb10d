package voice

import (
	"time"

	"mcpttd/media"
)

const (
	// maxFailedFrames in a row are a fault. Listeners conceal fewer as a loss.
	maxFailedFrames = int(200 * time.Millisecond / media.FrameTime)
	// decodeFailedInterval spaces the notices of a fault that each packet repeats.
	decodeFailedInterval = 5 * time.Second
)

// encodeResults is how the encoding of a talk burst has gone.
type encodeResults struct {
	frames   int   // given to the encoder since the last packet
	failed   int   // those of them up to the latest error
	err      error // the latest
	anySent  bool
	reported bool
}

func (c *encodeResults) recordResult(sent bool, err error) {
	if sent {
		c.frames, c.failed, c.anySent = 0, 0, true
	} else if err != nil {
		c.failed, c.err = c.frames, err
	}
}

// reportEncodeFailure notifies EncodeFailed, once, if a burst is not getting out.
func (t *transmitter) reportEncodeFailure(b *talkBurst, ended bool) {
	c := &b.coding
	if c.err != nil && !c.reported && (c.failed >= maxFailedFrames || ended && !c.anySent) {
		c.reported = true
		t.notices.post(Notice{Kind: EncodeFailed, Press: b.id, Problem: "cannot encode speech: " + c.err.Error()})
	}
}

// decodeFailed notifies that a talker cannot be played.
func (l *listener) decodeFailed(s Talker, err error) {
	if now := time.Now(); now.Sub(l.decodeFailedAt) >= decodeFailedInterval {
		l.decodeFailedAt = now
		l.notices.post(Notice{Kind: DecodeFailed, Stream: s.Stream, Label: s.Label, Problem: "cannot decode speech: " + err.Error()})
	}
}
