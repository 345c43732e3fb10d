// Package sds encodes and decodes the off-network short data messages of
// 3GPP TS 24.282 clause 15, which travel in a [monp.DataCarrier].
package sds

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"mcpttd/monp"
)

// ErrOtherType means that a carrier holds some MCData message other than
// short data. Any other fault wraps one of the errors of package monp.
var ErrOtherType = errors.New("not short data")

// The names that the standard gives the two messages.
const (
	MessageName      = "SDS OFF-NETWORK MESSAGE"
	NotificationName = "SDS OFF-NETWORK NOTIFICATION"
)

// The first octet: the message type, under two flags.
const (
	typeMessage      = 7
	typeNotification = 8
	typeMask         = 0x3f
	flagProtected    = 0x40
)

// Identifiers of the optional elements.
const (
	ieiInReplyTo           = 0x21
	ieiApplication         = 0x22
	ieiSender              = 0x51
	ieiMetadata            = 0x53
	ieiPayload             = 0x78
	ieiSealed              = 0x7a
	ieiGroup               = 0x7b
	ieiRecipient           = 0x7c
	ieiExtendedApplication = 0x7d
	ieiRequest             = 0x80 // the low four bits are the value
	ieiRelayed             = 0xe1
)

// PDU is a [Message] or a [Notification].
type PDU interface {
	// AppendBinary encodes the PDU at the end of b.
	AppendBinary(b []byte) ([]byte, error)
	pdu()
}

// Message is an SDS OFF-NETWORK MESSAGE. It names a Group or a Recipient.
type Message struct {
	Time         monp.Timestamp
	Conversation ID
	ID           ID
	Sender       monp.UserID
	InReplyTo    ID // zero if absent
	Request      Request
	Group        monp.GroupID
	Recipient    monp.UserID
	Payloads     []Payload
	// Sealed is the "security parameters and payload" element, which stands
	// in for Payloads in a protected message.
	Sealed []byte
	// ForApplication is set on receipt if the payloads are addressed to a
	// program and not to the user. It is not sent.
	ForApplication bool
	// Relayed is as in [monp.Message].
	Relayed bool
}

// Notification is an SDS OFF-NETWORK NOTIFICATION: a report on a message.
type Notification struct {
	Disposition  Disposition
	Time         monp.Timestamp
	Conversation ID
	ID           ID          // of the message reported on
	Sender       monp.UserID // the user who reports
}

func (Message) pdu()      {}
func (Notification) pdu() {}

// ID is a UUID that identifies a message or a conversation.
type ID [16]byte

// String returns the usual form with four hyphens.
func (id ID) String() string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// ParseID is the inverse of [ID.String].
func ParseID(s string) (ID, error) {
	b, err := hex.DecodeString(strings.ReplaceAll(s, "-", ""))
	if err != nil || len(b) != len(ID{}) {
		return ID{}, fmt.Errorf("%q is not a UUID", s)
	}
	return ID(b), nil
}

// Request is the set of reports that a sender asks for.
type Request uint8

// The disposition requests. Both together have the code of DELIVERY AND READ.
const (
	RequestDelivery Request = 1 << iota
	RequestRead
)

// Disposition is what a notification reports.
type Disposition uint8

// The dispositions. The first and the last do not arise off-network.
const (
	Undelivered Disposition = iota + 1
	Delivered
	Read
	DeliveredAndRead
	Prevented
)

func (d Disposition) valid() bool { return Undelivered <= d && d <= Prevented }

func (d Disposition) String() string {
	if !d.valid() {
		return fmt.Sprintf("disposition %d", uint8(d))
	}
	return [...]string{"undelivered", "delivered", "read", "delivered-and-read", "prevented"}[d-1]
}

// Payload is one part of a message.
type Payload struct {
	Type ContentType
	Data []byte
}

// ContentType says what a payload holds.
type ContentType uint8

// The content types.
const (
	Text           ContentType = 1 // UTF-8, as are Hyperlinks and FileURL
	Binary         ContentType = 2
	Hyperlinks     ContentType = 3
	FileURL        ContentType = 4
	Location       ContentType = 5 // latitude and longitude as in TS 23.032
	EnhancedStatus ContentType = 6
	Altitude       ContentType = 8
	LocationTime   ContentType = 9
	CodedText      ContentType = 10 // an IANA character set number, then text
)
