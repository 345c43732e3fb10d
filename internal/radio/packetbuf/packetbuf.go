// Package packetbuf keeps packets for later: those that come before their call
// is known or their talker is named, and those that may be replayed. Packets lie
// end to end in one block of memory, so that keeping one seldom allocates.
package packetbuf

import (
	"encoding/binary"
	"iter"
	"time"
)

// Buffer holds packets in the order of their arrival. The zero value is empty,
// and b[:0] empties one for reuse. The packets that it returns share its memory.
type Buffer []byte

// headerSize is for the time of arrival and the length, which come before each packet.
const headerSize = 8 + 2

// Fits reports whether adding the packet would keep the buffer within limit bytes.
func (b Buffer) Fits(packet []byte, limit int) bool { return len(b)+headerSize+len(packet) <= limit }

// Add appends a copy of a packet of less than 64 KiB.
func (b Buffer) Add(arrived time.Duration, packet []byte) Buffer {
	b = binary.BigEndian.AppendUint64(b, uint64(arrived))
	return append(binary.BigEndian.AppendUint16(b, uint16(len(packet))), packet...)
}

// First returns the oldest packet of a buffer that is not empty, and the rest.
func (b Buffer) First() (arrived time.Duration, packet []byte, rest Buffer) {
	end := headerSize + int(binary.BigEndian.Uint16(b[8:]))
	return time.Duration(binary.BigEndian.Uint64(b)), b[headerSize:end], b[end:]
}

// DropFirst removes the oldest packet, and moves the rest into its memory.
func (b Buffer) DropFirst() Buffer {
	_, _, rest := b.First()
	return append(b[:0], rest...)
}

// All gives each packet with its time of arrival, the oldest first.
func (b Buffer) All() iter.Seq2[time.Duration, []byte] {
	return func(yield func(time.Duration, []byte) bool) {
		for len(b) > 0 {
			arrived, packet, rest := b.First()
			if b = rest; !yield(arrived, packet) {
				return
			}
		}
	}
}
