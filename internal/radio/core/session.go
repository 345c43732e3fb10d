package core

import (
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/media"
	"mcpttd/monp"
)

type (
	// SessionID names a session. None is zero, and none is used twice.
	SessionID uint64
	// KeyID names a private call's key. None is zero, and none is used twice.
	KeyID uint64
)

// Class is how urgently the network should treat a packet.
type Class struct {
	DSCP     uint8
	Priority uint8
}

// Ports are where a session's three kinds of packet go. Floor is zero without floor control.
type Ports struct{ Media, Report, Floor uint16 }

// Path is how a session's packets travel.
type Path struct {
	// Address is where to send. If it is multicast, it is where to receive too.
	Address netip.Addr
	// Signalling is where a private call's MONP comes from. Media is taken from there or from Address.
	Signalling    netip.Addr
	Local, Remote Ports
	Format        media.Format
}

// Session is the media of one call.
type Session struct {
	ID    SessionID
	Via   api.Via
	Group monp.GroupID // or else Peer
	Peer  monp.UserID
	SSRC  uint32
	Path
	Key   KeyID // of a protected private call
	Class Class
	// Ambient is this user's part in ambient listening. A radio that is listened to sounds and lights nothing.
	Ambient api.AmbientRole
}

// Duplex reports whether the session has no floor control.
func (s Session) Duplex() bool { return s.Local.Floor == 0 }

// Source is one sender in one session.
type Source struct {
	Session SessionID
	SSRC    uint32
}

// Talker is another radio that has a floor.
type Talker struct {
	Session SessionID
	SSRC    uint32      // zero in a duplex session: whoever sends
	Echo    Source      // brings the same talk burst by the other service, unless it is zero
	User    monp.UserID // if known
	Gain    int         // percent
	Silent  bool        // it is muted, or a more urgent talker is played
}
