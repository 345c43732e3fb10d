package floor

import "slices"

// maxQueueOctets keeps a Floor Granted that carries the whole queue, with the
// longest grantee and an SRTCP trailer, inside IPv6's smallest MTU.
const maxQueueOctets = 900

func (e Entry) octets() int { return fieldSize(2, 6) + fieldSize(2, len(e.User)) + fieldSize(2, 2) }

func indexOf(queue []Entry, user UserID) int {
	return slices.IndexFunc(queue, func(e Entry) bool { return e.User == user })
}

// enqueue puts e behind all of its priority or higher. It reports whether the user is now queued.
func (p *Participant) enqueue(e Entry) bool {
	if i := indexOf(p.queue, e.User); i >= 0 {
		p.queue[i].SSRC = e.SSRC // it may have restarted
		return true
	}
	octets, place := e.octets(), 0
	for _, waiting := range p.queue {
		octets += waiting.octets()
		if waiting.Priority >= e.Priority {
			place++
		}
	}
	if len(p.queue) >= p.cfg.QueueLimit || octets > maxQueueOctets {
		return false
	}
	p.queue = slices.Insert(p.queue, place, e)
	return true
}

func (p *Participant) dequeue(user UserID) {
	if i := indexOf(p.queue, user); i >= 0 {
		p.queue = slices.Delete(p.queue, i, i+1)
	}
}

// adoptQueue replaces the queue with as much of a Floor Granted's as fits.
func (p *Participant) adoptQueue(granted Message) {
	p.queue = nil
	for _, e := range granted.Queue {
		if e.User != granted.User {
			p.enqueue(e)
		}
	}
}
