package voice

import (
	"slices"
	"sync"
	"time"

	"mcpttd/media"
	"mcpttd/media/tempo"
)

// maxOvers bounds the overs in hand, however fast the key is worked.
const maxOvers = 4

// transmitter turns the microphone's sound into packets. A frame is coded and
// sent by the goroutine that completes it; a timer does what no frame prompts.
type transmitter struct {
	room     *room
	notices  *notifier
	listener *listener
	epoch    epoch
	closed   chan struct{}

	mu              sync.Mutex
	cfg             Config
	input           input
	outlets         map[StreamID]*outlet
	overs           []*over // only the first is being sent, and only the last is not finished
	lastOver        PressID
	voxOpen         bool // as last notified
	sending, muting bool // as last told to the listener
	timer           *time.Timer
	timerAt         time.Time
}

func newTransmitter(room *room, notices *notifier, listener *listener) *transmitter {
	t := &transmitter{
		room: room, notices: notices, listener: listener, epoch: epoch{time.Now()},
		closed: make(chan struct{}), outlets: map[StreamID]*outlet{}, timer: newTimer(),
	}
	go t.keepTime()
	return t
}

func (t *transmitter) keepTime() {
	for {
		select {
		case <-t.closed:
			return
		case <-t.timer.C:
			now := t.lock()
			t.timerAt = time.Time{}
			t.unlock(now)
		}
	}
}

func (t *transmitter) lock() time.Time {
	t.mu.Lock()
	return time.Now()
}

// unlock first does whatever has become due, and sets the timer for the rest.
func (t *transmitter) unlock(now time.Time) {
	defer t.mu.Unlock()
	next := t.playRecording(now)
	next = sooner(next, t.sendDue(now))
	next = sooner(next, t.settleVOX(now))

	muting := slices.ContainsFunc(t.overs, func(o *over) bool { return o.outlet != nil && !o.outlet.Duplex })
	sending := len(t.overs) > 0 && t.overs[0].outlet != nil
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
	defer t.unlock(t.lock())
	if cfg.Audio.Capture != t.cfg.Audio.Capture {
		t.clearSilence()
	}
	t.cfg = cfg
	t.input.configure(cfg)
}

func (t *transmitter) close() {
	defer t.unlock(t.lock())
	t.cutWhere(func(*over) bool { return true })
	for _, out := range t.outlets {
		out.close()
	}
	clear(t.outlets)
	select {
	case <-t.closed:
	default:
		close(t.closed)
	}
}

func (t *transmitter) open(id StreamID, s Stream) error {
	defer t.unlock(t.lock())
	switch out := t.outlets[id]; {
	case out == nil:
		t.outlets[id] = &outlet{Stream: s, epoch: t.epoch}
	case out.sender == nil:
		out.Stream = s
	default:
		return out.prepare(s, codecOptions(t.cfg.Audio, s))
	}
	return nil
}

func (t *transmitter) closeStream(id StreamID) {
	defer t.unlock(t.lock())
	if out := t.outlets[id]; out != nil {
		t.cutWhere(func(o *over) bool { return o.outlet == out })
		out.close()
		delete(t.outlets, id)
	}
}

// latest returns the over of the last press, or nil if that has ended.
func (t *transmitter) latest() *over {
	if n := len(t.overs); n > 0 && t.overs[n-1].id == t.lastOver {
		return t.overs[n-1]
	}
	return nil
}

func (t *transmitter) press(clip []int16) PressID {
	now := t.lock()
	defer t.unlock(now)
	t.room.use(now)
	full := len(t.overs) == maxOvers
	t.cutWhere(func(o *over) bool { return !o.finished || full && o == t.latest() })
	t.lastOver++
	o := &over{id: t.lastOver, recorder: t.cfg.Recorder, clip: clip, clipping: clip != nil}
	t.overs = append(t.overs, o)
	if clip != nil {
		return o.id
	}

	o.kept = tempo.NewQueue(t.cfg.Audio.KeepSpeech)
	t.input.begin(o.kept, t.cfg.Audio.KeepSpeech > 0, now)
	return o.id
}

