package voice

import (
	"slices"
	"sync"
	"time"

	"mcpttd/media"
	"mcpttd/media/tempo"
)

// maxBursts bounds the talk bursts that wait to be sent, however fast PTT is pressed.
const maxBursts = 4

// transmitter turns the microphone's sound into packets. A frame is coded and
// sent by the goroutine that completes it; a timer sends the rest, such as clips.
type transmitter struct {
	activity  *activity
	echoGuard *echoGuard
	notices   *notifier
	listener  *listener
	epoch     epoch
	closed    chan struct{}

	mu              sync.Mutex
	cfg             Config
	input           input
	streams         map[StreamID]*sendStream
	bursts          []*talkBurst // only the first is being sent, and only the last is not finished
	lastPress       PressID
	voxOpen         bool // as last notified
	sending, muting bool // as last told to the listener
	timer           *time.Timer
	timerAt         time.Time
}

func newTransmitter(activity *activity, notices *notifier, listener *listener) *transmitter {
	t := &transmitter{
		activity: activity, echoGuard: &listener.echoGuard, notices: notices, listener: listener, epoch: epoch{time.Now()},
		closed: make(chan struct{}), streams: map[StreamID]*sendStream{}, timer: newTimer(),
	}
	go t.runTimer()
	return t
}

func (t *transmitter) runTimer() {
	for {
		select {
		case <-t.closed:
			return
		case <-t.timer.C:
			t.mu.Lock()
			t.timerAt = time.Time{}
			t.sendAndReschedule(time.Now())
			t.mu.Unlock()
		}
	}
}

// sendAndReschedule encodes and sends the frames that are due, passes on any change
// of state, and sets the timer. Call it with the lock held, after every change.
func (t *transmitter) sendAndReschedule(now time.Time) {
	next := t.readFile(now)
	next = sooner(next, t.sendDue(now))
	next = sooner(next, t.updateVOX(now))

	muting := slices.ContainsFunc(t.bursts, func(b *talkBurst) bool { return b.stream != nil && !b.stream.Duplex && !b.ambient() })
	sending := len(t.bursts) > 0 && t.bursts[0].stream != nil && !t.bursts[0].ambient()
	if sending != t.sending || muting != t.muting {
		t.sending, t.muting = sending, muting
		t.listener.setSending(sending, muting)
	}
	// Most frames only put the deadline off, and a timer that is early does no harm.
	if next.IsZero() != t.timerAt.IsZero() || next.Before(t.timerAt) {
		t.timerAt = next
		setTimer(t.timer, next)
	}
}

func (t *transmitter) configure(cfg Config) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if cfg.Audio.Capture != t.cfg.Audio.Capture {
		t.clearSilence()
	}
	t.cfg = cfg
	t.input.configure(cfg)
	t.sendAndReschedule(time.Now())
}

func (t *transmitter) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cutWhere(func(*talkBurst) bool { return true })
	for _, out := range t.streams {
		out.close()
	}
	clear(t.streams)
	select {
	case <-t.closed:
	default:
		close(t.closed)
	}
	t.sendAndReschedule(time.Now())
}

func (t *transmitter) open(id StreamID, s Stream) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch out := t.streams[id]; {
	case out == nil:
		t.streams[id] = &sendStream{Stream: s, epoch: t.epoch}
	case out.sender == nil:
		out.Stream = s
	default:
		err = out.prepare(s, codecOptions(t.cfg.Audio, s))
		for _, other := range t.streams { // it may number its packets afresh
			other.aligned = other.aligned && other != out && other.also != out
		}
	}
	t.sendAndReschedule(time.Now())
	return err
}

func (t *transmitter) closeStream(id StreamID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if out := t.streams[id]; out != nil {
		t.cutWhere(func(b *talkBurst) bool { return b.stream == out })
		for _, other := range t.streams {
			if other.also == out {
				other.setAlso(nil)
			}
		}
		out.close()
		delete(t.streams, id)
	}
	t.sendAndReschedule(time.Now())
}

// latest returns the burst of the last press, or nil if that has ended.
func (t *transmitter) latest() *talkBurst {
	if n := len(t.bursts); n > 0 && t.bursts[n-1].id == t.lastPress {
		return t.bursts[n-1]
	}
	return nil
}

func (t *transmitter) press(clip []int16) PressID {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	t.activity.keepAwake(now)
	full := len(t.bursts) == maxBursts
	t.cutWhere(func(b *talkBurst) bool { return !b.finished || full && b == t.latest() })
	t.lastPress++
	b := &talkBurst{id: t.lastPress, recorder: t.cfg.Recorder, clip: clip, clipPending: clip != nil}
	t.bursts = append(t.bursts, b)
	if clip == nil {
		b.queue = tempo.NewQueue(t.cfg.Audio.KeepSpeech)
		t.input.begin(b.queue, t.cfg.Audio.KeepSpeech > 0, now)
	}
	t.sendAndReschedule(now)
	return b.id
}

func (t *transmitter) transmit(id, also StreamID) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	t.promote(t.streams[id])
	err := t.assignStream(id, now)
	if err == nil {
		err = t.pair(t.streams[id], t.streams[also])
	}
	t.sendAndReschedule(now)
	return err
}

