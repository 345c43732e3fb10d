package core

import (
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// Service is a way of making calls. The core decides what the user wants and
// may do; a service knows the messages that bring it about.
//
// Like the core it does no I/O. It reads the time from its Host, and acts through it.
type Service interface {
	// Attach comes first, and once.
	Attach(Host)
	// Configure gives the first setup, and each later one.
	Configure(Setup)
	// SetPosition gives the position that alerts and emergency calls carry, or nil.
	SetPosition(*api.Position)
	// Enable switches it on or off. It starts off, and while it is off it has no calls.
	Enable(bool)

	// Obstacle says why packets cannot now be sent toward a target, or returns "".
	Obstacle(Target) api.Reason
	// Check says why a request cannot be made, and changes nothing. With no
	// Target, it asks only whether the service has such a request.
	Check(Request) error
	// Do carries out a request that has passed Check, or says why the call's state rules it out.
	Do(Request) error

	// Call returns what is known of the call with a target.
	Call(Target) Call
	// PrivatePeer returns the other user of the private call that is up or being set up, or "".
	PrivatePeer() monp.UserID
	// Alerts lists who is in distress in a group, this user included.
	Alerts(monp.GroupID) []api.Alert
	// Peers lists who has been heard, in any order and without names.
	Peers(Time) []api.Peer
	// Describe adds the service's own state and its private calls to a status that lists the groups.
	Describe(*api.Status)
	// DescribeGroup adds the state of a group's call.
	DescribeGroup(*api.GroupStatus)

	// Deadline returns when Expire must next be called, if ever.
	Deadline() (time.Duration, bool)
	// Expire handles the timers that are due.
	Expire()
	// Reconcile follows every input, for the rules that span the service's machines.
	Reconcile()
}

// Target is whom a press or a request addresses: a group, or else one user.
type Target struct {
	Group monp.GroupID
	User  monp.UserID
}

func (t Target) event(kind api.Kind, reason api.Reason) api.Event {
	return api.Event{Kind: kind, Group: t.Group, Peer: t.User, Reason: reason}
}

// Request is what the core asks of a service.
type Request struct {
	Kind RequestKind
	Target
	Type api.CallType

	// Of a new private call.
	Manual, Force, Duplex bool
	Others                []monp.UserID   // are called too, and the first to answer gets the call
	ToAlias               bool            // the callees are functional aliases
	Ambient               api.AmbientRole // this user's

	Why      string      // ambient listening is left, for the log
	Of       monp.UserID // whose alert is cancelled, if not this user's
	To       monp.UserID // whom the target is asked to call
	Alert    api.Alert   // another user's, which a bridge passes on
	Alias    api.AliasID
	TakeOver bool

	Data    []byte
	ReplyTo netip.Addr // where the data that this answers came from, if it answers any
}

// NeedsServer names a request that only a server can carry out, or returns "".
func (r Request) NeedsServer() string {
	switch {
	case r.Ambient != "":
		return "ambient listening"
	case len(r.Others) > 0:
		return "a first-to-answer call"
	case r.Force:
		return "a forced answer"
	case r.ToAlias, r.Kind == ActivateAlias, r.Kind == DeactivateAlias:
		return "a functional alias"
	case r.Kind == AskToCall:
		return "a request for a call"
	case r.Of != "":
		return "cancelling another user's alert"
	default:
		return ""
	}
}

// RequestKind is the verb of a Request.
type RequestKind uint8

// The kinds of request.
const (
	// StartCall places a private call or a broadcast. Otherwise it gets the user
	// into a group call of at least that Type, by starting, joining or upgrading one.
	StartCall RequestKind = iota
	Upgrade               // makes a private call an emergency
	Downgrade             // ends an emergency or imminent peril, and keeps the call
	Accept                // takes the call that rings, or only the group call if Type is set
	Reject
	Leave
	Rejoin  // returns to a group call that the user has left, if there is one
	Abandon // gives up a call whose media cannot be opened

	AskToCall // has another user's radio place a private call

	Affiliate   // tells the server again which groups the user wants
	CheckServer // now, since it has left a press unanswered
	ActivateAlias
	DeactivateAlias

	RaiseAlert
	RepeatAlert // now, since the user is about to talk
	CancelAlert
	RelayAlert  // a bridge has heard it from its user
	RelayCancel // and its cancellation

	SendData // a message of TS 24.282
)

// Call is a service's view of the call with one target. The zero Call is none.
type Call struct {
	Type    api.CallType // of a private or group call that is known, whether or not it is joined
	Joined  bool         // the user is in that call
	Theirs  bool         // another user has made it urgent
	Ringing api.CallType // of what waits for the user to accept it

	Channel *Channel // in which a press talks, if that is open
	Live    bool     // a press may wait for Channel to come up
	Failure Failure  // of the last attempt to set it up, if the service knows more than that it ended

	Number    CallNumber // of a private call, as are the rest
	Duplex    bool       // it has no floor control
	Protected bool
	Ambient   api.AmbientRole
}

// Failure is why a call could not be set up.
type Failure struct {
	Reason api.Reason
	Text   string // in the server's terms, if it gave any
}

// CallNumber tells one private call from the next. A call ID cannot, since the peer chooses it. None is zero.
type CallNumber uint64
