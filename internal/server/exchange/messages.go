package exchange

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/monp"
)

// This file holds what passes between the functions outside any call.

// Alert is a user's MESSAGE to a group. It raises or cancels an alert, or cancels
// the group's emergency or imminent peril (12.1). A Response answers it.
type Alert struct {
	Leg      Leg
	User     monp.UserID // as authenticated
	Group    monp.GroupID
	Info     body.Info
	Position *api.Position
}

// Notice is a MESSAGE to each of some users. It is tried until it arrives, or
// until another of its Topic replaces it. A user who is not registered gets none.
type Notice struct {
	To       []monp.UserID
	IfBehind []monp.UserID // these get it only in place of another that has yet to arrive
	Topic    Topic
	Info     body.Info // without the recipient
	Position *api.Position
}

// Topic is what a MESSAGE is about. Only the latest on each matters.
type Topic struct {
	Subject Subject
	Group   monp.GroupID
	User    monp.UserID
}

// Subject is a kind of Topic.
type Subject string

// The subjects of a Notice.
const (
	AboutAlert           Subject = "alert"           // whether User's stands
	AboutAcknowledgement Subject = "acknowledgement" // User's, of the recipient's alert
	AboutCancellation    Subject = "cancellation"    // the recipient's own, of User's alert
	AboutState           Subject = "state"           // the group's emergency or imminent peril
)

// Acknowledged is a member's 200 to the Notice of another user's alert.
type Acknowledged struct {
	User  monp.UserID
	Group monp.GroupID
	Alert monp.UserID // whose it is
}

// Reaffiliate is a PUBLISH that names a group which its client already had. The
// client may have forgotten the group's alerts and state, and is told them again.
type Reaffiliate struct {
	User  monp.UserID
	Group monp.GroupID
}

// Shown is what listeners may be told of a user who talks. It follows each change.
type Shown struct {
	User     monp.UserID
	Alias    api.AliasID
	Position *api.Position
}

func (Alert) message()        {}
func (Notice) message()       {}
func (Acknowledged) message() {}
func (Reaffiliate) message()  {}
func (Shown) message()        {}

// SamePlace reports whether two positions have the same latitude and longitude, or are both nil.
func SamePlace(a, b *api.Position) bool {
	return a == b || a != nil && b != nil && a.Latitude == b.Latitude && a.Longitude == b.Longitude
}
