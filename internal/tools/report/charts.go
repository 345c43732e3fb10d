package report

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Sizes in the units of the SVG drawings.
const (
	pageWidth     = 1080
	timelineLeft  = 110
	timelineRow   = 26
	plotWidth     = 520
	plotLeft      = 48
	plotTop       = 10
	plotBottom    = 180
	chartMargin   = 16
	colourCount   = 8
	minMarkLength = 2
)

func (r *radio) colour() int { return r.index % colourCount }

type tick struct {
	At    float64
	Label string
}

// scale maps 0 to most onto from to to.
type scale struct{ most, from, to float64 }

func (s scale) at(v float64) float64 { return math.Round(10*(s.from+(s.to-s.from)*v/s.most)) / 10 }

// ticks returns at most count+1 ticks, at round values.
func (s scale) ticks(count int, unit string) []tick {
	step := math.Pow(10, math.Floor(math.Log10(s.most/float64(count))))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor*float64(count) >= s.most {
			step *= factor
			break
		}
	}
	var ticks []tick
	for i := 0.0; i*step <= s.most; i++ {
		ticks = append(ticks, tick{s.at(i * step), fmt.Sprintf("%.6g%s", i*step, unit)})
	}
	return ticks
}

func (r *Report) seconds(t time.Time) float64 { return t.Sub(r.start).Seconds() }

func (r *Report) timeScale(left, width float64) scale {
	return scale{max(r.seconds(r.end), 1), left, width - chartMargin}
}

type timeline struct {
	Name, Note string
	Height     int
	Ticks      []tick
	Rows       []timelineLane
}

// FullHeight includes the axis above the rows.
func (t timeline) FullHeight() int { return t.Height + timelineRow }

type timelineLane struct {
	Y, Colour int
	Name      string
	Marks     []timelineMark
}

type timelineMark struct {
	Kind     markKind
	X, Width float64
	Title    string
}

var markTitles = map[markKind]string{
	markHeld: "held the floor", markVoice: "voice", markOverlap: "two talkers", markAsk: "asked for the floor", markDeny: "denied",
}

// timelines also returns how many marks found no row.
func (r *Report) timelines() (list []timeline, omitted int) {
	x := r.timeScale(timelineLeft, pageWidth)
	for _, c := range r.calls {
		t := timeline{Name: c.name(), Note: "private call", Ticks: x.ticks(12, " s")}
		if c.channel.Network {
			t.Note = "through the server"
		} else if c.channel.A.IsMulticast() {
			t.Note = c.channel.A.String()
		}
		var radios []*radio
		for _, m := range c.marks {
			if !slices.Contains(radios, m.radio) && len(radios) < maxRows {
				radios = append(radios, m.radio)
			}
		}
		slices.SortFunc(radios, func(a, b *radio) int { return a.index - b.index })
		omitted += len(c.marks)
		for i, who := range radios {
			row := timelineLane{i * timelineRow, who.colour(), shorten(who.name(), 15), r.marksOf(c, who, x)}
			omitted -= len(row.Marks)
			t.Rows = append(t.Rows, row)
		}
		if t.Height = len(radios) * timelineRow; len(radios) > 0 {
			list = append(list, t)
		}
	}
	return list, omitted
}

func (r *Report) marksOf(c *call, who *radio, x scale) (marks []timelineMark) {
	for _, kind := range paintOrder {
		for _, m := range c.marks {
			if m.radio != who || m.kind != kind {
				continue
			}
			title := fmt.Sprintf("%s: %s at %s", who.name(), markTitles[kind], r.offset(m.start))
			if m.end.After(m.start) {
				title += fmt.Sprintf(" for %.2f s", m.end.Sub(m.start).Seconds())
			}
			left, right := x.at(r.seconds(m.start)), x.at(r.seconds(m.end))
			marks = append(marks, timelineMark{kind, left, max(math.Round(right-left), minMarkLength), title})
		}
	}
	return marks
}

// plot shows values against the time of the capture, with a line at a limit.
type plot struct {
	Title, Note, Empty string
	XTicks, YTicks     []tick
	Limit              float64
	Points             []point
}

type point struct {
	X, Y   float64
	Colour int
	Title  string
}

type sample struct {
	time  time.Time
	value float64
	radio *radio
}

func (r *Report) plot(samples []sample, limit float64, unit string) plot {
	most := limit
	for _, s := range samples {
		most = max(most, s.value)
	}
	x, y := r.timeScale(plotLeft+chartMargin/2, plotWidth), scale{most * 1.15, plotBottom, plotTop}
	p := plot{XTicks: x.ticks(7, " s"), YTicks: y.ticks(5, ""), Limit: y.at(limit)}
	for _, s := range samples {
		title := fmt.Sprintf("%s at %s: %.1f %s", s.radio.name(), r.offset(s.time), s.value, unit)
		p.Points = append(p.Points, point{x.at(r.seconds(s.time)), y.at(s.value), s.radio.colour(), title})
	}
	return p
}

func (r *Report) accessPlot() plot {
	var samples []sample
	for _, a := range r.accesses {
		samples = append(samples, sample{a.time, a.wait.Seconds() * 1000, a.radio})
	}
	p := r.plot(samples, slowAccess.Seconds()*1000, "ms")
	p.Title, p.Empty = "Access time, ms", "No request for the floor was granted."
	p.Note = fmt.Sprintf("From the first Floor Request to the floor, queued requests aside. Median %s, 95th percentile %s.",
		r.accessPercentile(50), r.accessPercentile(95))
	return p
}

func (r *Report) accessPercentile(percent int) string {
	if len(r.accesses) == 0 {
		return "–"
	}
	waits := make([]time.Duration, len(r.accesses))
	for i, a := range r.accesses {
		waits[i] = a.wait
	}
	slices.Sort(waits)
	return fmt.Sprintf("%d ms", waits[len(waits)*percent/100].Milliseconds()) // between two, the worse
}

func (r *Report) lossPlot() plot {
	var samples []sample
	for _, b := range r.bursts {
		samples = append(samples, sample{b.Burst.Start, lossPercent(b.Burst.Lost, b.Burst.Packets), b.from})
	}
	p := r.plot(samples, heavyLossPercent, "%")
	p.Title, p.Empty = "Loss in each talk burst, %", "No voice was captured."
	p.Note = "From gaps in the RTP sequence, where the capture was made. Other radios may have fared differently."
	return p
}
