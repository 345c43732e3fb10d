// Package inbox queues datagrams between a socket's reader and the server's
// loop. Addresses take turns, so a flood delays and drops only its own.
package inbox

import (
	"bytes"
	"net/netip"
	"sync"

	"mcpttd/internal/onnet"
)

// What may wait. An address has room for two datagrams from each of 1,000
// radios behind one NAT, and one of those radios cannot take it all.
const (
	maxBytes      = 16 << 20
	maxTotal      = 8192
	maxPerAddress = 2048
	maxPerPort    = 128
	// The second half of the queue is kept for addresses with fewer than this waiting.
	fewPerAddress = 4
)

// Datagram is a datagram and the flow that it came on.
type Datagram struct {
	Flow onnet.Flow
	Data []byte
}

// Queue is a bounded queue for any goroutine.
type Queue struct {
	ready chan struct{}

	mu          sync.Mutex
	turns       []netip.Addr // the addresses with something waiting, the next first
	byAddress   map[netip.Addr][]Datagram
	byPort      map[netip.AddrPort]int
	total, size int
}

// New returns an empty queue.
func New() *Queue {
	return &Queue{ready: make(chan struct{}, 1), byAddress: map[netip.Addr][]Datagram{}, byPort: map[netip.AddrPort]int{}}
}

// Ready has a value while a datagram waits. Whoever takes the value must call Pop.
func (q *Queue) Ready() <-chan struct{} { return q.ready }

// Push queues a copy of data, and reports whether there was room.
func (q *Queue) Push(flow onnet.Flow, data []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	address := addressOf(flow)
	waiting := q.byAddress[address]
	share := maxPerAddress
	if q.total >= maxTotal/2 || q.size >= maxBytes/2 {
		share = fewPerAddress
	}
	if q.total == maxTotal || q.size+len(data) > maxBytes || len(waiting) >= share || q.byPort[flow.Remote] == maxPerPort {
		return false
	}
	if len(waiting) == 0 {
		q.turns = append(q.turns, address)
	}
	q.byAddress[address] = append(waiting, Datagram{flow, bytes.Clone(data)})
	q.byPort[flow.Remote]++
	q.total, q.size = q.total+1, q.size+len(data)
	q.signal()
	return true
}

// Pop takes the oldest datagram of the address whose turn it is.
func (q *Queue) Pop() (Datagram, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.total == 0 {
		return Datagram{}, false
	}
	address := q.turns[0]
	waiting := q.byAddress[address]
	next := waiting[0]
	waiting[0], q.turns = Datagram{}, q.turns[1:]
	if len(waiting) > 1 {
		q.byAddress[address], q.turns = waiting[1:], append(q.turns, address)
	} else {
		delete(q.byAddress, address)
	}
	if q.byPort[next.Flow.Remote]--; q.byPort[next.Flow.Remote] == 0 {
		delete(q.byPort, next.Flow.Remote)
	}
	if q.total, q.size = q.total-1, q.size-len(next.Data); q.total > 0 {
		q.signal()
	}
	return next, true
}

func (q *Queue) signal() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// addressOf takes an IPv6 /64 for one address, since one host can use all of it.
func addressOf(flow onnet.Flow) netip.Addr {
	address := flow.Remote.Addr()
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}
