package voice

import "mcpttd/media"

// frame is 20 ms of sound.
type frame [media.FrameSamples]int16

// frameQueue is a queue of fixed size. The zero value holds nothing.
type frameQueue struct {
	frames       []frame
	first, count int
}

func newFrameQueue(size int) frameQueue { return frameQueue{frames: make([]frame, size)} }

func (q *frameQueue) full() bool { return q.count == len(q.frames) }

// push adds a frame, in place of the oldest if the queue is full.
func (q *frameQueue) push(f *frame) {
	if q.full() {
		q.pop()
	}
	q.frames[(q.first+q.count)%len(q.frames)] = *f
	q.count++
}

// pop removes the oldest frame, which stays valid until the next push.
func (q *frameQueue) pop() *frame {
	f := &q.frames[q.first]
	q.first, q.count = (q.first+1)%len(q.frames), q.count-1
	return f
}

func (q *frameQueue) clear() { q.count = 0 }
