// Package relay is the server's media sockets. It copies each talker's RTP to
// the listeners unopened, on the goroutine that read it, so voice never waits
// for signalling. Everything else is queued for the server's loop.
package relay

import (
	"errors"
	"net/netip"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/server/inbox"
)

const (
	maxPacket = 1500 // octets, on either port
	maxNotes  = 4096 // waiting for the loop
)

// Why a packet is dropped.
var (
	ErrOversize = errors.New("the packet has more than 1500 octets")
	ErrRTCP     = errors.New("the server does not use RTCP")
	ErrTooFast  = errors.New("the talker sends more than 125 packets a second")
	ErrOverload = errors.New("too many datagrams are waiting")
	errNoSocket = errors.New("the server has no media socket at the flow's address")
)

// Relay has a voice socket and a floor socket for each of the server's addresses.
// Its methods that change routes or send are for one goroutine, the loop.
type Relay struct {
	// Floor has what came to the floor port. Unrouted has what came to the
	// voice port and is no route's RTP.
	Floor, Unrouted *inbox.Queue

	now          func() time.Duration
	pairs        []pair
	readers      sync.WaitGroup
	notes        chan RouteID
	voice, floor meter

	routes map[RouteID]*route
	mu     sync.RWMutex
	byFrom map[onnet.Flow][]*route // the newest last
}

// Ports are the local ends of a client's media flows.
type Ports struct{ Voice, Floor netip.AddrPort }

// Open listens at each address, which may be a wildcard: for voice on port, and
// for floor control two above it. With port 0 the kernel picks. The clock is monotonic.
func Open(addresses []netip.Addr, port uint16, now func() time.Duration, observer Observer) (*Relay, error) {
	r := &Relay{
		Floor: inbox.New(), Unrouted: inbox.New(), now: now,
		voice: meter{observer: observer}, floor: meter{observer: observer},
		notes: make(chan RouteID, maxNotes), routes: map[RouteID]*route{}, byFrom: map[onnet.Flow][]*route{},
	}
	for _, address := range addresses {
		p, err := r.openPair(address, port)
		if err != nil {
			r.Close()
			return nil, err
		}
		r.pairs = append(r.pairs, p)
	}
	for _, p := range r.pairs {
		r.readers.Go(func() { p.voice.read(r.receiveVoice) })
		r.readers.Go(func() { p.floor.read(r.receiveFloor) })
	}
	return r, nil
}

// Close closes the sockets and waits for their readers.
func (r *Relay) Close() {
	for _, p := range r.pairs {
		p.voice.close()
		p.floor.close()
	}
	r.readers.Wait()
}

// Ports returns the ports at one of this machine's addresses, if the relay listens there.
func (r *Relay) Ports(local netip.Addr) (Ports, bool) {
	for _, p := range r.pairs {
		if p.voice.covers(local) {
			return Ports{netip.AddrPortFrom(local, p.voice.bound.Port()), netip.AddrPortFrom(local, p.floor.bound.Port())}, true
		}
	}
	return Ports{}, false
}

// Notes names a route at its first packet, and then every 200 ms while it carries voice.
func (r *Relay) Notes() <-chan RouteID { return r.notes }

// Traffic returns what has passed the voice ports and the floor ports.
func (r *Relay) Traffic() (voice, floor api.Traffic) { return r.voice.traffic(), r.floor.traffic() }

// SendFloor adds a floor message to a batch. It keeps data until FlushFloor.
func (r *Relay) SendFloor(to onnet.Flow, data []byte) {
	if s := r.socketOf(to); s != nil {
		s.queue(to, data)
	} else {
		r.floor.fail(to, errNoSocket)
	}
}

// FlushFloor sends what SendFloor has batched.
func (r *Relay) FlushFloor() {
	for _, p := range r.pairs {
		p.floor.flush()
	}
}

// socketOf returns the socket that sends on a flow, or nil.
func (r *Relay) socketOf(flow onnet.Flow) *socket {
	for _, p := range r.pairs {
		for _, s := range [...]*socket{p.voice, p.floor} {
			if s.bound.Port() == flow.Local.Port() && s.covers(flow.Local.Addr()) && s.bound.Addr().BitLen() == flow.Remote.Addr().BitLen() {
				return s
			}
		}
	}
	return nil
}

func (r *Relay) receiveFloor(from onnet.Flow, data []byte) error {
	if !r.Floor.Push(from, data) {
		return ErrOverload
	}
	return nil
}

func (r *Relay) receiveVoice(from onnet.Flow, packet []byte) error {
	const headerSize, version = 12, 2
	if len(packet) >= 2 && packet[0]>>6 == version {
		if packet[1] >= 192 && packet[1] <= 223 { // RFC 5761 4
			return ErrRTCP
		}
		if route := r.routeFrom(from); route != nil && len(packet) >= headerSize {
			return r.forward(route, packet)
		}
	}
	if !r.Unrouted.Push(from, packet) {
		return ErrOverload
	}
	return nil
}
