package api

import (
	"time"

	"mcpttd/monp"
)

// Kind says what an event is about.
type Kind string

// The kinds of event, each with the fields it sets. A call's events set Group,
// or Peer if the call is private, and Ambient if it is ambient listening. On a
// server, those of a private call set User, the caller, and Peer.
const (
	EventLink           Kind = "link"            // Link; Reason when down
	EventWarning        Kind = "warning"         // Text, Code, Severity
	EventWarningCleared Kind = "warning-cleared" // Text, Code, Severity
	EventReloaded       Kind = "reloaded"
	EventSelected       Kind = "selected" // Group

	EventNetwork      Kind = "network"      // Network; Text when the server is lost
	EventAffiliated   Kind = "affiliated"   // Group; on a server, User
	EventDeaffiliated Kind = "deaffiliated" // Group; on a server, User

	EventCallState    Kind = "call-state"    // State
	EventCallIncoming Kind = "call-incoming" // User, CallID, CallType: it waits for this user
	EventCallRinging  Kind = "call-ringing"  // it rings at the peer
	EventCallStarted  Kind = "call-started"  // User (the originator), CallID, CallType
	EventCallAccepted Kind = "call-accepted" // User confirmed a group call
	EventCallMerged   Kind = "call-merged"   // User, CallID, CallType of the call that won
	EventCallType     Kind = "call-type"     // CallType, User who changed it, Reason
	EventCallEnded    Kind = "call-ended"    // Reason
	EventCallRefused  Kind = "call-refused"  // Reason: this radio refused a request. On a server, User and Text

	EventFloorGranted Kind = "floor-granted" // the go-ahead
	EventFloorDenied  Kind = "floor-denied"  // Reason
	EventFloorQueued  Kind = "floor-queued"  // Position
	EventFloorOffered Kind = "floor-offered" // the floor is free for this queued user: press PTT
	EventFloorWarning Kind = "floor-warning" // talk time is nearly up
	EventFloorEnded   Kind = "floor-ended"   // Reason: this user's talk burst has ended
	EventFloorTaken   Kind = "floor-taken"   // User, Alias and Location, if known
	EventFloorIdle    Kind = "floor-idle"
	EventBurst        Kind = "burst" // User, Reception: a talk burst has been played

	EventAlert             Kind = "alert"              // Group, User, Location
	EventAlertAcknowledged Kind = "alert-acknowledged" // Group, User who answered
	EventAlertEnded        Kind = "alert-ended"        // Group, User, Reason

	EventText          Kind = "text"           // Group or Peer, User, Text, TextID, Location
	EventTextDelivered Kind = "text-delivered" // User, TextID
	EventTextRead      Kind = "text-read"      // User, TextID
	EventTextFailed    Kind = "text-failed"    // TextID, Reason, Text. On a server, User who sent it and Peer who never got it

	EventAlias Kind = "alias" // Alias, AliasState, Text; on a server, User
	// EventRemoteControl sets User who asked, Peer whose radio it is, Request,
	// Reason (allowed, refused or ended), and Text that says why.
	EventRemoteControl Kind = "remote-control"
	// EventRequestAnswered is the outcome of a [PrivateRequest]. It sets Peer,
	// Reason (allowed or refused) and Text.
	EventRequestAnswered Kind = "request-answered"
)

// The kinds of event that only a server has.
const (
	EventRegistered   Kind = "registered"    // User
	EventUnregistered Kind = "unregistered"  // User, Reason
	EventLoginRefused Kind = "login-refused" // Text
	EventJoined       Kind = "joined"        // Group, User who came into its call
	EventLeft         Kind = "left"          // Group, User, Reason
	EventPosition     Kind = "position"      // User, Location
)

// ServerKinds lists every kind of event that a server has.
var ServerKinds = []Kind{
	EventWarning, EventWarningCleared, EventReloaded,
	EventRegistered, EventUnregistered, EventLoginRefused, EventAffiliated, EventDeaffiliated,
	EventCallStarted, EventCallType, EventCallEnded, EventCallRefused, EventJoined, EventLeft,
	EventFloorTaken, EventFloorIdle,
	EventAlert, EventAlertEnded, EventTextFailed, EventAlias, EventRemoteControl, EventPosition,
}

// Kinds lists every kind of event that a radio has.
var Kinds = []Kind{
	EventLink, EventWarning, EventWarningCleared, EventReloaded, EventSelected,
	EventNetwork, EventAffiliated, EventDeaffiliated,
	EventCallState, EventCallIncoming, EventCallRinging, EventCallStarted, EventCallAccepted,
	EventCallMerged, EventCallType, EventCallEnded, EventCallRefused,
	EventFloorGranted, EventFloorDenied, EventFloorQueued, EventFloorOffered, EventFloorWarning,
	EventFloorEnded, EventFloorTaken, EventFloorIdle, EventBurst,
	EventAlert, EventAlertAcknowledged, EventAlertEnded, EventText, EventTextDelivered, EventTextRead,
	EventTextFailed, EventAlias, EventRemoteControl, EventRequestAnswered,
}

// Reason is a short lower-case word for a cause, such as busy or pre-empted.
type Reason string

// The reasons for which the network denies the floor or ends a call.
const (
	ReasonNoServer      Reason = "no-server"
	ReasonNoMembers     Reason = "no-members" // nobody else in the group answered
	ReasonRefused       Reason = "refused"    // the event's Text has the server's reason
	ReasonNotAffiliated Reason = "not-affiliated"
	ReasonUnreachable   Reason = "unreachable" // the user is not registered, or the radio does not respond
)

// What became of a [RemoteRequest], besides [ReasonRefused].
const (
	ReasonAllowed Reason = "allowed"
	ReasonEnded   Reason = "ended"
)

// Event is something that the user or a program may want to know.
type Event struct {
	Time      time.Time    `json:"time"`
	Kind      Kind         `json:"event"`
	Group     monp.GroupID `json:"group,omitempty"`
	Peer      monp.UserID  `json:"peer,omitempty"`
	User      monp.UserID  `json:"user,omitempty"`
	Link      LinkState    `json:"link,omitempty"`
	Network   NetworkState `json:"network,omitempty"`
	Via       Via          `json:"via,omitempty"`
	State     CallState    `json:"state,omitempty"`
	CallID    *monp.CallID `json:"call_id,omitempty"`
	CallType  CallType     `json:"call_type,omitempty"`
	Reason    Reason       `json:"reason,omitempty"`
	Position  int          `json:"queue_position,omitempty"`
	Text      string       `json:"text,omitempty"`
	Code      WarningCode  `json:"code,omitempty"`
	Severity  Severity     `json:"severity,omitempty"`
	TextID    string       `json:"text_id,omitempty"`
	Location  *Position    `json:"position,omitempty"`
	Reception *Reception   `json:"reception,omitempty"`

	Alias      AliasID       `json:"alias,omitempty"`
	AliasState AliasState    `json:"alias_state,omitempty"`
	Request    RemoteRequest `json:"request,omitempty"`
	Ambient    AmbientRole   `json:"ambient,omitempty"`
}
