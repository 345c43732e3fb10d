package voice

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"mcpttd/media"
	"mcpttd/media/stream"
)

const (
	// maxIdleTalkers is how many talkers are remembered after their bursts.
	maxIdleTalkers = 8
	// maxTrailing is how many may be playing to their ends at once.
	maxTrailing = 8
	// maxUnnamed is how many senders at once a Talker of "whoever sends" admits.
	maxUnnamed = 4
	// comfortNoise is the payload type of RFC 3389.
	comfortNoise = 13
)

// listener turns packets into the speaker's sound. This file decides which are
// played; mix.go plays them.
type listener struct {
	room    *room
	notices *notifier
	wake    *waker // the speaker
	epoch   epoch

	decoding sync.WaitGroup // of recordings

	mu      sync.Mutex
	cfg     Config
	inlets  map[StreamID]*inlet
	sources []Talker
	sending bool      // this radio is transmitting
	muted   bool      // and not in a Duplex call
	talkers []*talker // the latest to begin last
	history history
	mix

	recordings     []*recording
	decodeFailedAt time.Time // when that was last notified
}

func newListener(room *room, notices *notifier, wake *waker) *listener {
	l := &listener{room: room, notices: notices, wake: wake, epoch: epoch{time.Now()}, inlets: map[StreamID]*inlet{}}
	l.keyer = keyer{notices: notices, watchdog: time.AfterFunc(time.Hour, func() { l.change(l.keyer.expire) })}
	l.keyer.watchdog.Stop()
	return l
}

// change makes a change, brings the talkers into line and tells the speaker.
func (l *listener) change(apply func(now time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	apply(now)
	l.review(now)
	l.wake.raise()
}

func (l *listener) configure(cfg Config) {
	l.change(func(time.Time) {
		if old := l.cfg.Audio; cfg.Audio.JitterMin != old.JitterMin || cfg.Audio.JitterMax != old.JitterMax {
			for _, t := range l.talkers {
				if t.state == idle {
					t.closeReceiver()
				}
			}
		}
		l.configureMix(cfg)
		l.cfg = cfg
	})
}

func (l *listener) close() {
	l.change(func(time.Time) {
		for _, in := range l.inlets {
			in.closed = true
		}
		clear(l.inlets)
		l.silence()
		l.tones = tones{}
		l.keyer.unkey()
	})
	l.decoding.Wait() // so that the recorder has the last words before it closes
}

func (l *listener) open(id StreamID, s Stream) {
	l.change(func(time.Time) {
		old := l.inlets[id]
		if old != nil && old.Format == s.Format {
			old.Stream = s
			return
		}
		if old != nil {
			old.closed = true
		}
		l.inlets[id] = &inlet{Stream: s, id: id}
	})
}

func (l *listener) setFormats(id StreamID, formats []media.Format) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if in := l.inlets[id]; in != nil {
		in.formats = formats
	}
}

func (l *listener) closeStream(id StreamID) {
	l.change(func(time.Time) {
		if in := l.inlets[id]; in != nil {
			in.closed = true
			delete(l.inlets, id)
		}
	})
}

func (l *listener) hear(sources []Talker) {
	l.change(func(time.Time) {
		for _, old := range l.sources {
			same := func(s Talker) bool { return s.Stream == old.Stream && s.SSRC == old.SSRC }
			if in := l.inlets[old.Stream]; in != nil && !slices.ContainsFunc(sources, same) {
				in.backlog.remove(old.SSRC) // a burst that was silenced must not open the next
			}
		}
		l.sources = append(l.sources[:0], sources...)
	})
}

func (l *listener) setSending(sending, muted bool) {
	l.change(func(time.Time) {
		if l.sending, l.muted, l.keyer.passing = sending, muted, muted; muted {
			l.silence()
		}
	})
}

// silence stops all speech at once.
func (l *listener) silence() {
	for _, t := range l.talkers {
		l.stop(t)
	}
	l.replay.stop()
	if !l.keyer.waitsForChannel() {
		l.keyer.delayed.clear()
	}
}

// sourceFor returns the entry of the list that covers a sender.
func (l *listener) sourceFor(in *inlet, ssrc uint32) (Talker, bool) {
	for _, s := range l.sources {
		if s.Stream == in.id && !in.closed && (s.SSRC == ssrc || s.SSRC == 0 && in.Duplex) {
			return s, true
		}
	}
	return Talker{}, false
}

func (l *listener) audible(s Talker) bool { return !s.Silent && s.Gain > 0 && !l.muted }

// review makes the talkers agree with the list of sources.
func (l *listener) review(now time.Time) {
	for _, t := range l.talkers {
		switch s, listed := l.sourceFor(t.inlet, t.ssrc); {
		case !listed:
			t.release(now, l.epoch)
		case !l.audible(s):
			l.stop(t)
		case t.state == named:
			t.source = s
		}
	}
	for _, s := range l.sources {
		switch in := l.inlets[s.Stream]; {
		case in == nil:
		case s.SSRC != 0 || !in.Duplex:
			l.admit(in, s.SSRC, now)
		case len(in.backlog.waiting) > 0:
			l.admit(in, in.backlog.waiting[len(in.backlog.waiting)-1].ssrc, now)
		}
	}
	l.forget()
	for _, r := range slices.Backward(l.recordings) { // as it may remove r
		l.reviewRecording(r)
	}
}

func (l *listener) find(in *inlet, ssrc uint32) *talker {
	for _, t := range l.talkers {
		if t.inlet == in && t.ssrc == ssrc {
			return t
		}
	}
	return nil
}

