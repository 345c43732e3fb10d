// Package sim runs radios on a virtual clock and a virtual network. Each is the
// daemon's own core, a server is mcptt-server's own node, and their messages
// pass through the real codecs. Voice is reduced to the timing of its packets,
// and its protection to whether keys match. A world repeats exactly from its seed.
package sim

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"mcpttd/internal/api"
)

// Epoch is the date at which every world starts.
var Epoch = time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)

// World is some radios and the air between them.
type World struct {
	Radios  []*Radio
	Server  *Server // nil in a world of direct mode alone
	Network Network
	Watch   Watch
	// Check has the invariants checked after every step. The first to fail stops the world.
	Check bool
	// CallsForHelpHeard counts the listeners who were checked to play a user in distress.
	CallsForHelpHeard int

	callsForHelp []*callForHelp // oldest first

	ends     map[netip.AddrPort]end // the radios' ports that the server can reach
	mappings map[end]uint16         // of the NAT
	lastPort uint16

	lastKey uint64
	plain   map[string][]byte // what each datagram that a CSK protects says

	now      time.Duration
	random   *rand.Rand
	schedule schedule
	err      error
}

// Watch is told what happens. Any of its functions may be nil.
type Watch struct {
	Sent  func(*Packet)
	Event func(*Radio, api.Event) // the radio is nil for the server
	// Voice tells of a voice packet's arrival, and whether it is played.
	Voice func(to *Radio, p *Packet, played bool)
	// Gate tells that a radio starts or stops sending voice.
	Gate func(r *Radio, open bool)
}

// New returns an empty world, whose network has a delay of 5 ms and no faults.
func New(seed uint64) *World {
	return &World{random: rand.New(rand.NewPCG(seed, 0)), Network: Network{Conditions: Conditions{Delay: 5 * time.Millisecond}},
		ends: map[netip.AddrPort]end{}, mappings: map[end]uint16{}, plain: map[string][]byte{}}
}

// Now returns how long the world has run.
func (w *World) Now() time.Duration { return w.now }

// Err returns the invariant that has failed, if any has.
func (w *World) Err() error { return w.err }

func (w *World) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// After has f called when that much time has passed.
func (w *World) After(d time.Duration, f func()) { w.schedule.push(task{at: w.now + d, call: f}) }

// Run lets time pass.
func (w *World) Run(d time.Duration) {
	end := w.now + d
	for w.err == nil && len(w.schedule.heap) > 0 && w.schedule.heap[0].at <= end {
		a := w.schedule.pop()
		w.now = a.at
		if a.call != nil {
			a.call()
		} else {
			a.to.receive(a.packet)
		}
	}
	if w.err == nil {
		w.now = end
	}
}
