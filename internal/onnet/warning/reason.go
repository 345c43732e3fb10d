package warning

import (
	"cmp"
	"fmt"
)

// Reason tells a user why a group call was refused, from the response's status
// and its warning, which may be None. The words are in lower case with no full
// stop, to follow a colon, and none of them is the peer's.
func Reason(status int, code Code) string {
	if reason := cmp.Or(codeReasons[code], statusReasons[status]); reason != "" {
		return reason
	}
	if status/100 == 5 {
		return fmt.Sprintf("the server has a fault (status %d)", status)
	}
	return fmt.Sprintf("the server refused the call (status %d)", status)
}

// PrivateReason is Reason for what goes to one user: a private call, a text or a request.
func PrivateReason(status int, code Code) string {
	if code == MayNotListen && status != code.Status() { // the other radio's word, which a server passes on as 480
		return "that radio does not let you listen, or is in use"
	}
	if reason := cmp.Or(privateCodeReasons[code], codeReasons[code], privateStatusReasons[status]); reason != "" {
		return reason
	}
	if status/100 == 5 {
		return Reason(status, None)
	}
	return cmp.Or(statusReasons[status], fmt.Sprintf("the server refused it (status %d)", status))
}

var privateCodeReasons = map[Code]string{
	NoSettings:            "that user is not ready to take calls",
	NoControllingFunction: "no server handles private calls",
}

var privateStatusReasons = map[int]string{
	403: "the server or the other radio does not allow this",
	404: "that user is unknown to the server, or not logged in",
	413: "it is too long for the server",
	480: "that user cannot be reached",
	486: "that user is busy",
	488: "the two radios have no codec or protection in common",
	500: "the server cannot take it now",
	503: "the server cannot take it now",
}

var codeReasons = map[Code]string{
	NotAllowed:            "the server does not allow this",
	AuthorisationFailed:   "the server has not authorised this radio",
	TooManyAffiliations:   "you are affiliated to too many groups",
	TooManyGroupCalls:     "you are in too many group calls",
	NoFocus:               "no server took control of the call",
	BroadcastSubscription: "a broadcast does not show who is listening",
	MayNotJoinChat:        "you may not join this chat group",
	MayNotCallChat:        "you may not make chat group calls",
	MayNotCallPrearranged: "you may not make prearranged group calls",
	Declined:              "the call was declined",
	Proceeded:             "the call went ahead without some required members",
	Abandoned:             "members that the call needs are missing",
	NoSuchGroup:           "the server does not know this group",
	GroupUnavailable:      "the server could not look up this group",
	GroupDisabled:         "this group is disabled",
	NotMember:             "you are not a member of this group",
	GroupIsPrearranged:    `the server has this as a prearranged group: set its type to "prearranged"`,
	GroupIsChat:           `the server has this as a chat group: set its type to "chat"`,
	MayNotInitiate:        "you may not start a call in this group",
	NotAffiliated:         "you are not affiliated to this group",
	MayNotJoin:            "you may not join this call",
	TooManyParticipants:   "the call is full",
	SessionExists:         "the group already has a call",
	NoSuchCall:            "the call has ended",
	MayNotSubscribe:       "you may not see who is in this call",
	CannotDecrypt:         "the server could not decrypt the request",
	UserUnknown:           "the server does not have this radio as logged in",
	NoControllingFunction: "no server controls this group",
	NoSettings:            "those called are not ready to take calls",
	InfoPending:           "the server granted only part of the request",
	InvalidCombination:    "the server does not accept this mix of emergency, alert and imminent peril",

	MayNotCallPrivately:     "you may not make private calls",
	TooManyPrivateCalls:     "you are in too many private calls",
	MayNotCallAutomatic:     "you may not make calls that are answered automatically",
	MayNotCallManual:        "you may not make calls that ring",
	MayNotBeCalled:          "that user may not take private calls",
	KeyMessageFailed:        "the other end could not verify this radio's key",
	MayNotForceAnswer:       "you may not force an answer",
	MayNotCallUser:          "you may not call that user",
	NoCalledParty:           "the server cannot tell whom to call: an alias may have no holder",
	MayNotCallAny:           "you may not call any of those users",
	MayNotListen:            "you may not use ambient listening",
	MayNotCallFirstToAnswer: "you may not make first-to-answer calls",
	MayNotRequestCall:       "you may not ask another radio to place a call",
	MayNotBeCalledByUser:    "that user does not take calls from you",
	MayNotChangeAlias:       "you may not use this alias",
}

var statusReasons = map[int]string{
	400: "the server did not understand the request",
	401: "the server did not accept this radio's password",
	403: "the server does not allow this call",
	404: "the server knows no such group or call",
	407: "the server did not accept this radio's password",
	408: "no answer came in time",
	480: "nobody else in the group can be reached",
	481: "the call has ended",
	486: "those called are busy",
	487: "the call was withdrawn",
	488: "the call needs a codec that this radio did not offer",
	500: "the server cannot take the call now",
	503: "the server cannot take the call now",
	603: "the call was declined",
}
