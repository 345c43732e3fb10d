package panel

import (
	"slices"
	"sync"
)

// maxWaiting is how many events may wait before each replaces the earlier ones of
// its kind. That bounds the queue, yet loses no final level and no emergency.
const maxWaiting = 64

// A queue delivers events in order on its own goroutine, so that the receiver
// may block and may call the panel.
type queue struct {
	mu      sync.Mutex
	ready   sync.Cond
	waiting []Event
	closed  bool
}

func newQueue(notify func(Event)) *queue {
	q := new(queue)
	q.ready.L = &q.mu
	go func() {
		for e := q.next(); e != nil; e = q.next() {
			notify(e)
		}
	}()
	return q
}

func (q *queue) add(e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) >= maxWaiting {
		q.waiting = slices.DeleteFunc(q.waiting, e.supersedes)
	}
	q.waiting = append(q.waiting, e)
	q.ready.Signal()
}

// next returns nil once the queue is closed.
func (q *queue) next() Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) == 0 && !q.closed {
		q.ready.Wait()
	}
	if q.closed {
		return nil
	}
	e := q.waiting[0]
	q.waiting = slices.Delete(q.waiting, 0, 1)
	return e
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.ready.Signal()
}
