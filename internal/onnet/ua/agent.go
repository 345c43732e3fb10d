// Package ua is a SIP user agent without I/O: transactions (RFC 3261 17),
// dialogs, INVITE sessions with their timers (RFC 4028), and a client's Digest.
// It runs on its owner's clock, so the simulator can run both ends of a call.
//
// A response always goes back on its request's flow, and a request goes on the
// flow that its owner names, whatever host a URI has. That is what passes a NAT.
// No callback is made from within the call that registers it.
package ua

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"mcpttd/internal/onnet"
)

// The timers of RFC 3261 table 4.
const (
	t1      = 500 * time.Millisecond
	t2      = 4 * time.Second
	timeout = 64 * t1 // timers B, F, H and J
)

// Reasons for dropping or refusing a message that is well formed.
var (
	ErrStray      = errors.New("SIP: it belongs to no transaction or dialog")
	ErrOverload   = errors.New("SIP: too many transactions")
	ErrLongHeader = fmt.Errorf("SIP: a request's header fields are over %d octets", maxHeader)
)

// Config is an agent's surroundings and rules.
type Config struct {
	Timers *onnet.Timers
	Random *rand.Rand
	Send   func(onnet.Flow, []byte)
	// Handle takes each new request outside a dialog, and must answer it, now or later.
	Handle func(*Incoming)
	// MaxTransactions limits the requests that are being answered or are remembered.
	MaxTransactions int

	// Login, if it is set, answers challenges to any request.
	Login *Login
	// SessionExpires is the session interval to ask for.
	SessionExpires time.Duration
	// Refreshes has this agent refresh a session that it is invited to, if it has the choice.
	Refreshes bool
}

// Agent is one end's SIP.
type Agent struct {
	cfg      Config
	incoming map[incomingID]*serverTransaction
	outgoing map[outgoingID]*transaction
	dialogs  map[dialogID]*Dialog
}

// New returns an agent with no transactions.
func New(cfg Config) *Agent {
	return &Agent{cfg: cfg, incoming: map[incomingID]*serverTransaction{}, outgoing: map[outgoingID]*transaction{}, dialogs: map[dialogID]*Dialog{}}
}

// SetSessionExpires changes the interval of later sessions.
func (a *Agent) SetSessionExpires(d time.Duration) { a.cfg.SessionExpires = d }

// Load returns how many transactions and dialogs the agent holds.
func (a *Agent) Load() (transactions, dialogs int) {
	return len(a.incoming) + len(a.outgoing), len(a.dialogs)
}

// Receive handles one message, and says why if it is dropped.
func (a *Agent) Receive(flow onnet.Flow, data []byte) error {
	if len(bytes.Trim(data, "\r\n\x00 ")) == 0 { // a keep-alive
		return nil
	}
	m, err := Parse(data)
	if err != nil {
		return err
	}
	if m.Status == 0 {
		return a.receiveRequest(flow, m)
	}
	branch, _ := Param(m.topVia(), "branch")
	t := a.outgoing[outgoingID{branch, m.Method}]
	if t == nil || t.flow.Remote.Addr() != flow.Remote.Addr() {
		return ErrStray
	}
	t.receive(m)
	return nil
}

// Token returns 128 random bits as text, for whatever must not be guessed.
func (a *Agent) Token() string { return a.tag() + a.tag() }

func (a *Agent) tag() string { return fmt.Sprintf("%016x", a.cfg.Random.Uint64()) }

// repeater sends a message again at doubling intervals.
type repeater struct{ timer *onnet.Timer }

func (r *repeater) start(timers *onnet.Timers, wait, longest time.Duration, send func()) {
	r.timer.Stop()
	r.timer = timers.After(wait, func() {
		send()
		r.start(timers, min(2*wait, longest), longest, send)
	})
}

func (r *repeater) stop() { r.timer.Stop() }
