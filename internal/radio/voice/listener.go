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
	// maxDuplexSenders is how many senders at once a Talker with SSRC 0 admits.
	maxDuplexSenders = 4
	maxOwnSSRCs      = 64
	// comfortNoise is the payload type of RFC 3389.
	comfortNoise = 13
)

// listener turns packets into the speaker's sound. This file decides which are
// played; mix.go plays them.
type listener struct {
	activity  *activity
	echoGuard echoGuard
	notices   *notifier
	wake      *waker // the speaker
	epoch     epoch

	decoding sync.WaitGroup // of recordings

	mu       sync.Mutex
	cfg      Config
	streams  map[StreamID]*receiveStream
	hearList []Talker  // who may be heard
	sending  bool      // this radio is transmitting
	muted    bool      // and not in a Duplex call
	talkers  []*talker // the latest to begin last
	history  history
	ownSSRCs []uint32 // the latest last; a bridge may send their voice back
	retyped  []byte   // an echo's packet, with its lead's payload type and SSRC
	mix

	recordings     []*recording
	decodeFailedAt time.Time // when that was last notified
}

func newListener(activity *activity, notices *notifier, wake *waker) *listener {
	l := &listener{activity: activity, notices: notices, wake: wake, epoch: epoch{time.Now()}, streams: map[StreamID]*receiveStream{}}
	l.transmitLine = transmitLine{notices: notices, watchdog: time.AfterFunc(time.Hour, func() { l.update(l.transmitLine.expire) })}
	l.transmitLine.watchdog.Stop()
	return l
}

