package voice

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"mcpttd/media"
	"mcpttd/media/stream"
)

const (
	// maxRecordings is how many of a stream's senders are recorded at once.
	maxRecordings = 4
	// recordingQueue is how many packets may wait to be decoded.
	recordingQueue = 256
	// recordingDelay is the least depth of a recording's jitter buffer. Nobody waits for it.
	recordingDelay = 500 * time.Millisecond
	// recordingGap of silence ends the recording of a sender who is not listed.
	recordingGap = time.Second
	// minUnlistedPackets keeps a few stray or late packets from becoming a file.
	minUnlistedPackets = 3
)

// recording is a received burst on its way to the recorder. It has a jitter buffer
// and a goroutine of its own, so it does not depend on what is played, or delay it.
type recording struct {
	stream   *receiveStream
	ssrc     uint32
	recorder Recorder
	packets  chan arrival
	label    atomic.Pointer[Label] // nil until the sender has been listed

	// These belong to the listener's lock.
	listed   bool
	released bool // it was listed, and is no longer
	latest   time.Time
	gapTimer *time.Timer
}

type arrival struct {
	at     time.Duration
	packet []byte
}

// record copies a packet to its sender's recording. It never waits.
func (l *listener) record(in *receiveStream, ssrc uint32, format media.Format, packet []byte, now time.Time) {
	if l.cfg.Recorder == nil || !page(nil).Fits(packet, pageSize) {
		return
	}
	var r *recording
	if i := slices.IndexFunc(l.recordings, func(r *recording) bool { return r.stream == in && r.ssrc == ssrc }); i >= 0 {
		r = l.recordings[i]
	}
	if marked := packet[1]&0x80 != 0; r != nil && r.released && marked { // the next burst has overtaken its floor message
		l.endRecording(r)
		r = nil
	}
	if r == nil {
		if !l.freeRecordingSlot(in, ssrc, now) {
			return
		}
		r = l.beginRecording(in, ssrc, format, now)
	}
	r.latest = now
	if !r.listed {
		r.gapTimer.Reset(recordingGap)
	}
	select {
	case r.packets <- arrival{l.epoch.since(now), bytes.Clone(packet)}:
	default: // it is concealed like any other loss
	}
}

// freeRecordingSlot lets the talker who has the floor displace the longest silent
// of the others. Anyone else displaces only a sender who has stopped.
func (l *listener) freeRecordingSlot(in *receiveStream, ssrc uint32, now time.Time) bool {
	isTalker := func(ssrc uint32) bool {
		s, listed := l.listEntry(in, ssrc)
		return listed && s.SSRC == ssrc
	}
	var quietest *recording
	count := 0
	for _, r := range l.recordings {
		if r.stream != in {
			continue
		}
		count++
		if !isTalker(r.ssrc) && (quietest == nil || r.latest.Before(quietest.latest)) {
			quietest = r
		}
	}
	if count < maxRecordings {
		return true
	}
	if quietest == nil || !isTalker(ssrc) && now.Sub(quietest.latest) < recordingGap {
		return false
	}
	l.endRecording(quietest)
	return true
}

func (l *listener) beginRecording(in *receiveStream, ssrc uint32, format media.Format, now time.Time) *recording {
	r := &recording{stream: in, ssrc: ssrc, recorder: l.cfg.Recorder, packets: make(chan arrival, recordingQueue)}
	r.gapTimer = time.AfterFunc(recordingGap, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if !r.listed {
			l.endRecording(r)
		}
	})
	l.recordings = append(l.recordings, r)
	l.syncRecording(r)

	fallback := in.Label
	fallback.Talker, fallback.Sent = in.Label.Peer, false
	if t := l.find(in, ssrc); t != nil {
		fallback = t.entry.Label
	}
	cfg := stream.ReceiverConfig{Format: format, MinDelay: recordingDelay, MaxDelay: max(recordingDelay, l.cfg.Audio.JitterMax)}
	l.decoding.Go(func() { r.decode(cfg, fallback, now) })
	return r
}

// syncRecording follows hearList. A talker who has left it may still
// be sending, so the recording goes on until silence or the talker's next burst.
func (l *listener) syncRecording(r *recording) {
	switch s, listed := l.listEntry(r.stream, r.ssrc); {
	case r.stream.closed, r.recorder != l.cfg.Recorder, listed && r.released:
		l.endRecording(r)
	case listed:
		r.listed = true
		r.label.Store(&s.Label)
	case r.listed:
		r.listed, r.released = false, true
		r.gapTimer.Reset(recordingGap)
	}
}

func (l *listener) endRecording(r *recording) {
	if i := slices.Index(l.recordings, r); i >= 0 {
		l.recordings = slices.Delete(l.recordings, i, i+1)
		r.gapTimer.Stop()
		close(r.packets)
	}
}

// decode plays the packets to the recorder, on the clock of their arrival.
func (r *recording) decode(cfg stream.ReceiverConfig, fallback Label, began time.Time) {
	receiver, err := stream.NewReceiver(cfg)
	if err != nil {
		return // the codec's library is missing, which playing reports
	}
	defer receiver.Close()
	out := recorderFeed{began: began}
	defer out.end()
	var pcm frame
	playUntil := func(until time.Duration) {
		for due, busy := receiver.Due(); busy && due <= until; due, busy = receiver.Due() {
			if !receiver.Pull(pcm[:], due) {
				continue
			}
			if label := r.label.Load(); label != nil {
				out.write(r.recorder, *label, &pcm)
			} else if receiver.Stats().Received >= minUnlistedPackets {
				out.write(r.recorder, fallback, &pcm)
			}
		}
	}
	var last time.Duration
	for a := range r.packets {
		last = a.at
		playUntil(last)
		_ = receiver.Push(a.packet, last) // a malformed packet changes nothing
	}
	receiver.End(last)
	playUntil(last + time.Minute)
}

// recorderFeed copies a burst to the recorder, from its first frame.
type recorderFeed struct {
	began time.Time // zero for the time of the first frame
	begun bool
	burst Burst
}

func (r *recorderFeed) write(recorder Recorder, label Label, f *frame) {
	if !r.begun && recorder != nil {
		r.begun, r.burst = true, recorder.Begin(label, r.began)
	}
	if r.burst != nil {
		r.burst.Write(f[:])
	}
}

func (r *recorderFeed) end() {
	if r.burst != nil {
		r.burst.End()
	}
	*r = recorderFeed{}
}
