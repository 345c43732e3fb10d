package sim

import "time"

// task is a call to make, or else a packet to deliver.
type task struct {
	at     time.Duration
	order  uint64 // what is due at one instant happens in the order it was planned
	call   func()
	packet *Packet
	to     *Radio
}

func (a *task) before(b *task) bool {
	return a.at < b.at || a.at == b.at && a.order < b.order
}

// schedule is a binary heap. container/heap would allocate for each of the millions of deliveries in a large run.
type schedule struct {
	heap    []task
	planned uint64
}

func (q *schedule) push(a task) {
	q.planned++
	a.order = q.planned
	q.heap = append(q.heap, a)
	i := len(q.heap) - 1
	for ; i > 0 && a.before(&q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = a
}

func (q *schedule) pop() task {
	n := len(q.heap) - 1
	first, last := q.heap[0], q.heap[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && q.heap[child+1].before(&q.heap[child]) {
			child++
		}
		if !q.heap[child].before(&last) {
			break
		}
		q.heap[i], i = q.heap[child], child
	}
	q.heap[i], q.heap[n] = last, task{}
	q.heap = q.heap[:n]
	return first
}