// update applies a change under the lock, syncs the talkers with it and wakes the speaker.
func (l *listener) update(apply func(now time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	apply(now)
	l.syncTalkers(now)
	l.wake.signal()
}

func (l *listener) configure(cfg Config) {
	l.update(func(time.Time) {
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
	l.update(func(time.Time) {
		for _, in := range l.streams {
			in.closed = true
		}
		clear(l.streams)
		l.stopSpeech()
		l.tones = tones{}
		l.transmitLine.release()
	})
	l.decoding.Wait() // so that the recorder has the end of the speech before it closes
}

func (l *listener) open(id StreamID, s Stream) {
	l.update(func(time.Time) {
		l.ownSSRCs = append(l.ownSSRCs[max(len(l.ownSSRCs)+1-maxOwnSSRCs, 0):], s.SSRC)
		old := l.streams[id]
		if old != nil && old.Format == s.Format {
			old.Stream = s
			return
		}
		if old != nil {
			old.closed = true
		}
		l.streams[id] = &receiveStream{Stream: s, id: id}
	})
}

func (l *listener) setFormats(id StreamID, formats []media.Format) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if in := l.streams[id]; in != nil {
		in.formats = formats
	}
}

func (l *listener) closeStream(id StreamID) {
	l.update(func(time.Time) {
		if in := l.streams[id]; in != nil {
			in.retired, in.SendRTCP = true, nil
			l.closeRetired()
		}
	})
}

func (l *listener) hear(list []Talker) {
	l.update(func(time.Time) {
		list := l.keepLeads(list)
		for _, old := range l.hearList {
			for _, from := range [...]Source{old.source(), old.Echo} {
				if !slices.ContainsFunc(list, from.isIn) {
					l.dropBacklog(from) // a burst that was silenced must not open the next
				}
			}
		}
		l.hearList = list
		l.closeRetired()
	})
}

func (l *listener) setSending(sending, muted bool) {
	l.update(func(time.Time) {
		l.sending, l.muted, l.transmitLine.relaying = sending, muted, muted
		if muted {
			l.stopSpeech()
		}
	})
}

// stopSpeech stops all speech at once.
func (l *listener) stopSpeech() {
	for _, t := range l.talkers {
		l.stop(t)
	}
	l.replay.stop()
	if !l.transmitLine.waitsForChannel() {
		l.transmitLine.delayed.clear()
	}
}

// listEntry returns the entry of hearList that covers a sender.
func (l *listener) listEntry(in *receiveStream, ssrc uint32) (Talker, bool) {
	for _, s := range l.hearList {
		if s.Stream == in.id && !in.closed && (s.SSRC == ssrc || s.SSRC == 0 && in.Duplex) {
			return s, true
		}
	}
	return Talker{}, false
}

func (l *listener) audible(s Talker) bool { return !s.Silent && s.Gain > 0 && !l.muted }

// syncTalkers starts and stops talkers and recordings to agree with hearList.
func (l *listener) syncTalkers(now time.Time) {
	for _, t := range l.talkers {
		switch s, listed := l.listEntry(t.stream, t.ssrc); {
		case !listed:
			t.release(now, l.epoch)
		case !l.audible(s):
			l.stop(t)
		case t.state == speaking:
			t.entry = s
		}
	}
	for _, s := range l.hearList {
		switch in := l.streams[s.Stream]; {
		case in == nil:
		case s.SSRC != 0 || !in.Duplex:
			l.admit(in, s.SSRC, now)
		case len(in.backlog.waiting) > 0:
			l.admit(in, in.backlog.waiting[len(in.backlog.waiting)-1].ssrc, now)
		}
	}
	l.pruneTalkers()
	for _, r := range slices.Backward(l.recordings) { // as it may remove r
		l.syncRecording(r)
	}
}

func (l *listener) find(in *receiveStream, ssrc uint32) *talker {
	for _, t := range l.talkers {
		if t.stream == in && t.ssrc == ssrc {
			return t
		}
	}
	return nil
}

// admit starts a sender's burst if need be, and returns its talker, or nil if it may not be heard.
func (l *listener) admit(in *receiveStream, ssrc uint32, now time.Time) *talker {
	s, listed := l.listEntry(in, ssrc)
	t := l.find(in, ssrc)
	switch {
	case !listed || !l.audible(s):
		return nil
	case t != nil && t.state == speaking:
		return t
	case s.SSRC != ssrc && !l.replaceSenders(in, now):
		return nil
	case t == nil:
		t = &talker{stream: in, ssrc: ssrc}
	}
	if t.receiver == nil && l.openReceiver(t, s, in.Format) != nil {
		return nil
	}
	l.endBurst(t)
	t.state, t.entry = speaking, s
	l.talkers = append(slices.DeleteFunc(l.talkers, func(other *talker) bool { return other == t }), t)
	l.activity.keepAwake(now)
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

// replaceSenders releases a stream's talkers for a new one whose SSRC is not listed, such as a
// peer that has changed its SSRC. It refuses if too many have come at once.
func (l *listener) replaceSenders(in *receiveStream, now time.Time) bool {
	active := 0
	for _, t := range l.talkers {
		if t.stream == in && t.state != idle {
			active++
		}
	}
	if active >= maxDuplexSenders {
		return false
	}
	for _, t := range l.talkers {
		if t.stream == in {
			t.release(now, l.epoch)
		}
	}
	return true
}

// identify returns a packet's stream and format. Comfort noise, which shows only that its sender still talks, has no format.
func (l *listener) identify(id StreamID, ssrc uint32, payloadType uint8, packet []byte) (Stream, media.Format, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	in := l.streams[id]
	if in == nil || in.retired {
		return Stream{}, media.Format{}, ErrNoStream
	}
	format, known := in.formatOf(payloadType)
	switch csrc := stream.Contributor(packet); {
	case !known && payloadType == comfortNoise:
		return in.Stream, media.Format{}, nil
	case !known:
		return Stream{}, format, fmt.Errorf("%w: payload type %d, want %d", stream.ErrPacket, payloadType, in.Format.PayloadType)
	case ssrc == in.SSRC, csrc != 0 && slices.Contains(l.ownSSRCs, csrc):
		return Stream{}, format, ErrOwn
	}
	return in.Stream, format, nil
}

func (l *listener) receive(id StreamID, ssrc uint32, format media.Format, packet []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, in := time.Now(), l.streams[id]
	if in == nil || in.retired {
		return ErrNoStream
	}
	if p, played := l.merge(voicePacket{in, ssrc, format, packet}, now); played {
		return l.take(p, now)
	}
	return nil
}

// take records a packet, and plays it or keeps it until its talker is listed.
func (l *listener) take(p voicePacket, now time.Time) error {
	in, ssrc, packet := p.stream, p.ssrc, p.data
	if !l.isRecordedElsewhere(p) {
		l.record(in, ssrc, p.format, packet, now)
	}
	t := l.find(in, ssrc)
	if t == nil || !t.takesPackets(now) {
		if t = l.admit(in, ssrc, now); t == nil {
			in.backlog.add(ssrc, packet, l.epoch.since(now))
			return nil
		}
		l.wake.signal()
	}
	due := t.due(l.epoch)
	err := l.push(t, packet, l.epoch.since(now))
	if !t.due(l.epoch).Equal(due) {
		l.activity.keepAwake(now)
		l.wake.signal()
	}
	return err
}

func (l *listener) push(t *talker, packet []byte, arrived time.Duration) error {
	if t.stored == nil { // a burst's first packet decides its format
		_, payloadType, _ := stream.Identify(packet) // it has been identified before
		if f, _ := t.stream.formatOf(payloadType); f != t.format {
			if err := l.openReceiver(t, t.entry, f); err != nil {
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
	if t.stored == nil {
		// What was sent while the talker was not listened to is no loss.
		before.Lost = t.receiver.Stats().Lost
		t.stored, t.before = &storedBurst{format: t.format, entry: t.entry}, before
		t.stream.reports.beginBurst(l.epoch.at(arrived))
	}
	if l.replay.stop(); t.receiver.Stats().Duplicate == before.Duplicate {
		l.history.add(t.stored, arrived, packet)
	}
	return nil
}

func (l *listener) receiveReport(id StreamID, report stream.Report) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	in := l.streams[id]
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

// endBurst notifies the statistics of a talker's burst, if any packet began one.
func (l *listener) endBurst(t *talker) {
	if t.stored == nil {
		return
	}
	t.latest, t.stored = t.stats(), nil
	l.notices.post(Notice{Kind: BurstEnded, Stream: t.stream.id, SSRC: t.ssrc, Label: t.entry.Label, Reception: t.latest.Reception})
}

// pruneTalkers bounds the trailing and idle talkers, and frees what
// the idle ones no longer need.
func (l *listener) pruneTalkers() {
	trailingCount, idleCount := 0, 0
	for i, t := range slices.Backward(l.talkers) {
		if t.state == trailing {
			trailingCount++
			if trailingCount > maxTrailing {
				l.stop(t)
			}
		}
		if t.state != idle {
			continue
		}
		drop := t.latest.Received == 0 || idleCount == maxIdleTalkers
		if drop || t.stream.closed {
			t.closeReceiver()
		}
		if drop {
			l.talkers = slices.Delete(l.talkers, i, i+1)
		} else {
			idleCount++
		}
	}
}
