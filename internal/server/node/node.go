// Package node is the MCPTT server without its I/O.
package node

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/roster"
)

// Time is a moment on both clocks. Timers run on Mono.
type Time struct {
	Mono time.Duration
	Wall time.Time
}

// Setup is what a node serves.
type Setup struct {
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
type Node struct{ effects []Effect }

func New(now Time, setup Setup, random *rand.Rand) *Node                     { return &Node{} }
func (n *Node) Reload(now Time, setup Setup)                                 {}
func (n *Node) ReceiveSIP(now Time, flow onnet.Flow, data []byte) error      { return nil }
func (n *Node) FlowClosed(now Time, flow onnet.Flow)                         {}
func (n *Node) ReceiveFloor(now Time, flow onnet.Flow, data []byte) error    { return nil }
func (n *Node) ReceiveUnrouted(now Time, flow onnet.Flow, data []byte) error { return nil }
func (n *Node) NoteVoice(now Time, route RouteID)                            {}
func (n *Node) Expire(now Time)                                              {}
func (n *Node) Deadline() (time.Duration, bool)                              { return 0, false }
func (n *Node) Stop(now Time)                                                {}
func (n *Node) Status(now Time) api.ServerStatus                             { return api.ServerStatus{} }
func (n *Node) Effects() []Effect                                            { return n.effects }
