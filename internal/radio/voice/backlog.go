package voice

import (
	"encoding/binary"
	"slices"
	"time"

	"mcpttd/internal/radio/packetbuf"
)

// page is a buffer of at most pageSize bytes.
type page = packetbuf.Buffer

const pageSize = 8 << 10

const (
	// backlogTime is how late a talker may be named and still be heard from the
	// start. A burst that has run for longer is joined where it has got to.
	backlogTime = 400 * time.Millisecond
	// maxWaiting is how many of a stream's unnamed talkers have a backlog.
	maxWaiting = 4
)

// backlog keeps the start of each burst whose talker may not be heard, because
// voice can overtake the floor message that allows it.
type backlog struct {
	waiting []*waiting // the latest heard last
}

type waiting struct {
	ssrc          uint32
	began, latest time.Duration
	last          uint16 // sequence number
	marked        bool   // the last packet had the marker bit
	packets       page
}

func (b *backlog) add(ssrc uint32, packet []byte, now time.Duration) {
	w := b.remove(ssrc)
	// The marker bit is on the first packet of a talk spurt (RFC 3551 4.1).
	// With redundancy it is on the next few too, and any of them may be overtaken.
	marked, sequence := packet[1]&0x80 != 0, binary.BigEndian.Uint16(packet[2:])
	fresh := w == nil || now-w.latest > backlogTime ||
		marked && (now-w.began > backlogTime || !w.marked && int16(sequence-w.last) > 0)
	switch {
	case w != nil:
	case len(b.waiting) == maxWaiting:
		w = b.remove(b.waiting[0].ssrc)
	default:
		w = &waiting{}
	}
	if fresh {
		*w = waiting{ssrc: ssrc, began: now, packets: w.packets[:0]}
	}
	w.last, w.marked = sequence, marked
	if w.latest = now; now-w.began <= backlogTime && w.packets.Fits(packet, pageSize) {
		w.packets = w.packets.Add(now, packet)
	}
	b.waiting = append(b.waiting, w)
}

// take forgets a talker, and returns the packets that are still worth playing.
func (b *backlog) take(ssrc uint32, now time.Duration) page {
	if w := b.remove(ssrc); w != nil && now-w.began <= backlogTime {
		return w.packets
	}
	return nil
}

func (b *backlog) remove(ssrc uint32) *waiting {
	at := slices.IndexFunc(b.waiting, func(w *waiting) bool { return w.ssrc == ssrc })
	if at < 0 {
		return nil
	}
	w := b.waiting[at]
	b.waiting = slices.Delete(b.waiting, at, at+1)
	return w
}
