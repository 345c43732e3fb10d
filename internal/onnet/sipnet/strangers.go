package sipnet

import (
	"net/netip"
	"slices"
	"time"
)

// strangers holds the connections that give way when room is short.
type strangers struct {
	byAddress map[netip.Prefix][]*stream // the oldest first
	count     int
}

// site returns the addresses that count as one, since a host can use all of an IPv6 /64.
func site(address netip.Addr) netip.Prefix {
	prefix, _ := address.Prefix(min(address.BitLen(), 64)) // The length is valid.
	return prefix
}

func (t *strangers) at(address netip.Addr) []*stream { return t.byAddress[site(address)] }

func (t *strangers) add(s *stream) {
	if t.byAddress == nil {
		t.byAddress = map[netip.Prefix][]*stream{}
	}
	from := site(s.flow.Remote.Addr())
	t.byAddress[from] = append(t.byAddress[from], s)
	t.count++
}

// remove does nothing if s is no stranger.
func (t *strangers) remove(s *stream) {
	from := site(s.flow.Remote.Addr())
	i := slices.Index(t.byAddress[from], s)
	if i < 0 {
		return
	}
	t.count--
	if t.byAddress[from] = slices.Delete(t.byAddress[from], i, i+1); len(t.byAddress[from]) == 0 {
		delete(t.byAddress, from)
	}
}

// firstToGo returns the oldest stranger if it has had its chance to log in, and
// otherwise the oldest of the address that has most. The first rule protects a
// fleet behind one NAT from idlers at many addresses; the second protects
// everybody from a flood. There must be a stranger.
func (t *strangers) firstToGo(now time.Time) *stream {
	var oldest *stream
	var most []*stream
	for _, streams := range t.byAddress {
		if oldest == nil || streams[0].began.Before(oldest.began) {
			oldest = streams[0]
		}
		if len(streams) > len(most) || len(streams) == len(most) && streams[0].began.Before(most[0].began) {
			most = streams
		}
	}
	if now.Sub(oldest.began) > loginGrace {
		return oldest
	}
	return most[0]
}
