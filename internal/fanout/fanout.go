// Package fanout passes a daemon's events to the clients of its control API, without waiting for any.
package fanout

import (
	"slices"

	"mcpttd/internal/api"
)

// Backlog is how far a reader may fall behind before it is dropped.
const Backlog = 1024

// Readers is for one goroutine. The zero value has no readers.
type Readers struct{ queues []chan api.Event }

// Subscribe adds a reader. Its channel is closed when it is dropped.
func (r *Readers) Subscribe() <-chan api.Event {
	queue := make(chan api.Event, Backlog)
	r.queues = append(r.queues, queue)
	return queue
}

// Unsubscribe drops a reader, unless it has been dropped already.
func (r *Readers) Unsubscribe(reader <-chan api.Event) {
	if i := slices.IndexFunc(r.queues, func(queue chan api.Event) bool { return queue == reader }); i >= 0 {
		close(r.queues[i])
		r.queues = slices.Delete(r.queues, i, i+1)
	}
}

// Send gives every reader an event, and drops those who have no room for it.
func (r *Readers) Send(e api.Event) {
	for _, queue := range slices.Backward(r.queues) {
		select {
		case queue <- e:
		default:
			r.Unsubscribe(queue)
		}
	}
}

// Close drops every reader.
func (r *Readers) Close() {
	for len(r.queues) > 0 {
		r.Unsubscribe(r.queues[0])
	}
}
