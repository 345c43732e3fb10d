package report

import (
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/monp"
)

const (
	maxExamples = 5
	monpTTL     = 255
	// slowAccess is MCPTT's target for the time from a press to the go-ahead.
	slowAccess       = 300 * time.Millisecond
	heavyLossPercent = 5
	// minOverlap is more than jitter makes of a clean hand-over.
	minOverlap = 60 * time.Millisecond
)

// kind is a kind of finding. The most serious comes first.
type kind int

const (
	twoTalkers kind = iota
	voiceWithoutFloor
	clearVoice
	damaged
	mixedDialects
	unicastGroup
	refusedCall
	wrongTTL
	heavyLoss
	slowFloor
	kindCount
)

var kinds = [kindCount]struct{ title, meaning string }{
	twoTalkers:        {"Two talkers at once", "Listeners hear only one of them. Look for a partition, a hidden radio or lost floor messages."},
	voiceWithoutFloor: {"Voice without the floor", "No Floor Taken or Floor Granted came first. The radio ignores floor control, or the capture missed the message."},
	clearVoice:        {"Clear voice in a protected group", "Radios with the group's key drop it, and anyone else can listen."},
	damaged:           {"Damaged messages", "Radios discard these."},
	mixedDialects:     {"Both dialects in use", "Radios of different dialects cannot call each other. Compare link.dialect."},
	unicastGroup:      {"Group call with a unicast SDP", "A group's voice must go to a multicast address, so the call is refused."},
	refusedCall:       {"Refused calls", "The server would not start or join these calls."},
	wrongTTL:          {"Wrong TTL", "MONP is sent with a TTL of 255. Less means a sender that differs, or a router on the way."},
	heavyLoss:         {"Heavy loss", fmt.Sprintf("These talk bursts lost over %d %% of their packets on the way to the point of capture.", heavyLossPercent)},
	slowFloor:         {"Slow floor access", fmt.Sprintf("The floor came more than %v after it was asked for, with no queue.", slowAccess)},
}

type finding struct {
	count    int
	examples []example // the first few that differ
}

type example struct {
	time time.Time
	who  *radio // named only at the end, when most is known
	what string
}

func (r *Report) find(k kind, at time.Time, who *radio, format string, args ...any) {
	f := &r.findings[k]
	if f.count++; len(f.examples) == maxExamples {
		return
	}
	what := shorten(printable.Line(fmt.Sprintf(format, args...)), 200)
	if !slices.ContainsFunc(f.examples, func(e example) bool { return e.who == who && e.what == what }) {
		f.examples = append(f.examples, example{at, who, what})
	}
}

// check looks for the faults that one record shows by itself.
func (r *Report) check(rec *capture.Record, from *radio) {
	if rec.Error != "" {
		r.find(damaged, rec.Time, from, "to %v: %s", rec.Dst, rec.Error)
	}
	if b := rec.Burst; rec.Message == capture.BurstEnd && lossPercent(b.Lost, b.Packets) > heavyLossPercent {
		r.find(heavyLoss, b.Start, from, "lost %d of %d packets", b.Lost, b.Lost+b.Packets)
	}
	r.checkRefusal(rec)
	if rec.Protocol != capture.MONP || rec.Message == capture.Damaged {
		return
	}
	if rec.TTL != monpTTL {
		r.find(wrongTTL, rec.Time, from, "sent MONP that arrived with TTL %d", rec.TTL)
	}
	if rec.SDP != nil && rec.Group != "" && !rec.SDP.Address.IsMulticast() {
		r.find(unicastGroup, rec.Time, from, "announced %v for %s", rec.SDP.Address, rec.Group)
	}
	if rec.Dialect != "" && rec.Message != monp.GroupProbe.String() && !r.dialects[rec.Dialect] {
		if r.dialects[rec.Dialect] = true; len(r.dialects) > 1 {
			r.find(mixedDialects, rec.Time, from, "was the first to speak the %s dialect", rec.Dialect)
		}
	}
}

func lossPercent(lost, received int) float64 {
	return 100 * float64(lost) / float64(max(lost+received, 1))
}
