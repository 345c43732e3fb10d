// Package recorder writes each talk burst to a WAV file, within a size cap.
// The voice path only queues frames, and never waits for the disk.
package recorder

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/monp"
)

const (
	frameSamples = audio.SampleRate / 50
	// queueFrames lets the disk stall for ten seconds of one talker.
	queueFrames = 500
	// closeTimeout keeps a hung disk from holding up the radio's exit.
	closeTimeout = 5 * time.Second
)

var errSlow = errors.New("recordings have gaps: the disk is too slow")

// Label says what a burst is.
type Label struct {
	Talker monp.UserID  // empty if unknown
	Group  monp.GroupID // empty in a private call
	Peer   monp.UserID  // the other user in a private call
	Time   time.Time    // of the start; the present if zero
}

// Recorder records bursts. Its methods are safe for concurrent use.
type Recorder struct {
	queue chan frame
	ended chan struct{} // some burst has ended
	stop  func()
	done  chan struct{}

	// These belong to the recorder's goroutine.
	folder  folder
	open    []*Burst
	warn    func(error)
	warning string
}

// frame travels by value, so that queueing one allocates nothing.
type frame struct {
	burst *Burst
	n     int
	pcm   [frameSamples]int16
}

// Open starts a recorder that keeps at most maxBytes of recordings in dir,
// which it creates. Trouble goes to warn, from the recorder's goroutine, and
// nil follows once a burst has been recorded whole again.
func Open(dir string, maxBytes int64, warn func(error)) *Recorder {
	stopping := make(chan struct{})
	r := &Recorder{
		queue: make(chan frame, queueFrames), ended: make(chan struct{}, 1), done: make(chan struct{}),
		stop:   sync.OnceFunc(func() { close(stopping) }),
		folder: folder{dir: dir, maxBytes: maxBytes}, warn: warn,
	}
	go r.run(stopping)
	return r
}

// Close writes what is queued and finishes every file. Later bursts are discarded.
func (r *Recorder) Close() {
	r.stop()
	select {
	case <-r.done:
	case <-time.After(closeTimeout):
	}
}

// Burst is the recording of one talk burst. Its methods never block.
type Burst struct {
	recorder *Recorder
	label    Label
	ended    atomic.Bool
	gaps     atomic.Bool

	// These belong to the recorder's goroutine.
	file     *wavFile
	unsaved  []int16
	failed   bool
	finished bool
}

// Begin starts a burst. One that gets no sound leaves no file.
func (r *Recorder) Begin(label Label) *Burst {
	if label.Time.IsZero() {
		label.Time = time.Now()
	}
	return &Burst{recorder: r, label: label}
}

// Write adds 16 kHz sound, and does not keep pcm. What finds the queue full is dropped.
func (b *Burst) Write(pcm []int16) {
	for len(pcm) > 0 && !b.ended.Load() {
		f := frame{burst: b}
		f.n = copy(f.pcm[:], pcm)
		pcm = pcm[f.n:]
		select {
		case b.recorder.queue <- f:
		default:
			b.gaps.Store(true)
		}
	}
}

// End finishes the burst. It does not use the queue, which may be full.
func (b *Burst) End() {
	b.ended.Store(true)
	select {
	case b.recorder.ended <- struct{}{}:
	default:
	}
}

func (r *Recorder) run(stopping <-chan struct{}) {
	defer close(r.done)
	if err := r.folder.scan(); err != nil {
		r.report(cannotRecord(r.folder.dir, err))
	}
	for {
		select {
		case f := <-r.queue:
			r.add(&f)
			if f.burst.ended.Load() {
				r.finishEnded()
			}
		case <-r.ended:
			r.finishEnded()
		case <-stopping:
			r.drain()
			for len(r.open) > 0 {
				r.finish(r.open[0])
			}
			return
		}
	}
}

// drain takes the frames that are queued now.
func (r *Recorder) drain() {
	for range len(r.queue) {
		f := <-r.queue
		r.add(&f)
	}
}

// finishEnded notes which bursts have ended before it drains the queue, which
// therefore holds the last of their frames.
func (r *Recorder) finishEnded() {
	for {
		ended := slices.DeleteFunc(slices.Clone(r.open), func(b *Burst) bool { return !b.ended.Load() })
		if len(ended) == 0 {
			return
		}
		r.drain()
		for _, b := range ended {
			r.finish(b)
		}
	}
}

func (r *Recorder) add(f *frame) {
	b := f.burst
	if b.finished || b.failed {
		return
	}
	if b.unsaved == nil {
		b.unsaved = make([]int16, 0, audio.SampleRate+frameSamples)
		r.open = append(r.open, b)
	}
	if b.unsaved = append(b.unsaved, f.pcm[:f.n]...); len(b.unsaved) >= audio.SampleRate {
		r.save(b)
	}
}

// save makes the burst's sound so far durable. After a failure the rest of the
// burst is given up, and its file keeps what it has.
func (r *Recorder) save(b *Burst) {
	var err error
	if b.file == nil {
		b.file, err = r.folder.create(b.label, b.unsaved)
	} else {
		err = r.folder.extend(b.file, b.unsaved)
	}
	b.label.Time = b.label.Time.Add(time.Duration(len(b.unsaved)) * time.Second / audio.SampleRate)
	b.unsaved = b.unsaved[:0]
	switch {
	case err != nil:
		b.failed = true
		r.report(cannotRecord(r.folder.dir, err))
	case r.folder.isLong(b.file):
		b.file.close()
		b.file = nil // the burst goes on in another file
	}
}

func (r *Recorder) finish(b *Burst) {
	if len(b.unsaved) > 0 {
		r.save(b)
	}
	if b.file != nil {
		b.file.close()
	}
	b.finished, b.unsaved = true, nil
	r.open = slices.DeleteFunc(r.open, func(o *Burst) bool { return o == b })
	switch {
	case b.failed:
	case b.gaps.Load():
		r.report(errSlow)
	default:
		r.report(nil)
	}
}

// report passes on a change of warning.
func (r *Recorder) report(err error) {
	text := ""
	if err != nil {
		text = err.Error()
	}
	if text != r.warning {
		r.warning = text
		r.warn(err)
	}
}
