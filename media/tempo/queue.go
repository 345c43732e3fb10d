package tempo

import (
	"slices"
	"time"

	"mcpttd/media"
)

// Queue keeps speech that cannot be sent yet, and later catches up with the
// talker: written and read a frame at a time, it yields the speech faster than
// it came, pauses first. Once it has caught up, samples pass through unchanged
// and undelayed.
type Queue struct {
	scaler Scaler
	limit  int
	store  []int16
	pcm    []int16 // the waiting part of store
}

// NewQueue returns a queue that holds up to limit, and one frame more.
func NewQueue(limit time.Duration) *Queue {
	q := &Queue{}
	q.SetLimit(limit)
	return q
}

// SetLimit changes the limit, from the next Write on.
func (q *Queue) SetLimit(limit time.Duration) {
	q.limit = media.Samples(max(0, limit)) + media.FrameSamples
}

// Unread puts back samples that were read and could not be used.
func (q *Queue) Unread(pcm []int16) { q.pcm = slices.Insert(q.pcm, 0, pcm...) }

// Write adds samples, and returns how many of the oldest it dropped for room.
func (q *Queue) Write(pcm []int16) (dropped int) {
	if len(q.pcm)+len(pcm) > cap(q.pcm) {
		// Twice the room keeps such moves rare.
		if need := 2 * (len(q.pcm) + len(pcm)); need > len(q.store) {
			q.store = make([]int16, 2*need)
		}
		q.pcm = q.store[:copy(q.store, q.pcm)]
	}
	q.pcm = append(q.pcm, pcm...)
	dropped = max(0, len(q.pcm)-q.limit)
	q.pcm = q.pcm[dropped:]
	return dropped
}

// Read fills a frame of media.FrameSamples, or reports false if less is waiting.
func (q *Queue) Read(frame []int16) bool {
	if len(q.pcm) < media.FrameSamples {
		return false
	}
	q.catchUp()
	q.take(frame)
	return true
}

// Drain is Read for when the talker has stopped: it pads the last frame with
// silence, and reports false once nothing is left.
func (q *Queue) Drain(frame []int16) bool {
	if len(q.pcm) == 0 {
		return false
	}
	q.catchUp()
	q.take(frame)
	return true
}

// Backlog is the length of the speech that is waiting.
func (q *Queue) Backlog() time.Duration { return media.Duration(int64(len(q.pcm))) }

// Reset discards the speech that is waiting.
func (q *Queue) Reset() { q.pcm = q.store[:0] }

// pauseCuts is how many frames of a pause are cut for each that is kept.
const pauseCuts = 3

func (q *Queue) catchUp() {
	for try := range pauseCuts {
		cutRate := 0
		if try == 0 {
			cutRate = MaxHaste
		}
		head := q.pcm[:min(len(q.pcm), Lookahead)]
		kept := q.scaler.Shorten(head, len(head)-media.FrameSamples, cutRate)
		removed := len(head) - len(kept)
		if removed == 0 {
			return
		}
		copy(head[removed:], kept)
		q.pcm = q.pcm[removed:]
	}
}

func (q *Queue) take(frame []int16) {
	frame = frame[:media.FrameSamples]
	n := copy(frame, q.pcm)
	clear(frame[n:])
	q.pcm = q.pcm[n:]
	q.scaler.Played(frame)
}