// admit returns a sender's talker, in a burst, or nil if it may not be heard.
func (l *listener) admit(in *inlet, ssrc uint32, now time.Time) *talker {
	s, listed := l.sourceFor(in, ssrc)
	t := l.find(in, ssrc)
	switch {
	case !listed || !l.audible(s):
		return nil
	case t != nil && t.state == named:
		return t
	case s.SSRC != ssrc && !l.makeWay(in, now):
		return nil
	case t == nil:
		t = &talker{inlet: in, ssrc: ssrc}
	}
	if t.receiver == nil && l.openReceiver(t, s, in.Format) != nil {
		return nil
	}
	l.endBurst(t)
	t.state, t.source = named, s
	l.talkers = append(slices.DeleteFunc(l.talkers, func(other *talker) bool { return other == t }), t)
	l.room.use(now)
	for arrived, packet := range in.backlog.take(ssrc, l.epoch.since(now)).All() {
		_ = l.push(t, packet, arrived) // too late to tell whoever received it
	}
	return t
}

func (l *listener) openReceiver(t *talker, s Talker, f media.Format) error {
	least, most := l.cfg.Audio.JitterMin, l.cfg.Audio.JitterMax
	receiver, err := stream.NewReceiver(stream.ReceiverConfig{Format: f, MinDelay: least, MaxDelay: max(least, most)})
	if err != nil {
		l.decodeFailed(s, err)
		return err
	}
	t.closeReceiver()
	t.receiver, t.format = receiver, f
	return nil
}

// makeWay releases a stream's talkers for a new one who was not named, such as a
// peer that has changed its SSRC. It refuses if too many have come at once.
func (l *listener) makeWay(in *inlet, now time.Time) bool {
	active := 0
	for _, t := range l.talkers {
		if t.inlet == in && t.state != idle {
			active++
		}
	}
	if active >= maxUnnamed {
		return false
	}
	for _, t := range l.talkers {
		if t.inlet == in {
			t.release(now, l.epoch)
		}
	}
	return true
}

func (l *listener) receive(id StreamID, ssrc uint32, payloadType uint8, packet []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, in := time.Now(), l.inlets[id]
	if in == nil {
		return ErrNoStream
	}
	format, taken := in.formatOf(payloadType)
	if !taken && payloadType == comfortNoise { // it shows only that its sender still talks
		return nil
	}
	if !taken {
		return fmt.Errorf("%w: payload type %d, want %d", stream.ErrPacket, payloadType, in.Format.PayloadType)
	}
	if ssrc == in.SSRC {
		return ErrOwn
	}
	l.record(in, ssrc, format, packet, now)
	t := l.find(in, ssrc)
	if t == nil || !t.takesPackets(now) {
		if t = l.admit(in, ssrc, now); t == nil {
			in.backlog.add(ssrc, packet, l.epoch.since(now))
			return nil
		}
		l.wake.raise()
	}
	due := t.due(l.epoch)
	err := l.push(t, packet, l.epoch.since(now))
	if !t.due(l.epoch).Equal(due) {
		l.room.use(now)
		l.wake.raise()
	}
	return err
}

func (l *listener) push(t *talker, packet []byte, arrived time.Duration) error {
	if t.kept == nil { // a burst's first packet decides its format
		_, payloadType, _ := stream.Identify(packet) // it has been identified before
		if f, _ := t.inlet.formatOf(payloadType); f != t.format {
			if err := l.openReceiver(t, t.source, f); err != nil {
				return err
			}
		}
	}
	before := t.receiver.Stats()
	if err := t.receiver.Push(packet, arrived); err != nil {
		return err
	}
	if t.state == trailing {
		t.receiver.End(arrived)
	}
	if t.kept == nil {
		// What was sent while the talker was not listened to is no loss.
		before.Lost = t.receiver.Stats().Lost
		t.kept, t.before = &keptBurst{format: t.format, source: t.source}, before
		t.inlet.reports.beginBurst(l.epoch.at(arrived))
	}
	l.replay.stop()
	l.history.add(t.kept, arrived, packet)
	return nil
}

func (l *listener) receiveReport(id StreamID, report stream.Report) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	in := l.inlets[id]
	if in == nil {
		return ErrNoStream
	}
	if t := l.find(in, report.SSRC); t != nil && t.receiver != nil {
		t.receiver.NoteReport(report, l.epoch.since(time.Now()))
	}
	return nil
}

// stop ends a talker's burst, and drops what has not been played.
func (l *listener) stop(t *talker) {
	if t.state != idle {
		l.endBurst(t)
		t.receiver.Discard()
		t.state, t.playing = idle, false
	}
}

// endBurst closes the accounts of a talker's burst, if any packet began one.
func (l *listener) endBurst(t *talker) {
	if t.kept == nil {
		return
	}
	t.latest, t.kept = t.stats(), nil
	l.notices.post(Notice{Kind: BurstEnded, Stream: t.inlet.id, SSRC: t.ssrc, Label: t.source.Label, Reception: t.latest.Reception})
}

// forget holds the talkers who are not named to their limits, and frees what
// the idle ones no longer need.
func (l *listener) forget() {
	trailers, idlers := 0, 0
	for i, t := range slices.Backward(l.talkers) {
		if t.state == trailing {
			if trailers++; trailers > maxTrailing {
				l.stop(t)
			}
		}
		if t.state != idle {
			continue
		}
		worthless := t.latest.Received == 0 || idlers == maxIdleTalkers
		if worthless || t.inlet.closed {
			t.closeReceiver()
		}
		if worthless {
			l.talkers = slices.Delete(l.talkers, i, i+1)
		} else {
			idlers++
		}
	}
}
