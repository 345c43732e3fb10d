// Package exchange holds the messages between a participating function and a
// controlling function. Each stands for a SIP message of TS 24.379, so that the
// two need not be on one machine. Messages may cross, and one that names a leg
// which has gone is ignored.
package exchange

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/monp"
)

// Leg names one user's dialog with a call. It is never zero, and never used again.
type Leg uint64

// Message is any of the messages below.
type Message interface{ message() }

// Affiliate is the PUBLISH that tells a group of a member's interest (9.2.2.2.6).
// A repeat says that a member who could not be reached is back.
type Affiliate struct {
	User       monp.UserID
	Group      monp.GroupID
	Affiliated bool
}

// AnswerMode is how a private call's caller wants it answered.
type AnswerMode uint8

// The modes.
const (
	AnswerAny    AnswerMode = iota // as the callee is set
	AnswerAuto                     // Answer-Mode: Auto
	AnswerManual                   // Answer-Mode: Manual; in a first-to-answer call, Priv-Answer-Mode: Manual
	AnswerForced                   // Priv-Answer-Mode: Auto
)

// Join is a user's INVITE, to start or join a group's call or to make a private call. A Response answers it.
type Join struct {
	Leg     Leg
	User    monp.UserID // as authenticated
	Group   monp.GroupID
	Session string // the session identity's token, in a rejoin
	Info    body.Info
	Offer   offer.SDP
	// Claim is the state that its Resource-Priority stands for.
	Claim api.CallType
	// Tagged says that Accept-Contact has both MCPTT feature tags.
	Tagged bool
	// Affiliates says that the user is affiliated implicitly if this succeeds.
	Affiliates bool

	// Callees makes it a private call, of the kind that Info.SessionType gives. The participating
	// function has checked the caller's rights, and has put each alias's holders in its place.
	Callees []monp.UserID
	Answer  AnswerMode

	Alias    api.AliasID   // the one that the user shows, if it is active
	Position *api.Position // from the request
	// ShownPosition is that or the last known, if the user may show it.
	ShownPosition *api.Position
}

// RemoteRequest returns what the call asks of its callee's radio without that user's say, if anything.
func (m Join) RemoteRequest() api.RemoteRequest {
	switch kind := m.Info.SessionType; {
	case kind == body.AmbientListening && m.Info.AmbientType == body.LocalInit:
		return api.RemoteAmbientSend
	case kind == body.AmbientListening:
		return api.RemoteAmbientListen
	case kind != body.FirstToAnswer && m.Answer == AnswerForced:
		return api.RemoteForcedAnswer
	}
	return ""
}

// Invite is a call's INVITE to a member or a callee. A Response answers it.
type Invite struct {
	Leg   Leg
	User  monp.UserID
	Call  Call
	Offer offer.SDP // without addresses
}

// Call is what a participant is told of its call.
type Call struct {
	Group     monp.GroupID // empty in a private call
	Session   string
	Type      body.SessionType
	Caller    monp.UserID  // who started it, or last changed its state
	State     api.CallType // Basic, ImminentPeril or Emergency
	Broadcast bool
	Alias     api.AliasID   // the Caller's
	Position  *api.Position // the Caller's, if it is to be passed on

	// Callee is whom a private call is for. While a first-to-answer call rings, its caller is told of none.
	Callee      monp.UserID
	CalledAlias api.AliasID
	Answer      AnswerMode
	Ambient     body.AmbientType
	Duplex      bool // there is no floor control
}

// Response is a provisional or final response.
type Response struct {
	Leg      Leg
	Status   ua.Status
	Warnings []warning.Warning
	Answer   offer.SDP // in a 2xx; a call's has no addresses
	Call     Call      // from a call

	// Unconfirmed says that nobody else has answered yet.
	Unconfirmed bool
	// Info is how things really stand: the body of a refusal, or that of the INFO that follows a 2xx.
	Info *body.Info
}

// Change is a participant's re-INVITE. A Response answers it.
type Change struct {
	Leg      Leg
	Info     body.Info
	Offer    offer.SDP
	Position *api.Position // from the request
}

// Changed is a call's re-INVITE, which tells a participant of its new state.
type Changed struct {
	Leg  Leg
	Call Call
}

// Release ends a leg from either side: CANCEL before the final response, BYE
// after it, or the end of a subscription.
type Release struct {
	Leg    Leg
	Reason api.Reason
	Why    body.ReleaseReason // for the BYE, or from it
}

// Subscribe asks for a call's conference events (10.1.3). A Response answers it.
type Subscribe struct {
	Leg     Leg
	User    monp.UserID
	Group   monp.GroupID
	Session string
}

// Notify lists a call's participants. All subscribers share the one document.
type Notify struct {
	Leg        Leg
	Group      monp.GroupID
	Conference body.Part
}

func (Affiliate) message() {}
func (Join) message()      {}
func (Invite) message()    {}
func (Response) message()  {}
func (Change) message()    {}
func (Changed) message()   {}
func (Release) message()   {}
func (Subscribe) message() {}
func (Notify) message()    {}

// Refusal returns a final response with a warning code, which may be None.
func Refusal(status ua.Status, code warning.Code) Response {
	r := Response{Status: status}
	r.Warn(code)
	return r
}

// NotAllowed returns the refusal of something that has no code of its own.
func NotAllowed(reason string) Response {
	return Response{Status: ua.Forbidden, Warnings: []warning.Warning{warning.Because(reason)}}
}

// String returns the status and the warnings, for a log.
func (r Response) String() string {
	text := r.Status.String()
	for _, w := range r.Warnings {
		text += ": " + w.String()
	}
	return text
}

// Warn adds a warning with the standard's text, unless the code is None.
func (r *Response) Warn(code warning.Code) {
	if code != warning.None {
		r.Warnings = append(r.Warnings, warning.Warning{Code: code, Text: code.Text()})
	}
}
