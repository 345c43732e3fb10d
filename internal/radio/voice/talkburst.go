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
	// when a file is copied in. The rest would overrun listeners, so it waits in overflow.
	maxAhead    = 700 * time.Millisecond
	maxOverflow = 60 * media.SampleRate
)

// talkBurst is the speech of one PTT press, from its capture until it has been sent.
type talkBurst struct {
	id             PressID
	recorder       Recorder
	queue          *tempo.Queue // nil for a clip
	clip           []int16      // the part not yet sent
	clipPending    bool         // ClipEnded has yet to be notified
	goAheadPending Tone         // waits for the microphone
	speechEnd      time.Time    // when the speech so far would end at its natural speed
	overflow       []int16      // comes after the queue

	finished  bool        // PTT has been released
	stream    *sendStream // nil until the floor is held, and while paused
	unsent    []int16     // sent to the encoder, but not yet in a packet
	coding    encodeResults
	due       time.Time // of the next frame
	lastSent  time.Time
	recording recorderFeed
	pcm       frame
}

// capturing reports whether the burst takes the microphone.
func (b *talkBurst) capturing() bool { return b.queue != nil && !b.finished }

func (b *talkBurst) backlog() time.Duration {
	if b.queue == nil {
		return 0
	}
	return b.queue.Backlog()
}

// add queues the microphone's samples.
func (b *talkBurst) add(pcm []int16, now time.Time) {
	b.speechEnd = later(b.speechEnd, now).Add(media.Duration(int64(len(pcm))))
	switch {
	case len(b.overflow) == 0 && b.speechEnd.Sub(now) <= maxAhead:
		b.queue.Write(pcm)
	case len(b.overflow) < maxOverflow:
		b.overflow = append(b.overflow, pcm...)
	}
}

// finish ends the press. A clip that has begun stops. One that still waits for
// the floor keeps no more than the microphone would.
func (b *talkBurst) finish(keep time.Duration) {
	if b.finished {
		return
	}
	if !b.lastSent.IsZero() {
		keep = 0
	}
	b.finished, b.clipPending, b.clip = true, false, b.clip[:min(len(b.clip), media.Samples(keep))]
}

// empty reports whether the encoder has been given all the speech so far.
func (b *talkBurst) empty() bool { return b.backlog() == 0 && len(b.overflow) == 0 && len(b.clip) == 0 }

// sentAll reports whether only a flush is left to do of the speech so far.
func (b *talkBurst) sentAll() bool { return b.stream != nil && b.empty() && !b.stream.sender.Holding() }

// detach takes the burst off its stream, with the frames of a part-filled packet.
func (b *talkBurst) detach() {
	if b.queue != nil {
		b.queue.Unread(b.unsent)
	} else if len(b.unsent) > 0 {
		b.clip = slices.Concat(b.unsent, b.clip)
	}
	b.stream, b.unsent = nil, b.unsent[:0]
	b.recording.end() // the next stream may be another call's
}

func (b *talkBurst) ambient() bool { return b.stream != nil && b.stream.Ambient }

// begin starts the sending, no sooner than a given time.
func (b *talkBurst) begin(now, notBefore time.Time) {
	b.due, b.lastSent = later(now, notBefore), now
	if b.capturing() {
		b.due = later(now.Add(earlyFrame), notBefore) // whenever the next frame comes
	}
	b.stream.reports.beginBurst(now)
}

// sendOnCapture sends a frame when the microphone has given one, unless that is too early.
func (b *talkBurst) sendOnCapture(now time.Time) {
	caughtUp := b.backlog() < 2*media.FrameTime
	if len(b.overflow) == 0 && (caughtUp || !now.Before(b.due.Add(-earlyFrame))) && b.queue.Read(b.pcm[:]) {
		b.send(now)
		b.due = now.Add(media.FrameTime)
	}
}

// deadline is when the timer must send the burst's next frame, or zero.
func (b *talkBurst) deadline() time.Time {
	switch {
	case b.stream == nil:
		return time.Time{}
	case b.clipPending, b.finished, len(b.overflow) > 0:
		return b.due
	case b.backlog() >= media.FrameTime:
		return b.due.Add(lateFrame)
	default:
		return b.lastSent.Add(keepAlive)
	}
}

// sendNext sends the frame whose deadline has come.
func (b *talkBurst) sendNext(now time.Time) {
	b.pcm = frame{}
	switch {
	case b.empty() && (b.clipPending || b.finished):
		// Silence brings the end of the speech out of the codec.
		b.encode(now)
		b.due = nextFrame(b.due, now)
		return
	case len(b.clip) > 0:
		b.clip = b.clip[copy(b.pcm[:], b.clip):]
	case len(b.overflow) > 0 && b.backlog() == 0:
		b.overflow = b.overflow[copy(b.pcm[:], b.overflow):]
	case b.finished, len(b.overflow) > 0:
		b.queue.Drain(b.pcm[:])
	case b.queue == nil || !b.queue.Read(b.pcm[:]):
		// There is no speech, so one frame of silence keeps the floor.
		b.flush()
		b.encode(now)
		b.flush()
		return
	}
	b.send(now)
	b.due = nextFrame(b.due, now)
}

// send encodes the frame in pcm as speech, and records it.
func (b *talkBurst) send(now time.Time) {
	label := b.stream.Label
	label.Sent = true
	b.unsent = append(b.unsent, b.pcm[:]...)
	b.encode(now)
	b.recording.write(b.recorder, label, &b.pcm)
}

func (b *talkBurst) encode(now time.Time) {
	b.coding.frames++
	b.recordResult(b.stream.send(&b.pcm, now))
	b.lastSent = now
}

func (b *talkBurst) flush() { b.recordResult(b.stream.flush()) }

func (b *talkBurst) recordResult(sent bool, err error) {
	if sent || err != nil {
		b.unsent = b.unsent[:0]
	}
	b.coding.recordResult(sent, err)
}
