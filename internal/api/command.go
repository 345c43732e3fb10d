// Package api is the vocabulary of the control API: what a radio or a server can
// be told, and what it reports. The JSON names are a promise to other programs.
package api

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Action is something a user asks of the radio. Its route is POST /v1/ACTION.
type Action string

// The actions.
const (
	PTTPress    Action = "ptt/press"
	PTTRelease  Action = "ptt/release"
	PTTWithdraw Action = "ptt/withdraw" // leave the floor queue
	PTTPosition Action = "ptt/position" // ask for the place in the floor queue

	GroupCall      Action = "group/call"
	GroupLeave     Action = "group/leave"
	GroupAccept    Action = "group/accept"
	GroupReject    Action = "group/reject"
	GroupSelect    Action = "group/select"
	GroupNext      Action = "group/next"
	GroupPrevious  Action = "group/previous"
	GroupEmergency Action = "group/emergency"
	GroupPeril     Action = "group/peril"
	GroupNormal    Action = "group/normal"
	GroupBroadcast Action = "group/broadcast"
	GroupMute      Action = "group/mute"
	GroupUnmute    Action = "group/unmute"
	GroupVolume    Action = "group/volume"

	GroupAffiliate   Action = "group/affiliate"
	GroupDeaffiliate Action = "group/deaffiliate"
	NetworkMode      Action = "network/mode"

	PrivateCall      Action = "private/call"
	PrivateAccept    Action = "private/accept"
	PrivateReject    Action = "private/reject"
	PrivateHangUp    Action = "private/hangup"
	PrivateEmergency Action = "private/emergency"
	PrivateNormal    Action = "private/normal"
	PrivateRequest   Action = "private/request" // has User's radio call To, or this one

	// PrivateHangUp ends either kind of ambient listening.
	AmbientListen Action = "ambient/listen" // to User's microphone
	AmbientSend   Action = "ambient/send"   // this radio's microphone to User

	AliasActivate   Action = "alias/activate"
	AliasDeactivate Action = "alias/deactivate"

	AlertRaise   Action = "alert/raise"
	AlertCancel  Action = "alert/cancel"
	AlertSilence Action = "alert/silence" // stops the siren, as any other command does

	TextRead  Action = "text/read" // the user has seen the received texts
	Volume    Action = "volume"
	Replay    Action = "replay"
	KeysErase Action = "keys/erase"
	Reload    Action = "reload" // it is answered once the new configuration runs, or has been refused
)

// PositionRequest has a server ask User's radio where it is. It is no action of a radio.
const PositionRequest Action = "position/request"

// Command is an action with its arguments, which are the body of its request.
type Command struct {
	Action    Action `json:"-"`
	Group     string `json:"group,omitempty"` // a name or ID; the selected group if absent
	User      string `json:"user,omitempty"`  // a contact's name or an ID
	Manual    bool   `json:"manual,omitempty"`
	Emergency bool   `json:"emergency,omitempty"`
	NoFloor   bool   `json:"no_floor,omitempty"`
	Percent   *int   `json:"percent,omitempty"` // of volume, 0 to 200
	Count     int    `json:"count,omitempty"`   // of talk bursts to replay; 1 if absent
	Mode      Mode   `json:"mode,omitempty"`

	Users    []string `json:"users,omitempty"`     // the callees after User: the first to answer gets the call
	Force    bool     `json:"force,omitempty"`     // the callee's radio answers, whatever it is set to do
	ToAlias  bool     `json:"to_alias,omitempty"`  // the callees are aliases, for a server that must be told so
	To       string   `json:"to,omitempty"`        // whom User's radio is to call
	Alias    string   `json:"alias,omitempty"`     // a name or ID
	TakeOver bool     `json:"take_over,omitempty"` // the alias, from the user who holds it
}

// MaxSpeech is the length of the longest clip that a radio will send.
const MaxSpeech = 4 * time.Minute

// TextRequest asks for a text to be sent.
type TextRequest struct {
	Group    string `json:"group,omitempty"` // a name or ID; the selected group if To is absent too
	To       string `json:"to,omitempty"`    // a contact's name or an ID
	Text     string `json:"text"`
	Position bool   `json:"position,omitempty"` // attach this radio's position
}

// Radio is what the control API serves.
type Radio interface {
	Status(ctx context.Context) (Status, error)
	Peers(ctx context.Context) ([]Peer, error)
	Texts(ctx context.Context) ([]Text, error)
	// Do returns once the radio has taken or refused the command.
	Do(ctx context.Context, c Command) error
	// Hold presses PTT and returns; PTT comes up when ctx ends.
	Hold(ctx context.Context) error
	// Say takes the floor, sends a 16 kHz clip and releases, early if ctx ends.
	Say(ctx context.Context, clip []int16) error
	SendText(ctx context.Context, r TextRequest) (Text, error)
	// Events delivers events until ctx ends. The channel is closed then, or
	// sooner if its reader falls too far behind.
	Events(ctx context.Context) (<-chan Event, error)
}

// ErrorCode classifies a refusal.
type ErrorCode string

// The classes of refusal.
const (
	Invalid     ErrorCode = "invalid"     // the request makes no sense
	NotFound    ErrorCode = "not-found"   // no such group or user
	Forbidden   ErrorCode = "forbidden"   // a setting rules it out
	Conflict    ErrorCode = "conflict"    // it does not apply in the present state
	Unavailable ErrorCode = "unavailable" // the link, a device or a cipher key is missing
)

// Error is a refusal, and the body of a failed request.
type Error struct {
	Code    ErrorCode `json:"code"`
	Message string    `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Errorf makes a refusal.
func Errorf(code ErrorCode, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// AsError returns the refusal in err, or makes a Conflict of it.
func AsError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Code: Conflict, Message: err.Error()}
}
