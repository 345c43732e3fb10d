package direct

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/ratelimit"
	"mcpttd/monp"
)

// What peers can make a radio keep. docs/limits.md lists these with the rest.
const (
	maxLocation = 1024 // octets; a longer location is left out
	maxPeers    = 256
	maxFormats  = 4 // of one group's calls
	maxPrivates = 8 // one call, and the machines of those just ended or refused
)

// What peers can make a radio do (D19).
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

	replying  bool         // a peer's MONP message is being handled
	answering *privateCall // that it belongs to, if any
}

// maySignal holds the answers to a peer's message to their rate. The radio's own messages have none.
func (l *limits) maySignal(now time.Duration) bool {
	switch {
	case !l.replying:
		return true
	case l.answering != nil && l.answering.taken:
		return l.callReplies.Take(now, signalReplies)
	default:
		return l.signalReplies.Take(now, signalReplies)
	}
}

// callBuckets counts urgent calls apart, so that a flood of others keeps none out.
type callBuckets struct{ ordinary, urgent ratelimit.Bucket }

func (b *callBuckets) take(now time.Duration, t monp.CallType) bool {
	if callTypes[t].Urgency() >= api.UrgencyPeril {
		return b.urgent.Take(now, newCalls)
	}
	return b.ordinary.Take(now, newCalls)
}