// promote gives a stream the bursts of which it has been sent a copy. Its speech goes on unbroken.
func (t *transmitter) promote(out *sendStream) {
	if len(t.bursts) == 0 || t.bursts[0].stream == nil || t.bursts[0].stream.also != out || out == nil {
		return
	}
	old := t.bursts[0].stream
	old.also, old.aligned = nil, false
	old.discard()
	for _, b := range t.bursts {
		if b.stream == old {
			b.stream = out
		}
	}
}

// pair has a second stream, or none for nil, sent what the first is.
func (t *transmitter) pair(out, also *sendStream) error {
	if also != nil && also != out.also {
		if err := also.prepare(also.Stream, codecOptions(t.cfg.Audio, also.Stream)); err != nil {
			return err
		}
	}
	out.setAlso(also)
	return nil
}

// assignStream gives a stream to the bursts that wait for one. They come after any that have one.
func (t *transmitter) assignStream(id StreamID, now time.Time) error {
	waiting := slices.IndexFunc(t.bursts, func(b *talkBurst) bool { return b.stream == nil })
	latest, out := t.latest(), t.streams[id]
	switch {
	case waiting < 0 && latest == nil:
		t.notices.post(Notice{Kind: Drained, Press: t.lastPress})
		return ErrNotPressed
	case out == nil:
		return ErrNoStream
	case waiting < 0 && latest.stream == out:
		return nil
	case waiting < 0:
		return ErrOtherStream
	}
	if err := out.prepare(out.Stream, codecOptions(t.cfg.Audio, out.Stream)); err != nil {
		return err
	}
	for i := waiting; i < len(t.bursts); i++ {
		t.bursts[i].stream = out
	}
	if latest != nil && latest.capturing() {
		// The floor is held, so no speech is dropped while the earlier bursts go out.
		keep, earlier := t.cfg.Audio.KeepSpeech, time.Duration(len(t.bursts)-1)
		latest.queue.SetLimit(keep + earlier*(keep+2*media.FrameTime))
	}
	if waiting == 0 {
		t.bursts[0].begin(now, now)
	}
	return nil
}

func (t *transmitter) pause() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.bursts) > 0 && t.bursts[0].stream != nil {
		t.bursts[0].stream.discard()
	}
	for _, b := range t.bursts {
		b.detach()
		if b.capturing() {
			b.queue.SetLimit(t.cfg.Audio.KeepSpeech)
		}
	}
	t.sendAndReschedule(time.Now())
}

func (t *transmitter) finish() {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	b := t.latest()
	if b == nil {
		t.notices.post(Notice{Kind: Drained, Press: t.lastPress})
		return
	}
	if in := &t.input; b.capturing() && in.filled > 0 {
		heard := t.echoGuard.expected(now)
		in.condition(in.pcm[:in.filled], heard, now)
		t.keepSpeech(b, in.pcm[:in.filled], heard, now)
		in.filled = 0
	}
	if b.capturing() {
		t.reportSilenceAfter(silentAtRelease)
	}
	b.finish(t.cfg.Audio.KeepSpeech)
	t.sendAndReschedule(now)
}

func (t *transmitter) cut() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cutWhere(func(*talkBurst) bool { return true })
	t.sendAndReschedule(time.Now())
}

// cutWhere ends the chosen bursts without sending any more of them.
func (t *transmitter) cutWhere(chosen func(*talkBurst) bool) {
	for i := len(t.bursts) - 1; i >= 0; i-- {
		if b := t.bursts[i]; chosen(b) {
			if i == 0 && b.stream != nil {
				b.stream.discard()
			}
			t.remove(i)
		}
	}
}

func (t *transmitter) remove(i int) {
	b := t.bursts[i]
	t.bursts = slices.Delete(t.bursts, i, i+1)
	if i == 0 && b.stream != nil && (len(t.bursts) == 0 || t.bursts[0].stream != b.stream) {
		b.stream.setAlso(nil)
	}
	b.recording.end()
	t.reportEncodeFailure(b, true)
	if b.finished {
		t.notices.post(Notice{Kind: Drained, Press: b.id})
	}
	if i == 0 && len(t.bursts) > 0 && t.bursts[0].stream != nil {
		t.bursts[0].begin(time.Now(), b.due)
	}
}

// sendDue sends what is due of the bursts, and returns when more will be.
func (t *transmitter) sendDue(now time.Time) time.Time {
	for len(t.bursts) > 0 {
		switch b := t.bursts[0]; {
		case b.finished && b.sentAll():
			b.flush()
			t.remove(0)
		case b.clipPending && b.sentAll():
			b.clipPending = false
			b.flush()
			t.reportEncodeFailure(b, true)
			t.notices.post(Notice{Kind: ClipEnded, Press: b.id})
		case b.deadline().IsZero() || now.Before(b.deadline()):
			t.reportEncodeFailure(b, false)
			return b.deadline()
		default:
			t.activity.keepAwake(now)
			b.sendNext(now)
		}
	}
	return time.Time{}
}
