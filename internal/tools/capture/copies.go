package capture

import (
	"hash/maphash"
	"slices"
	"time"
)

const (
	// copyTime is how long a relay may hold a packet, as for a station that sleeps.
	copyTime = time.Second
	// For one content, so many transmissions are remembered, and so many hops of each.
	maxTransmissions, maxHops = 16, 64
)

var seed = maphash.MakeSeed()

// digest is never zero in practice, so zero can mean none.
func digest(start uint64, parts ...[]byte) uint64 {
	var h maphash.Hash
	h.SetSeed(seed)
	maphash.WriteComparable(&h, start)
	for _, part := range parts {
		_, _ = h.Write(part) // never fails
	}
	return h.Sum64()
}

// sighting is how a packet came to the capture, as digests of its link headers.
type sighting struct {
	hop    uint64 // from whom to whom, on which interface
	frame  uint64 // 802.11's number, which a retry repeats
	retry  bool
	serial uint64 // a mesh's number for the packet, the same on every hop; or zero
}

func (s *sighting) via(headers ...[]byte) { s.hop = digest(s.hop, headers...) }

// transmission is one time that a radio sent a packet.
type transmission struct {
	time   time.Time
	serial uint64
	seen   []sighting
}

// copyFilter tells the link's copies of a packet from the sender's own repeats,
// such as three Floor Requests, which can be equal to the last octet. Where the
// mesh numbers its packets, that decides. Otherwise a packet crosses each hop
// once, retries apart, so a second time on one hop is a new transmission.
type copyFilter struct {
	transmissions table[uint64, []transmission] // by content, oldest first
}

func (f *copyFilter) isCopy(content uint64, now time.Time, s sighting) bool {
	list, _ := f.transmissions.get(content)
	list = slices.DeleteFunc(list, func(old transmission) bool { return now.Sub(old.time).Abs() > copyTime })
	i := slices.IndexFunc(list, func(old transmission) bool { return old.isSurely(s) })
	if i < 0 {
		i = slices.IndexFunc(list, func(old transmission) bool { return old.mayBe(s) })
	}
	if i < 0 {
		list = append(list[max(len(list)+1-maxTransmissions, 0):], transmission{now, s.serial, []sighting{s}})
	} else if old := &list[i]; len(old.seen) < maxHops {
		old.seen, old.serial = append(old.seen, s), max(old.serial, s.serial)
	}
	f.transmissions.put(content, list)
	return i >= 0
}

func (old transmission) isSurely(s sighting) bool {
	return s.serial != 0 && s.serial == old.serial ||
		s.retry && slices.ContainsFunc(old.seen, func(o sighting) bool { return o.hop == s.hop && o.frame == s.frame })
}

func (old transmission) mayBe(s sighting) bool {
	return (s.serial == 0 || old.serial == 0) && !slices.ContainsFunc(old.seen, func(o sighting) bool { return o.hop == s.hop })
}
