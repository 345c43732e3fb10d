package stream

import (
	"cmp"
	"slices"

	"mcpttd/media/codec"
)

// maxHeldFrames bounds the queue whatever the length of its frames. With
// Opus packets of 1500 bytes that is 400 kB.
const maxHeldFrames = 256

// heldFrame is a coded frame that waits to be played.
type heldFrame struct {
	codec.Frame
	position int64
	// afterPause says that the talker sent nothing for the time just before.
	afterPause bool
	// startsSpurt says that the frame is the first of a talk burst or a talk spurt.
	startsSpurt bool
}

func (f *heldFrame) end() int64 { return f.position + int64(f.Samples) }

// queue holds frames in order of position, and reuses their memory.
type queue struct {
	frames []heldFrame
	spare  [][]byte
}

// insert keeps a copy of f, unless its place is taken by more than a backup.
func (q *queue) insert(f heldFrame) {
	i, taken := slices.BinarySearchFunc(q.frames, f.position, func(held heldFrame, position int64) int {
		return cmp.Compare(held.position, position)
	})
	switch {
	case taken && q.frames[i].Backup && !f.Backup:
		f.Data = append(q.frames[i].Data[:0], f.Data...)
		q.frames[i] = f
		return
	case taken, f.Backup && i > 0 && q.frames[i-1].end() > f.position:
		return
	}
	var buffer []byte
	if last := len(q.spare) - 1; last >= 0 {
		buffer, q.spare = q.spare[last], q.spare[:last]
	}
	f.Data = append(buffer, f.Data...)
	q.frames = slices.Insert(q.frames, i, f)
}

// first returns the earliest frame, or nil.
func (q *queue) first() *heldFrame {
	if len(q.frames) == 0 {
		return nil
	}
	return &q.frames[0]
}

func (q *queue) dropFirst() {
	q.spare = append(q.spare, q.frames[0].Data[:0])
	q.frames = slices.Delete(q.frames, 0, 1)
}

// seenFrames remembers which recent positions have had a frame, so that a repeat
// of one is not taken for a slow first arrival.
type seenFrames struct {
	ends [maxHeldFrames]int64
	head int
}

// add reports whether f is the first frame to end where it does.
func (s *seenFrames) add(f *heldFrame) bool {
	if slices.Contains(s.ends[:], f.end()) {
		return false
	}
	s.head = (s.head + 1) % len(s.ends)
	s.ends[s.head] = f.end()
	return true
}
