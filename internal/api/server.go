package api

import (
	"context"

	"mcpttd/monp"
)

// Server is what a server's control API serves.
type Server interface {
	Status(ctx context.Context) (ServerStatus, error)
	// Events is as [Radio.Events].
	Events(ctx context.Context) (<-chan Event, error)
	// Reload returns once the roster has been read again and runs, or has been refused.
	Reload(ctx context.Context) error
	// Do carries out [AlertCancel] or [PositionRequest], for the command's User.
	Do(ctx context.Context, c Command) error
}

// GroupType says how a group's members come into a call on the network.
type GroupType string

// The group types.
const (
	Prearranged GroupType = "prearranged" // the server invites every affiliated member
	Chat        GroupType = "chat"        // each member joins by itself
)

// Role tells a server's status from a radio's, which has none.
type Role string

// RoleServer is the role in a [ServerStatus].
const RoleServer Role = "server"

// ServerStatus is a server's present state. The control API fills in Role,
// and sends no list as null.
type ServerStatus struct {
	Role     Role            `json:"role"`
	Version  string          `json:"version"`
	Domain   string          `json:"domain"`
	Listen   []string        `json:"listen"`
	Users    []ServerUser    `json:"users"`
	Groups   []ServerGroup   `json:"groups"`
	Private  []ServerPrivate `json:"private"`
	Alerts   []Alert         `json:"alerts"`
	Warnings []string        `json:"warnings"`
	Counters ServerCounters  `json:"counters"`
}

// ServerUser is one user of the roster.
type ServerUser struct {
	ID         monp.UserID    `json:"id"`
	Registered bool           `json:"registered"`
	Address    string         `json:"address,omitempty"` // where its signalling comes from
	Groups     []monp.GroupID `json:"groups,omitempty"`  // those it is affiliated to

	Aliases        []AliasID `json:"aliases,omitempty"`       // those it holds
	Position       *Position `json:"position,omitempty"`      // the last that it reported
	WaitingTexts   int       `json:"waiting_texts,omitempty"` // kept for it, with reports
	FloorProtected bool      `json:"floor_protected,omitempty"`
	PreEstablished bool      `json:"pre_established,omitempty"`
}

// ServerPrivate is one private call.
type ServerPrivate struct {
	Caller   monp.UserID `json:"caller"`
	Callee   monp.UserID `json:"callee,omitempty"` // absent while a first-to-answer call rings
	CallType CallType    `json:"call_type"`
	Ambient  bool        `json:"ambient,omitempty"`
	Duplex   bool        `json:"duplex"`
	InCall   bool        `json:"in_call"` // it has been answered
	Talker   monp.UserID `json:"talker,omitempty"`
}

// ServerGroup is one group of the roster, with its call.
type ServerGroup struct {
	ID           monp.GroupID  `json:"id"`
	Type         GroupType     `json:"type"`
	Affiliated   []monp.UserID `json:"affiliated,omitempty"`
	InCall       bool          `json:"in_call"`
	CallType     CallType      `json:"call_type,omitempty"`
	Originator   monp.UserID   `json:"originator,omitempty"`
	Participants []monp.UserID `json:"participants,omitempty"`
	Talker       monp.UserID   `json:"talker,omitempty"`
	Queue        []monp.UserID `json:"queue,omitempty"`
}

// ServerCounters count since the start.
type ServerCounters struct {
	// The server's machines count these.
	Logins        uint64 `json:"logins"`
	LoginsRefused uint64 `json:"logins_refused"`
	Calls         uint64 `json:"calls"`
	CallsRefused  uint64 `json:"calls_refused"`
	TalkBursts    uint64 `json:"talk_bursts"`
	Texts         uint64 `json:"texts"`
	Alerts        uint64 `json:"alerts"`

	// Its sockets count these.
	ConnectionsRefused uint64  `json:"connections_refused"` // at a limit
	SIP                Traffic `json:"sip"`
	Floor              Traffic `json:"floor"`
	Voice              Traffic `json:"voice"`
}

// Traffic counts the messages or packets of one protocol.
type Traffic struct {
	Received   uint64 `json:"received"`
	Dropped    uint64 `json:"dropped"` // of those received
	Sent       uint64 `json:"sent"`
	SendFailed uint64 `json:"send_failed"`
}
