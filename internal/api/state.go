package api

import "cmp"

// The states of a group call, under the standard's codes and callctl's names.
const (
	GroupIdle           CallState = "S1"
	GroupProbing        CallState = "S2"
	GroupInCall         CallState = "S3"
	GroupPending        CallState = "S4"
	GroupPendingConfirm CallState = "S5"
	GroupIgnoring       CallState = "S6"
	GroupAbandoned      CallState = "S7"
)

// The states of a broadcast.
const (
	BroadcastIdle     CallState = "B1"
	BroadcastInCall   CallState = "B2"
	BroadcastPending  CallState = "B3"
	BroadcastIgnoring CallState = "B4"
)

// The states of a private call. They reuse a group call's codes with other meanings.
const (
	PrivateIdle      CallState = "S0"
	PrivateIgnoring  CallState = "S1"
	PrivateCalling   CallState = "S2"
	PrivateReleasing CallState = "S3"
	PrivateInCall    CallState = "S4"
	PrivatePending   CallState = "S5"
)

// PlainState is a call's state in the words that people are shown.
type PlainState string

// The plain states.
const (
	StateIdle    PlainState = "idle"
	StateCalling PlainState = "calling"
	StateInCall  PlainState = "in call"
	StateRinging PlainState = "ringing"
	// StateLeft is a group whose call the radio ignores: the user left, rejected
	// or missed it, or it reached its time limit or lost its media.
	StateLeft PlainState = "left"
	// StateUnknown is a code that only a later version of the radio has.
	StateUnknown PlainState = "unknown"
)

var plainGroupStates = map[CallState]PlainState{
	GroupIdle:           StateIdle,
	GroupProbing:        StateCalling,
	GroupInCall:         StateInCall,
	GroupPending:        StateRinging,
	GroupPendingConfirm: StateRinging,
	GroupIgnoring:       StateLeft,
	GroupAbandoned:      StateLeft,

	BroadcastIdle:     StateIdle,
	BroadcastInCall:   StateInCall,
	BroadcastPending:  StateRinging,
	BroadcastIgnoring: StateIdle, // the radio still listens to the group
}

var plainPrivateStates = map[CallState]PlainState{
	PrivateIdle:      StateIdle,
	PrivateIgnoring:  StateIdle,
	PrivateCalling:   StateCalling,
	PrivateReleasing: StateIdle, // the user has hung up
	PrivateInCall:    StateInCall,
	PrivatePending:   StateRinging,
}

// PlainState puts the State of a call-state event into words.
func (e Event) PlainState() PlainState {
	if e.Peer != "" {
		return cmp.Or(plainPrivateStates[e.State], StateUnknown)
	}
	return cmp.Or(plainGroupStates[e.State], StateUnknown)
}

// PlainState puts a group's state into words. A broadcast is heard whatever
// the state of the group call, so it counts first.
func (g GroupStatus) PlainState() PlainState {
	switch {
	case g.Ringing:
		return StateRinging
	case g.CallType == Broadcast:
		return StateInCall
	default:
		return cmp.Or(plainGroupStates[g.State], StateUnknown)
	}
}

// PlainState puts a private call's state into words.
func (p PrivateStatus) PlainState() PlainState {
	switch {
	case p.Ringing:
		return StateRinging
	case p.State == PrivatePending: // it has been answered, and is still being set up
		return StateCalling
	default:
		return cmp.Or(plainPrivateStates[p.State], StateUnknown)
	}
}
