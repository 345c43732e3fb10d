package report

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/printable"
	"mcpttd/internal/version"
)

//go:embed page.html page.css
var files embed.FS

// page is what the template shows. Its strings have passed through package
// printable, and html/template keeps them from being markup.
type page struct {
	Name, Start, Version string
	Incomplete           string
	Decrypted            bool
	Unread, Skipped      []string
	Incidents            []incidentView
	Figures              []figure
	Findings             []findingView
	Timelines            []timeline
	Plots                []plot
	Bursts               []burstView
	Texts                []textView
	Ladder               ladder
	LeftOut              []string
}

type figure struct{ Value, Label string }

type findingView struct {
	Title, Meaning string
	Serious        bool
	Count          int
	Examples       []exampleView
}

type exampleView struct{ Time, Who, What string }

type burstView struct {
	Time, Talker, ID, To, Length, Codec, Loss string
	Colour, Packets                           int
	Lossy, CutShort                           bool
	Wave, Silent                              string
	Sound                                     template.URL
}

type textView struct {
	Time, From, To, Body, Delivered, Read string
	Colour                                int
	Protected                             bool
}

// WriteHTML writes the page. It has no script and fetches nothing.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.ParseFS(files, "page.html", "page.css")
	if err != nil {
		return err
	}
	p := page{
		Name: printable.Line(r.name), Version: version.String(), Decrypted: r.decrypted, Incidents: r.incidentViews(),
		Figures: r.figures(), Findings: r.findingViews(), Plots: []plot{r.accessPlot(), r.lossPlot()},
		Bursts: r.burstViews(), Texts: r.textViews(), Ladder: r.ladder(),
	}
	if !r.start.IsZero() {
		p.Start = r.start.UTC().Format("2006-01-02 15:04:05.000 UTC")
	}
	if r.readErr != nil {
		p.Incomplete = printable.Line(r.readErr.Error())
	}
	for _, reason := range r.skipped.Reasons() {
		if reason.Unread {
			p.Unread = append(p.Unread, r.skipped.Line(reason))
		} else {
			p.Skipped = append(p.Skipped, r.skipped.Line(reason))
		}
	}
	leftOut := maps.Clone(r.leftOut)
	var rowless int
	p.Timelines, rowless = r.timelines()
	leftOut[omitMarks] += rowless
	for _, what := range slices.Sorted(maps.Keys(leftOut)) {
		if leftOut[what] > 0 {
			p.LeftOut = append(p.LeftOut, fmt.Sprintf("%d %s", leftOut[what], what))
		}
	}
	return t.Execute(w, p)
}

func (r *Report) offset(t time.Time) string { return fmt.Sprintf("%.3f s", r.seconds(t)) }

func (r *Report) figures() []figure {
	loss := "–"
	if r.packets > 0 {
		loss = fmt.Sprintf("%.1f %%", lossPercent(r.lost, r.packets))
	}
	length := fmt.Sprintf("%.1f s", r.seconds(r.end))
	if d := r.end.Sub(r.start); d >= 10*time.Minute {
		length = d.Round(time.Second).String()
	}
	return []figure{
		{length, "length"},
		{fmt.Sprint(r.radioCount()), "radios"},
		{fmt.Sprint(r.messages), "messages"},
		{fmt.Sprint(r.burstCount), "talk bursts"},
		{r.accessPercentile(50), "median access time"},
		{loss, "voice packets lost"},
	}
}

func (r *Report) findingViews() (views []findingView) {
	for k, f := range r.findings {
		if f.count == 0 {
			continue
		}
		v := findingView{Title: kinds[k].title, Meaning: kinds[k].meaning, Serious: kind(k) < wrongTTL, Count: f.count}
		for _, e := range f.examples {
			v.Examples = append(v.Examples, exampleView{r.offset(e.time), e.who.name(), e.what})
		}
		views = append(views, v)
	}
	return views
}

func (r *Report) burstViews() (views []burstView) {
	for _, b := range r.bursts {
		loss := lossPercent(b.Burst.Lost, b.Burst.Packets)
		v := burstView{
			Time: r.offset(b.Burst.Start), Talker: cmp.Or(shortName(string(b.User)), b.from.name()),
			ID: printable.Line(string(b.User)), Colour: b.from.colour(), To: r.target(b.Record),
			Length: fmt.Sprintf("%.2f s", b.Burst.Duration().Seconds()), Packets: b.Burst.Packets,
			Loss: fmt.Sprintf("%.1f %%", loss), Lossy: loss > heavyLossPercent, CutShort: b.cutShort,
			Codec: fmt.Sprintf("type %d", b.Burst.PayloadType),
		}
		format := r.format(b)
		if format != nil {
			v.Codec = string(format.Codec)
		}
		if pcm, err := b.play(format); err != nil {
			v.Silent = shorten(printable.Line(err.Error()), 160)
		} else {
			v.Sound, v.Wave = soundURL(pcm), waveform(pcm)
		}
		views = append(views, v)
	}
	return views
}

func (r *Report) textViews() (views []textView) {
	for _, t := range r.texts {
		views = append(views, textView{
			Time: r.offset(t.time), From: t.from.name(), Colour: t.from.colour(), To: t.to, Body: t.body,
			Protected: t.protected, Delivered: names(t.delivered), Read: names(t.read),
		})
	}
	return views
}

func names(radios map[*radio]bool) string {
	const most = 4
	if len(radios) > most {
		return plural(len(radios), "radio")
	}
	var list []string
	for r := range radios {
		list = append(list, r.name())
	}
	slices.Sort(list)
	return cmp.Or(strings.Join(list, ", "), "–")
}
