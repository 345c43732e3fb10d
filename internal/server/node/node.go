// Package node is the MCPTT server without its I/O. It joins the registrar, the
// participating function and the controlling function, and carries the messages
// between the last two. Each input takes the time and leaves a list of effects,
// so the daemon and the simulator run the same server.
package node

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/controlling"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
	"mcpttd/internal/server/participating"
	"mcpttd/internal/server/records"
	"mcpttd/internal/server/registrar"
)

// maxTransactions limits the requests that are being answered or are remembered.
const maxTransactions = 100_000

// storeRetry is how long changes that could not be stored wait for another try.
const storeRetry = 5 * time.Second

const unreadableRemedy = "; it is left as it is: run the release that wrote it"

// ErrBusy is for [Node.CSKOpened], and has the client try again later.
var ErrBusy = participating.ErrBusy

// Time is a moment on both clocks. Timers run on Mono, and events bear Wall.
type Time struct {
	Mono time.Duration
	Wall time.Time
}

// Setup is what a node serves.
type Setup struct {
	// Roster must have a Server.
	Roster *roster.Roster
	// Media gives the server's media ports for a client whose signalling is on a flow.
	Media func(onnet.Flow) (Media, bool)
}

// Media is one pair of the server's media sockets.
type Media struct {
	Voice, Floor netip.AddrPort // the Local ends of media flows
	Advertised   netip.Addr     // for the SDP
}

// A Node is one server. It is not safe for concurrent use.
type Node struct {
	setup    Setup
	timers   onnet.Timers
	wall     time.Time
	counters api.ServerCounters
	stopped  bool

	journal       *records.Journal
	agent         *ua.Agent
	registrar     *registrar.Registrar
	legs          *legs.Table
	participating *participating.Function
	controlling   *controlling.Function

	storeRetry *onnet.Timer
	openings   map[CSKID]func(onnet.FloorKey, error)
	lastCSK    CSKID

	lastLeg exchange.Leg
	queue   []delivery // empty between inputs
	effects []Effect
}

// A delivery is a message on its way from one function to the other.
type delivery struct {
	to      interface{ Receive(exchange.Message) }
	message exchange.Message
}

// New returns a server at which nobody is logged in, given the records that its
// last run stored. It leaves effects, as an input does. Its nonces, tags and
// tokens are as hard to guess as random is.
func New(now Time, setup Setup, random *rand.Rand, stored []Record) *Node {
	n := &Node{setup: setup, journal: records.New(stored), openings: map[CSKID]func(onnet.FloorKey, error){}}
	n.begin(now)
	n.agent = ua.New(ua.Config{
		Timers: &n.timers, Random: random, Handle: n.serve, MaxTransactions: maxTransactions,
		SessionExpires: setup.Roster.Server.Timers.SessionExpires,
		Send:           func(flow onnet.Flow, data []byte) { n.emit(SendSIP{flow, data}) },
	})
	n.registrar = registrar.New(registrar.Config{
		Timers: &n.timers, Random: random, Counters: &n.counters, Report: n.report,
		LoggedIn: func(flow onnet.Flow) { n.emit(Authenticated{flow}) },
		Close:    func(flow onnet.Flow) { n.emit(CloseFlow{flow}) },
		Bound:    func(b *registrar.Binding) { n.participating.Bound(b) },
		Unbound:  func(b *registrar.Binding, reason api.Reason) { n.participating.Unbound(b, reason) },
	}, setup.Roster)
	n.legs = legs.New(&n.timers, random, func(leg exchange.Leg) { n.controlling.VoiceMoved(leg) })
	n.participating = participating.New(participating.Config{
		Timers: &n.timers, Agent: n.agent, Registrar: n.registrar, Legs: n.legs, Sockets: n.sockets,
		NewLeg: n.newLeg, Counters: &n.counters, Report: n.report,
		Wall: n.date, Journal: n.journal, SendFloor: n.sendFloor, OpenCSK: n.openCSK,
		TellFloor: func(leg exchange.Leg) { n.controlling.FloorLearnt(leg) },
		Send:      func(m exchange.Message) { n.queue = append(n.queue, delivery{n.controlling, m}) },
	}, setup.Roster)
	n.controlling = controlling.New(controlling.Config{
		Timers: &n.timers, Random: random, Legs: n.legs, Media: media{n},
		NewLeg: n.newLeg, Counters: &n.counters, Report: n.report,
		Send: func(m exchange.Message) { n.queue = append(n.queue, delivery{n.participating, m}) },
	}, setup.Roster)
	n.controlling.Restore(n.journal, n.date)
	n.journal.EndLoading()
	for _, problem := range n.journal.Problems() {
		n.report(api.Event{Kind: api.EventWarning, Text: problem + unreadableRemedy, Code: api.WarnStorage, Severity: api.Minor})
	}
	n.deliver()
	return n
}

