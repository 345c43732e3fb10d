package voice

import (
	"slices"
	"time"

	"mcpttd/media"
	"mcpttd/media/tempo"
)

const (
	// keepAlive is how often silence is sent while the microphone gives nothing,
	// so that listeners do not take the floor to be free (T203 of TS 24.380).
	keepAlive = time.Second
	// While speech is being caught up, the microphone sets the pace if its frames
	// are no more than so early or so late. The packets then keep their phase
	// when the catching up ends, and listeners' buffers see no step.
	earlyFrame = media.FrameTime / 2
	lateFrame  = media.FrameTime * 3 / 4
	// A pipe's writer sets the pace until it is this far ahead of real time, as
	// when a file is copied in. The rest would overrun listeners, so it is spooled.
	maxAhead = 700 * time.Millisecond
	maxSpool = 60 * media.SampleRate
)

// over is what is said in one press of the key.
type over struct {
	id       PressID
	recorder Recorder
	kept     *tempo.Queue // nil for a clip
	clip     []int16      // what is left of it
	clipping bool         // ClipEnded is still to come
	goAhead  bool         // the tone waits for the microphone
	reached  time.Time    // when what was taken would have been spoken
	spool    []int16      // comes after kept

	finished bool    // PTT has been released
	outlet   *outlet // nil until the floor is held, and while paused
	unpacked []int16 // sent to the encoder, but not yet in a packet
	coding   codingResults
	due      time.Time // of the next frame
	lastSent time.Time
	tap      tap
	pcm      frame
}

// live reports whether the over takes the microphone.
func (o *over) live() bool { return o.kept != nil && !o.finished }

func (o *over) backlog() time.Duration {
	if o.kept == nil {
		return 0
	}
	return o.kept.Backlog()
}

// take keeps some of the microphone's sound.
func (o *over) take(pcm []int16, now time.Time) {
	o.reached = later(o.reached, now).Add(media.Duration(int64(len(pcm))))
	switch {
	case len(o.spool) == 0 && o.reached.Sub(now) <= maxAhead:
		o.kept.Write(pcm)
	case len(o.spool) < maxSpool:
		o.spool = append(o.spool, pcm...)
	}
}

// finish ends the press. A clip that has begun stops. One that still waits for
// the floor keeps no more than the microphone would.
func (o *over) finish(keep time.Duration) {
	if o.finished {
		return
	}
	if !o.lastSent.IsZero() {
		keep = 0
	}
	o.finished, o.clipping, o.clip = true, false, o.clip[:min(len(o.clip), media.Samples(keep))]
}

// empty reports whether the encoder has been given all the speech so far.
func (o *over) empty() bool { return o.backlog() == 0 && len(o.spool) == 0 && len(o.clip) == 0 }

// sentAll reports whether only a flush is left to do of the speech so far.
func (o *over) sentAll() bool { return o.outlet != nil && o.empty() && !o.outlet.sender.Holding() }

// detach takes the over off its stream, with the frames of a part-filled packet.
func (o *over) detach() {
	if o.kept != nil {
		o.kept.Unread(o.unpacked)
	} else if len(o.unpacked) > 0 {
		o.clip = slices.Concat(o.unpacked, o.clip)
	}
	o.outlet, o.unpacked = nil, o.unpacked[:0]
	o.tap.end() // the next stream may be another call's
}

// begin starts the sending, no sooner than a given time.
func (o *over) begin(now, notBefore time.Time) {
	o.due, o.lastSent = later(now, notBefore), now
	if o.live() {
		o.due = later(now.Add(earlyFrame), notBefore) // whenever the next frame comes
	}
	o.outlet.reports.beginBurst(now)
}

// frameCame sends a frame on the microphone's clock, if one is due.
func (o *over) frameCame(now time.Time) {
	caughtUp := o.backlog() < 2*media.FrameTime
	if len(o.spool) == 0 && (caughtUp || !now.Before(o.due.Add(-earlyFrame))) && o.kept.Read(o.pcm[:]) {
		o.send(now)
		o.due = now.Add(media.FrameTime)
	}
}

// deadline is when the over must act unprompted, or zero.
func (o *over) deadline() time.Time {
	switch {
	case o.outlet == nil:
		return time.Time{}
	case o.clipping, o.finished, len(o.spool) > 0:
		return o.due
	case o.backlog() >= media.FrameTime:
		return o.due.Add(lateFrame)
	default:
		return o.lastSent.Add(keepAlive)
	}
}

// sendNext sends the frame whose deadline has come.
func (o *over) sendNext(now time.Time) {
	o.pcm = frame{}
	switch {
	case o.empty() && (o.clipping || o.finished):
		// Silence brings the end of the speech out of the codec.
		o.encode(now)
		o.due = nextFrame(o.due, now)
		return
	case len(o.clip) > 0:
		o.clip = o.clip[copy(o.pcm[:], o.clip):]
	case len(o.spool) > 0 && o.backlog() == 0:
		o.spool = o.spool[copy(o.pcm[:], o.spool):]
	case o.finished, len(o.spool) > 0:
		o.kept.Drain(o.pcm[:])
	case o.kept == nil || !o.kept.Read(o.pcm[:]):
		o.flush()
		o.encode(now)
		o.flush()
		return
	}
	o.send(now)
	o.due = nextFrame(o.due, now)
}

func (o *over) send(now time.Time) {
	label := o.outlet.Label
	label.Sent = true
	o.unpacked = append(o.unpacked, o.pcm[:]...)
	o.encode(now)
	o.tap.write(o.recorder, label, &o.pcm)
}

func (o *over) encode(now time.Time) {
	o.coding.frames++
	o.note(o.outlet.send(&o.pcm, now))
	o.lastSent = now
}

func (o *over) flush() { o.note(o.outlet.flush()) }

func (o *over) note(sent bool, err error) {
	if sent || err != nil {
		o.unpacked = o.unpacked[:0]
	}
	o.coding.note(sent, err)
}
