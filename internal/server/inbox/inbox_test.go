package inbox

import (
	"fmt"
	"net/netip"
	"testing"

	"mcpttd/internal/onnet"
)

func from(format string, args ...any) onnet.Flow {
	return onnet.Flow{Remote: netip.MustParseAddrPort(fmt.Sprintf(format, args...))}
}

func TestAddressesTakeTurns(t *testing.T) {
	q, buffer := New(), []byte{0}
	for _, name := range "aaabbc" {
		buffer[0] = byte(name)
		q.Push(from("192.0.2.%d:1", name), buffer)
	}
	var order string
	for len(q.Ready()) > 0 {
		<-q.Ready()
		d, _ := q.Pop()
		order += string(d.Data)
	}
	if order != "abcaba" {
		t.Errorf("the order is %q", order)
	}
	if _, ok := q.Pop(); ok || len(q.byAddress)+len(q.byPort)+q.size > 0 {
		t.Errorf("the empty queue keeps %v, %v and %d bytes", q.byAddress, q.byPort, q.size)
	}
}

func TestFloodLeavesRoomForOthers(t *testing.T) {
	for name, test := range map[string]struct {
		flood      func(i int) onnet.Flow
		size, kept int
		other      onnet.Flow
	}{
		"one port":      {func(int) onnet.Flow { return from("192.0.2.1:1") }, 1, maxPerPort, from("192.0.2.1:2")},
		"one address":   {func(i int) onnet.Flow { return from("192.0.2.1:%d", i) }, 1, maxPerAddress, from("192.0.2.2:1")},
		"one /64":       {func(i int) onnet.Flow { return from("[2001:db8::%x]:1", i) }, 1, maxPerAddress, from("[2001:db8:1::]:1")},
		"100 addresses": {func(i int) onnet.Flow { return from("192.0.2.%d:%d", i%100, i) }, 1, maxTotal / 2, from("192.0.2.200:1")},
		"big datagrams": {func(i int) onnet.Flow { return from("192.0.2.1:%d", i) }, 1 << 15, maxBytes / 2 >> 15, from("192.0.2.2:1")},
	} {
		q, data := New(), make([]byte, test.size)
		for i := range 2 * maxTotal {
			q.Push(test.flood(i), data)
		}
		if kept := q.total; kept != test.kept || !q.Push(test.other, data) {
			t.Errorf("%s: %d of the flood are kept, and %d others", name, kept, q.total-kept)
		}
	}
}

func TestQueueIsBounded(t *testing.T) {
	for size, want := range map[int]int{1: maxTotal, 1 << 15: maxBytes >> 15} {
		q, data := New(), make([]byte, size)
		for i := range 2 * maxTotal {
			q.Push(from("[2001:db8:%x::]:1", i), data)
		}
		if q.total != want {
			t.Errorf("%d datagrams of %d bytes wait, want %d", q.total, size, want)
		}
	}
}