func (n *Node) date() time.Time { return n.wall }

func (n *Node) sockets(flow onnet.Flow) (legs.Sockets, bool) {
	m, ok := n.setup.Media(flow)
	return legs.Sockets(m), ok
}

func (n *Node) newLeg() exchange.Leg {
	n.lastLeg++
	return n.lastLeg
}

func (n *Node) emit(e Effect) { n.effects = append(n.effects, e) }

func (n *Node) report(e api.Event) {
	e.Time = n.wall
	n.emit(Report{e})
}

// begin starts an input.
func (n *Node) begin(now Time) {
	n.timers.SetNow(now.Mono)
	n.wall = now.Wall
}

// deliver ends an input: it passes messages between the functions until there are no more, and stores what has changed.
func (n *Node) deliver() {
	for i := 0; i < len(n.queue); i++ {
		n.queue[i].to.Receive(n.queue[i].message)
	}
	clear(n.queue)
	n.queue = n.queue[:0]
	if changes, ok := n.journal.Take(); ok {
		n.emit(Store(changes))
	}
}

// Effects returns what the inputs since its last call have asked for, in order. The list is valid until the next input.
func (n *Node) Effects() []Effect {
	effects := n.effects
	n.effects = n.effects[:0]
	return effects
}

// Reload takes another setup. Calls go on. A user or member who has been
// removed, a login whose password has changed and a disabled group are cut off at once.
func (n *Node) Reload(now Time, setup Setup) {
	n.begin(now)
	n.setup = setup
	n.agent.SetSessionExpires(setup.Roster.Server.Timers.SessionExpires)
	n.controlling.Reload(setup.Roster)
	n.registrar.Reload(setup.Roster)
	n.participating.Reload(setup.Roster)
	n.deliver()
}

// FlowClosed says that a stream has ended, which unbinds the user who was logged in on it.
func (n *Node) FlowClosed(now Time, flow onnet.Flow) {
	n.begin(now)
	n.registrar.FlowClosed(flow)
	n.deliver()
}

// Stored answers a Store. Each needs its own answer. What has failed and still matters is stored again later.
func (n *Node) Stored(now Time, seq uint64, err error) {
	n.begin(now)
	if n.journal.Written(seq, err); err != nil && !n.storeRetry.Running() {
		n.storeRetry = n.timers.After(storeRetry, n.journal.Retry)
	}
	n.deliver()
}

// Deadline returns when Expire must next be called, if ever.
func (n *Node) Deadline() (time.Duration, bool) { return n.timers.Deadline() }

// Expire handles the timers that are due.
func (n *Node) Expire(now Time) {
	n.begin(now)
	n.timers.Expire()
	n.deliver()
}

// Stop ends every call and subscription, and leaves what is stored. Later requests are refused.
func (n *Node) Stop(now Time) {
	n.begin(now)
	n.stopped = true
	n.journal.Retry()
	n.controlling.Stop()
	n.deliver()
	n.participating.Stop()
	n.deliver()
}

// Status returns the users, groups and counters. The daemon adds what only it knows.
func (n *Node) Status() api.ServerStatus {
	return api.ServerStatus{
		Domain: n.setup.Roster.Server.Domain, Users: n.participating.Status(), Groups: n.controlling.Status(),
		Private: n.controlling.PrivateStatus(), Alerts: n.controlling.Alerts(), Counters: n.counters, Warnings: n.warnings(),
	}
}

// warnings gives all the unreadable records one line, since there may be thousands.
func (n *Node) warnings() []string {
	switch problems := n.journal.Problems(); len(problems) {
	case 0:
		return nil
	case 1:
		return []string{problems[0] + unreadableRemedy}
	default:
		return []string{fmt.Sprintf("%s, nor can %d more%s", problems[0], len(problems)-1, unreadableRemedy)}
	}
}
