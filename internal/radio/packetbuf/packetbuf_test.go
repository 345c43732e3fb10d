package packetbuf

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestPacketsComeBackInOrder(t *testing.T) {
	var b Buffer
	for i, packet := range []string{"dropped", "one", "", "three"} {
		b = b.Add(time.Duration(i)*time.Second, []byte(packet))
	}
	var got []string
	for arrived, packet := range b.DropFirst().All() {
		got = append(got, fmt.Sprintf("%v %s", arrived, packet))
	}
	if want := []string{"1s one", "2s ", "3s three"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFullBufferTurnsOverWithoutAllocating(t *testing.T) {
	const limit = 1000
	b, packet := Buffer{}, make([]byte, 90)
	for b.Fits(packet, limit) {
		b = b.Add(0, packet)
	}
	allocations := testing.AllocsPerRun(1, func() {
		for range 100 {
			b = b.DropFirst().Add(0, packet)
		}
	})
	if allocations != 0 || len(b) != limit {
		t.Errorf("%v allocations, and %d bytes held", allocations, len(b))
	}
}