func (t *transmitter) transmit(id StreamID) error {
	now := t.lock()
	defer t.unlock(now)
	// The overs that wait for a stream come after any that have one.
	waiting := slices.IndexFunc(t.overs, func(o *over) bool { return o.outlet == nil })
	latest, out := t.latest(), t.outlets[id]
	switch {
	case waiting < 0 && latest == nil:
		t.notices.post(Notice{Kind: Drained, Press: t.lastOver})
		return ErrNotPressed
	case out == nil:
		return ErrNoStream
	case waiting < 0 && latest.outlet == out:
		return nil
	case waiting < 0:
		return ErrOtherStream
	}
	if err := out.prepare(out.Stream, codecOptions(t.cfg.Audio, out.Stream)); err != nil {
		return err
	}
	for i := waiting; i < len(t.overs); i++ {
		t.overs[i].outlet = out
	}
	if latest != nil && latest.live() {
		// The floor is held, so no speech is dropped while the earlier overs go out.
		keep, earlier := t.cfg.Audio.KeepSpeech, time.Duration(len(t.overs)-1)
		latest.kept.SetLimit(keep + earlier*(keep+2*media.FrameTime))
	}
	if waiting == 0 {
		t.overs[0].begin(now, now)
	}
	return nil
}

func (t *transmitter) pause() {
	defer t.unlock(t.lock())
	if t.sending {
		t.overs[0].outlet.abandon()
	}
	for _, o := range t.overs {
		if o.detach(); o.live() {
			o.kept.SetLimit(t.cfg.Audio.KeepSpeech)
		}
	}
}

func (t *transmitter) finish() {
	now := t.lock()
	defer t.unlock(now)
	o := t.latest()
	if o == nil {
		t.notices.post(Notice{Kind: Drained, Press: t.lastOver})
		return
	}
	if in := &t.input; o.live() && in.have > 0 {
		heard := t.room.echo(now)
		in.condition(in.pcm[:in.have], heard, now)
		t.keep(o, in.pcm[:in.have], heard, now)
		in.have = 0
	}
	if o.live() {
		t.judgeSilence(silentPress)
	}
	o.finish(t.cfg.Audio.KeepSpeech)
}

func (t *transmitter) cut() {
	defer t.unlock(t.lock())
	t.cutWhere(func(*over) bool { return true })
}

// cutWhere ends the chosen overs without sending any more of them.
func (t *transmitter) cutWhere(chosen func(*over) bool) {
	for i := len(t.overs) - 1; i >= 0; i-- {
		if o := t.overs[i]; chosen(o) {
			if i == 0 && o.outlet != nil {
				o.outlet.abandon()
			}
			t.remove(i)
		}
	}
}

func (t *transmitter) remove(i int) {
	o := t.overs[i]
	t.overs = slices.Delete(t.overs, i, i+1)
	o.tap.end()
	t.checkCoding(o, true)
	if o.finished {
		t.notices.post(Notice{Kind: Drained, Press: o.id})
	}
	if i == 0 && len(t.overs) > 0 && t.overs[0].outlet != nil {
		t.overs[0].begin(time.Now(), o.due)
	}
}

// sendDue sends what is due of the overs, and returns when more will be.
func (t *transmitter) sendDue(now time.Time) time.Time {
	for len(t.overs) > 0 {
		switch o := t.overs[0]; {
		case o.finished && o.sentAll():
			o.flush()
			t.remove(0)
		case o.clipping && o.sentAll():
			o.clipping = false
			o.flush()
			t.checkCoding(o, true)
			t.notices.post(Notice{Kind: ClipEnded, Press: o.id})
		case o.deadline().IsZero() || now.Before(o.deadline()):
			t.checkCoding(o, false)
			return o.deadline()
		default:
			t.room.use(now)
			o.sendNext(now)
		}
	}
	return time.Time{}
}
