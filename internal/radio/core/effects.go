package core

import (
	"errors"
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/monp"
)

// Effect is something that the radio's owner must do. The types of this file are all there are.
type Effect interface{ effect() }

type (
	// SendSignal sends a MONP datagram to a group's or a peer's address.
	SendSignal struct {
		To    netip.Addr
		Port  uint16 // zero for link.port
		Data  []byte
		Class Class
	}
	// SendFloor sends a floor control datagram in a session.
	SendFloor struct {
		Session SessionID
		Data    []byte
	}

	// Connect replaces any connection to a server. Answer with the network service's Connected or Disconnected.
	Connect struct{ Server onnet.Endpoint }
	// Disconnect closes the connection, after what has been sent on it.
	Disconnect struct{}
	// SendSIP sends a SIP message.
	SendSIP struct {
		Flow onnet.Flow
		Data []byte
	}
	// SendKeepAlive sends a datagram from a session's voice port and from its floor control port, never protected.
	SendKeepAlive struct {
		Session SessionID
		Data    []byte
	}

	// SendStanding sends from the ports of the pre-established session, whether or not it carries a call.
	SendStanding struct {
		To        Path
		Floor     []byte // to the floor control port, as it is
		KeepAlive []byte // to both ports
	}

	// OpenMedia starts a session. If that fails, call Radio.MediaFailed.
	OpenMedia struct{ Session Session }
	// SetClass changes the treatment of a session's packets.
	SetClass struct {
		Session SessionID
		Class   Class
	}
	// SetFormats has a session take voice in these formats as well as its own.
	SetFormats struct {
		Session SessionID
		Formats []media.Format
	}
	// SetSSRC changes the SSRC of a session's voice.
	SetSSRC struct {
		Session SessionID
		SSRC    uint32
	}
	// CloseMedia ends a session.
	CloseMedia struct{ Session SessionID }

	// Hear lists everybody who has a floor now, and which of them are played.
	Hear struct{ Talkers []Talker }
	// SetVolume sets the speaker's volume, in percent.
	SetVolume struct{ Percent int }

	// Capture starts keeping the user's speech, or the clip that stands in for it.
	Capture struct {
		Clip  bool
		Group monp.GroupID // empty for a private call
	}
	// Transmit sends what was kept, and what follows, in a session, and in a second
	// unless Also is zero. In mid-burst it changes the second, or makes that the
	// first. If it fails, call Radio.SendFailed.
	Transmit struct{ Session, Also SessionID }
	// Pause stops sending, and keeps the speech for the next Transmit.
	Pause struct{}
	// Finish stops capturing. Call Radio.Drained once the rest has been sent.
	Finish struct{}
	// Cut stops capturing and sending at once.
	Cut struct{}
	// Carry has a bridge send one talker's voice in the group's other session, with what has
	// come since a time. It replaces the group's last Carry. With To zero, nothing is sent.
	Carry struct {
		Group monp.GroupID
		From  Source
		To    SessionID
		Since time.Duration
	}
	// PressEnded says that a press has run its course. Err is nil unless it was refused or cut short.
	PressEnded struct{ Err error }

	// MakeKey asks for a private call's key. Answer with the service's KeyMade.
	MakeKey struct {
		Via    api.Via
		Key    KeyID
		Callee monp.UserID // or the caller of a first-to-answer call, whose callee makes the key
	}
	// OpenKey asks for the key in a MIKEY message. Answer with the service's KeyOpened.
	OpenKey struct {
		Via     api.Via
		Key     KeyID
		Caller  monp.UserID // who has made it
		Message []byte
	}
	// MakeCSK asks for a key to floor control that only a server can open. Answer with the network service's CSKMade.
	MakeCSK struct {
		Key    KeyID
		Server string // its public service identity
	}
	// DropKey says that a key is no longer wanted, whether or not it is ready.
	DropKey struct{ Key KeyID }

	// Report tells the user and other programs.
	Report struct{ Event api.Event }
	// Warn raises a warning or clears it if Text is empty.
	Warn struct {
		Code     api.WarningCode
		Group    monp.GroupID
		Text     string
		Standing bool // or else it lapses unless it is raised again
	}
	// SaveState stores what the user has set.
	SaveState struct{ State store.State }
	// SaveTexts stores the texts.
	SaveTexts struct{ Texts []api.Text }
)

// ErrOwnKey says that a private call's key could not be opened for a fault of this radio's own.
var ErrOwnKey = errors.New("this radio's own keys or clock are at fault")

func (SendSignal) effect()    {}
func (SendFloor) effect()     {}
func (Connect) effect()       {}
func (Disconnect) effect()    {}
func (SendSIP) effect()       {}
func (SendKeepAlive) effect() {}
func (SendStanding) effect()  {}
func (MakeCSK) effect()       {}
func (SetSSRC) effect()       {}
func (OpenMedia) effect()     {}
func (SetClass) effect()      {}
func (SetFormats) effect()    {}
func (CloseMedia) effect()    {}
func (Hear) effect()          {}
func (SetVolume) effect()     {}
func (Capture) effect()       {}
func (Transmit) effect()      {}
func (Pause) effect()         {}
func (Finish) effect()        {}
func (Cut) effect()           {}
func (Carry) effect()         {}
func (PressEnded) effect()    {}
func (MakeKey) effect()       {}
func (OpenKey) effect()       {}
func (DropKey) effect()       {}
func (Report) effect()        {}
func (Warn) effect()          {}
func (SaveState) effect()     {}
func (SaveTexts) effect()     {}
