package report

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/monp"
)

const (
	// Repeats are folded into a row at most this far back, in rows and in time.
	foldRows = 16
	foldTime = time.Second

	ladderLeft = 84
	laneWidth  = 76
	rowHeight  = 24
)

// step is one row of the ladder.
type step struct {
	time    time.Time
	from    *radio
	to      netip.Addr
	toParty *capture.Party // on the network, in place of to
	name    string
	brief   string
	details string
	class   string
	count   int
}

func (r *Report) addStep(rec *capture.Record, from *radio) {
	if rec.Message == capture.BurstEnd || rec.Protocol == capture.RTCP && rec.Error == "" {
		return
	}
	s := step{
		time: rec.Time, from: from, to: rec.Dst.Addr(), toParty: rec.To, name: rec.Name(), class: classOf(rec),
		brief: brief(rec), details: shorten(rec.Details(), 400), count: 1,
	}
	if rec.Burst != nil {
		s.name, s.time = "Voice", rec.Burst.Start
	}
	for i := len(r.steps) - 1; i >= max(len(r.steps)-foldRows, 0) && rec.Burst == nil; i-- {
		old := &r.steps[i]
		if old.from != from || rec.Data != nil && old.details != s.details { // a text's repeats run beside other messages
			continue
		}
		if old.to == s.to && old.toParty == s.toParty && old.name == s.name && old.details == s.details && s.time.Sub(old.time) < foldTime {
			old.count++
			return
		}
		break
	}
	if len(r.steps) == maxSteps {
		r.leftOut[omitSteps]++
		return
	}
	r.steps = append(r.steps, s)
}

func classOf(rec *capture.Record) string {
	switch {
	case rec.Error != "":
		return "bad"
	case rec.CallType.Urgency() >= api.UrgencyEmergency || rec.Message == monp.Alert.String(),
		rec.Signal != nil && rec.Signal.Alert.Step == capture.AlertRaised && rec.Status == 0:
		return "urgent"
	case rec.Data != nil:
		return "data"
	case rec.Protocol == capture.MCPC:
		return string(capture.Floor)
	default:
		return string(rec.Protocol)
	}
}

// brief lists the few fields that the ladder shows beside a message's name.
func brief(rec *capture.Record) string {
	words := []string{rec.Error, shortName(string(rec.Group)), string(rec.CallType), string(rec.Reason), rec.Event, shortName(string(rec.Talker))}
	if rec.Warning != warning.None {
		words = append(words, rec.Warning.String())
	}
	if rec.Floor != nil && rec.User != rec.Sender && rec.User != "" {
		words = append(words, "for "+shortName(string(rec.User)))
	}
	if rec.Data != nil {
		words = append(words, rec.Data.Disposition, shorten(rec.Data.Text, 60))
	}
	if rec.Burst != nil {
		words = append(words, string(rec.Burst.Codec))
	}
	if rec.Protected {
		words = append(words, "protected")
	}
	words = slices.DeleteFunc(words, func(w string) bool { return w == "" })
	return shorten(printable.Line(strings.Join(words, " · ")), 80)
}

type ladder struct {
	Lanes          []lane
	Rows           []ladderRow
	Height, LabelX int
}

type lane struct {
	X, Colour  int
	Name, Note string
}

type ladderRow struct {
	Y                                 int
	Time, Name, Brief, Details, Class string
	Count                             int
	From, Left, Right                 int
	Heads                             []arrowHead
}

type arrowHead struct{ X, Back int }

func laneX(i int) int { return ladderLeft + min(i, maxLanes-1)*laneWidth + laneWidth/2 }

// ladder gives each radio a lane, in order of appearance. The last lane takes
// all for which there is no room. Multicast reaches every lane.
func (r *Report) ladder() ladder {
	for _, s := range r.steps {
		if !s.to.IsMulticast() {
			r.receiver(s) // a callee that never answers still needs a lane
		}
	}
	l := ladder{Height: len(r.steps)*rowHeight + 8}
	for i, radio := range r.radios[:min(len(r.radios), maxLanes)] {
		l.Lanes = append(l.Lanes, lane{laneX(i), radio.colour(), shorten(radio.name(), 11), shorten(radio.address(), 13)})
	}
	if others := len(r.radios) - maxLanes + 1; others > 1 {
		l.Lanes[maxLanes-1].Name, l.Lanes[maxLanes-1].Note = "others", plural(others, "radio")
	}
	l.LabelX = ladderLeft + len(l.Lanes)*laneWidth + 8
	for i, s := range r.steps {
		row := ladderRow{
			Y: i*rowHeight + 16, Time: r.offset(s.time), Name: s.name, Class: s.class, Count: s.count,
			Brief:   shorten(s.brief, max((pageWidth-l.LabelX)/7-len(s.name)-6, 8)),
			Details: cmp.Or(s.details, s.name), From: laneX(s.from.index),
		}
		row.Left, row.Right = row.From, row.From
		if s.to.IsMulticast() {
			for _, lane := range l.Lanes {
				row.reach(lane.X)
			}
		} else {
			row.reach(laneX(r.receiver(s).index))
		}
		l.Rows = append(l.Rows, row)
	}
	return l
}

func (r *Report) receiver(s step) *radio {
	if s.toParty != nil {
		return r.party(s.toParty)
	}
	return r.radio(s.to)
}

func (row *ladderRow) reach(x int) {
	const headLength = 7
	row.Left, row.Right = min(row.Left, x), max(row.Right, x)
	if x != row.From {
		row.Heads = append(row.Heads, arrowHead{x, cmp.Compare(row.From, x) * headLength})
	}
}
