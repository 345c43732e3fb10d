package core

import (
	"errors"
	"fmt"
	"time"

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
	signalReplies = Rate{Every: 20 * time.Millisecond, Burst: 100}  // MONP messages sent in direct answer
	floorReplies  = Rate{Every: 10 * time.Millisecond, Burst: 200}  // Floor Deny and Queue Position Info
	newCalls      = Rate{Every: 100 * time.Millisecond, Burst: 20}  // in each group, and private ones
	newAlerts     = Rate{Every: 100 * time.Millisecond, Burst: 100} // in each group
	diagnoses     = Rate{Every: 20 * time.Millisecond, Burst: 50}   // of datagrams that were dropped
	seeks         = Rate{Every: time.Second, Burst: 4}              // in each group
)

type limits struct {
	signalReplies, floorReplies Bucket
	callReplies                 Bucket // those of the user's private call, which others must not use up
	diagnoses                   Bucket
	privateCalls                callBuckets
}

// callBuckets counts urgent calls apart, so that a flood of others keeps none out.
type callBuckets struct{ ordinary, urgent Bucket }

func (b *callBuckets) take(now time.Duration, t monp.CallType) bool {
	if t.Outranks(monp.BasicCall) {
		return b.urgent.Take(now, newCalls)
	}
	return b.ordinary.Take(now, newCalls)
}

// Rate allows Burst actions at once, and one more every so often.
type Rate struct {
	Every time.Duration
	Burst int
}

// Bucket holds actions to a Rate, on a monotonic clock that is passed in. The zero Bucket is full.
type Bucket struct{ fullAt time.Duration }

// Take reports whether the rate allows another action, and counts it if so.
func (b *Bucket) Take(now time.Duration, rate Rate) bool {
	fullAt := max(b.fullAt, now) + rate.Every
	if fullAt-now > rate.Every*time.Duration(rate.Burst) {
		return false
	}
	b.fullAt = fullAt
	return true
}
