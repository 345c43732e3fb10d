package ua

import (
	"cmp"
	"strconv"
)

// Status is the status code of a response.
type Status int

// The statuses in use.
const (
	Trying             Status = 100
	Ringing            Status = 180
	SessionProgress    Status = 183
	OK                 Status = 200
	Accepted           Status = 202
	MultipleChoices    Status = 300
	BadRequest         Status = 400
	Unauthorized       Status = 401
	Forbidden          Status = 403
	NotFound           Status = 404
	MethodNotAllowed   Status = 405
	ProxyUnauthorized  Status = 407
	RequestTimeout     Status = 408
	ConditionFailed    Status = 412
	TooLarge           Status = 413
	UnsupportedMedia   Status = 415
	BadExtension       Status = 420
	SessionTooShort    Status = 422
	IntervalTooBrief   Status = 423
	Unavailable        Status = 480
	DoesNotExist       Status = 481
	BusyHere           Status = 486
	RequestTerminated  Status = 487
	NotAcceptableHere  Status = 488
	BadEvent           Status = 489
	RequestPending     Status = 491
	ServerError        Status = 500
	NotImplemented     Status = 501
	ServiceUnavailable Status = 503
	MessageTooLarge    Status = 513
)

var phrases = map[Status]string{
	Trying: "Trying", Ringing: "Ringing", SessionProgress: "Session Progress", OK: "OK",
	Accepted: "Accepted", MultipleChoices: "Multiple Choices",
	BadRequest: "Bad Request", Unauthorized: "Unauthorized", Forbidden: "Forbidden", NotFound: "Not Found",
	MethodNotAllowed: "Method Not Allowed", ProxyUnauthorized: "Proxy Authentication Required",
	RequestTimeout: "Request Timeout", ConditionFailed: "Conditional Request Failed", TooLarge: "Request Entity Too Large",
	UnsupportedMedia: "Unsupported Media Type", BadExtension: "Bad Extension", SessionTooShort: "Session Interval Too Small",
	IntervalTooBrief: "Interval Too Brief", Unavailable: "Temporarily Unavailable", DoesNotExist: "Call/Transaction Does Not Exist",
	BusyHere: "Busy Here", RequestTerminated: "Request Terminated", NotAcceptableHere: "Not Acceptable Here",
	BadEvent: "Bad Event", RequestPending: "Request Pending", ServerError: "Server Internal Error",
	NotImplemented: "Not Implemented", ServiceUnavailable: "Service Unavailable", MessageTooLarge: "Message Too Large",
}

// String returns the code and its phrase, as in "200 OK".
func (s Status) String() string { return strconv.Itoa(int(s)) + " " + cmp.Or(phrases[s], "Other") }

// Final reports whether the status ends its transaction.
func (s Status) Final() bool { return s >= 200 }

// Success reports whether the status is 2xx.
func (s Status) Success() bool { return s/100 == 2 }
