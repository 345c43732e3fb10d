package core

import (
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/ratelimit"
	"mcpttd/monp"
)

// Reasons for dropping a datagram that is well formed.
var (
	ErrUnexpected = errors.New("no rule for it in the present state")
	// ErrNeedless is the ErrUnexpected that healthy radios cause: repeats, others' calls, and probes with no call to answer.
	ErrNeedless = fmt.Errorf("%w, and none is needed", ErrUnexpected)
	ErrOverload = errors.New("a rate or a table is at its limit")
	ErrImpostor = errors.New("it names another user than its key's")
)

// What peers can make a radio keep. docs/limits.md lists these with the rest.
const (
	maxID       = 255  // octets of a user ID or an organization's name
	maxLocation = 1024 // octets; a longer location is left out
	maxPeers    = 256
	maxFormats  = 4 // of one group's calls
	maxPrivates = 8 // one call, and the machines of those just ended or refused
)

// What peers can make a radio do.
var (
	signalReplies = ratelimit.Rate{Every: 20 * time.Millisecond, Burst: 100}  // MONP messages sent in direct answer
	floorReplies  = ratelimit.Rate{Every: 10 * time.Millisecond, Burst: 200}  // Floor Deny and Queue Position Info
	newCalls      = ratelimit.Rate{Every: 100 * time.Millisecond, Burst: 20}  // in each group, and private ones
	newAlerts     = ratelimit.Rate{Every: 100 * time.Millisecond, Burst: 100} // in each group
	diagnoses     = ratelimit.Rate{Every: 20 * time.Millisecond, Burst: 50}   // of datagrams that were dropped
	seeks         = ratelimit.Rate{Every: time.Second, Burst: 4}              // in each group
)

type limits struct {
	signalReplies, floorReplies ratelimit.Bucket
	callReplies                 ratelimit.Bucket // those of the user's private call, which others must not use up
	diagnoses                   ratelimit.Bucket
	privateCalls                callBuckets
}

// callBuckets counts urgent calls apart, so that a flood of others keeps none out.
type callBuckets struct{ ordinary, urgent ratelimit.Bucket }

func (b *callBuckets) take(now time.Duration, t monp.CallType) bool {
	if t.Outranks(monp.BasicCall) {
		return b.urgent.Take(now, newCalls)
	}
	return b.ordinary.Take(now, newCalls)
}
