package node

import (
	"bytes"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/server/controlling"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/records"
	"mcpttd/monp"
)

// An Effect is something that the node's owner must do.
type Effect interface{ effect() }

// A RouteID names the route of one talk burst.
type RouteID uint64

// SendSIP sends one SIP message.
type SendSIP struct {
	Flow onnet.Flow
	Data []byte
}

// CloseFlow closes a stream, after what was sent on it.
type CloseFlow struct{ Flow onnet.Flow }

// Authenticated says that a user has logged in on a flow, so that the limits
// on strangers no longer apply to it.
type Authenticated struct{ Flow onnet.Flow }

// SendFloor sends one datagram from the floor port.
type SendFloor struct {
	Flow onnet.Flow
	Data []byte
}

// SetRoute creates or replaces a route: RTP that arrives on From is copied to
// each of To. The newest route of a From wins. To is the receiver's to keep.
type SetRoute struct {
	ID   RouteID
	From onnet.Flow
	To   []onnet.Flow
}

// DeleteRoute ends a route.
type DeleteRoute struct{ ID RouteID }

// Forward says that a packet which came unrouted belongs to a route.
type Forward struct {
	ID   RouteID
	Data []byte
}

// A Record is one value that outlasts the process. Its owner need not look inside.
type Record = records.Record

// Store changes the stored records, all together or not at all, after every
// earlier Store. No key is in both lists. Answer it with [Node.Stored].
type Store struct {
	Seq    uint64
	Put    []Record
	Delete []string
}

// A CSKID names one OpenCSK.
type CSKID uint64

// OpenCSK opens the I_MESSAGE in which a user has sent a client-server key, and
// checks that this user signed it. Answer it with [Node.CSKOpened].
type OpenCSK struct {
	ID      CSKID
	User    monp.UserID
	Message []byte
}

// Report passes an event to the log and to the control API.
type Report struct{ Event api.Event }

func (SendSIP) effect()       {}
func (CloseFlow) effect()     {}
func (Authenticated) effect() {}
func (SendFloor) effect()     {}
func (SetRoute) effect()      {}
func (DeleteRoute) effect()   {}
func (Forward) effect()       {}
func (Store) effect()         {}
func (OpenCSK) effect()       {}
func (Report) effect()        {}

// media turns the controlling function's decisions into effects.
type media struct{ n *Node }

func (m media) SendFloor(leg exchange.Leg, datagram []byte) { m.n.sendFloor(leg, datagram) }

func (m media) SetRoute(id controlling.RouteID, from onnet.Flow, to []onnet.Flow) {
	m.n.emit(SetRoute{RouteID(id), from, to})
}

func (m media) DeleteRoute(id controlling.RouteID) { m.n.emit(DeleteRoute{RouteID(id)}) }

func (m media) Forward(id controlling.RouteID, packet []byte) {
	m.n.emit(Forward{RouteID(id), bytes.Clone(packet)})
}
