package relay

import (
	"slices"
	"sync"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/ratelimit"
)

const (
	noteEvery = 200 * time.Millisecond

	// The start of a talk burst is kept for members who answer late.
	backlogTime    = 400 * time.Millisecond
	backlogPackets = 64
	backlogBytes   = 32 << 10
)

// talkerRate allows packets of 10 ms, and what a stall of 2 s on the talker's link lets go at once.
var talkerRate = ratelimit.Rate{Every: 8 * time.Millisecond, Burst: 100}

// RouteID names the route of one talk burst.
type RouteID uint64

// route carries one talk burst.
type route struct {
	id   RouteID
	from onnet.Flow   // the loop's
	to   []onnet.Flow // the loop's

	// mu is held while sending, so that no packet overtakes the backlog or
	// reaches a listener who has been removed. No send blocks.
	mu       sync.Mutex
	fanOut   fanOut
	rate     ratelimit.Bucket
	nextNote time.Duration
	backlog  backlog
}

// fanOut is a route's listeners, by the socket that reaches them.
type fanOut []listeners

type listeners struct {
	socket *socket
	flows  []onnet.Flow
}

func (f fanOut) send(packet []byte) {
	for _, l := range f {
		l.socket.sendToAll(l.flows, packet)
	}
}

func (r *Relay) fanOutTo(flows []onnet.Flow) (f fanOut) {
	for _, flow := range flows {
		s := r.socketOf(flow)
		if s == nil {
			r.voice.fail(flow, errNoSocket)
			continue
		}
		i := slices.IndexFunc(f, func(l listeners) bool { return l.socket == s })
		if i < 0 {
			i, f = len(f), append(f, listeners{s, make([]onnet.Flow, 0, len(flows))})
		}
		f[i].flows = append(f[i].flows, flow)
	}
	return f
}

// SetRoute creates or replaces a route, and keeps to. Of the routes from one
// flow, the newest gets its packets. A listener who is added within 400 ms of
// the first packet is first sent those that it missed.
func (r *Relay) SetRoute(id RouteID, from onnet.Flow, to []onnet.Flow) {
	rt := r.routes[id]
	if rt == nil {
		rt = &route{id: id, backlog: newBacklog()}
		r.routes[id] = rt
	}
	all, late := r.fanOutTo(to), r.fanOutTo(added(rt.to, to))
	rt.to = to

	rt.mu.Lock()
	for _, packet := range rt.backlog.at(r.now()) {
		late.send(packet)
	}
	rt.fanOut = all
	rt.mu.Unlock()

	if rt.from != from {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.unlist(rt)
		rt.from, r.byFrom[from] = from, append(r.byFrom[from], rt)
	}
}

// added returns the flows that are in after and not in before.
func added(before, after []onnet.Flow) []onnet.Flow {
	// Members answer one by one, so the lists mostly differ in one place.
	for len(before) > 0 && len(after) > 0 && before[0] == after[0] {
		before, after = before[1:], after[1:]
	}
	for len(before) > 0 && len(after) > 0 && before[len(before)-1] == after[len(after)-1] {
		before, after = before[:len(before)-1], after[:len(after)-1]
	}
	known := make(map[onnet.Flow]bool, len(before))
	for _, flow := range before {
		known[flow] = true
	}
	return slices.DeleteFunc(slices.Clone(after), func(flow onnet.Flow) bool { return known[flow] })
}

// DeleteRoute ends a route. Once it returns, no more of its packets are sent.
func (r *Relay) DeleteRoute(id RouteID) {
	rt := r.routes[id]
	if rt == nil {
		return
	}
	delete(r.routes, id)
	r.mu.Lock()
	r.unlist(rt)
	r.mu.Unlock()

	rt.mu.Lock()
	defer rt.mu.Unlock()
	rt.fanOut = nil
}

func (r *Relay) unlist(rt *route) {
	if rest := slices.DeleteFunc(r.byFrom[rt.from], func(other *route) bool { return other == rt }); len(rest) > 0 {
		r.byFrom[rt.from] = rest
	} else {
		delete(r.byFrom, rt.from)
	}
}

func (r *Relay) routeFrom(from onnet.Flow) *route {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if routes := r.byFrom[from]; len(routes) > 0 {
		return routes[len(routes)-1]
	}
	return nil
}

// Forward sends along a route a packet that came unrouted.
func (r *Relay) Forward(id RouteID, packet []byte) {
	if rt := r.routes[id]; rt != nil {
		if err := r.forward(rt, packet); err != nil {
			r.voice.drop(rt.from, err)
		}
	}
}

func (r *Relay) forward(rt *route, packet []byte) error {
	now := r.now()
	rt.mu.Lock()
	defer rt.mu.Unlock()
	if !rt.rate.Take(now, talkerRate) {
		return ErrTooFast
	}
	rt.fanOut.send(packet)
	rt.backlog.add(now, packet)
	if now >= rt.nextNote {
		select {
		case r.notes <- rt.id:
			rt.nextNote = now + noteEvery
		default: // the next packet tries again
		}
	}
	return nil
}

// backlog is the first packets of a route, in memory that is allocated with the route.
type backlog struct {
	began   time.Duration
	packets [][]byte
	free    []byte
}

func newBacklog() backlog {
	return backlog{packets: make([][]byte, 0, backlogPackets), free: make([]byte, backlogBytes)}
}

func (b *backlog) add(now time.Duration, packet []byte) {
	if len(b.packets) == 0 {
		b.began = now
	}
	if now-b.began <= backlogTime && len(b.packets) < cap(b.packets) && len(packet) <= len(b.free) {
		size := copy(b.free, packet)
		b.packets, b.free = append(b.packets, b.free[:size]), b.free[size:]
	}
}

// at returns what a listener who comes now should be sent. A later one joins the talk burst where it has got to.
func (b *backlog) at(now time.Duration) [][]byte {
	if now-b.began > backlogTime {
		return nil
	}
	return b.packets
}
