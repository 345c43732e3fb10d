package simcmd

import (
	"fmt"
	"io"
	"text/tabwriter"

	"mcpttd/internal/tools/sim/trial"
)

func writeTable(w io.Writer, plan trial.Plan, out outcome) error {
	fmt.Fprintf(w, "%d radios, %s loss, %v delay: %d talk bursts in %v, seed %d\n\n",
		plan.Radios, (*share)(&plan.Loss), plan.Delay, out.TalkBursts, plan.Duration, plan.Seed)
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	row := func(name string, cell func(trial.Result) string) {
		fmt.Fprintf(table, "%s\t%s", name, cell(out.Result))
		if out.Plain != nil {
			fmt.Fprintf(table, "\t%s", cell(*out.Plain))
		}
		fmt.Fprintln(table)
	}
	if out.Plain != nil {
		fmt.Fprintln(table, "\tWITH REMEDIES\tPLAIN STANDARD")
	}
	row("Access time: median, 95th, 99th", func(r trial.Result) string { return times(r.Access.Median, r.Access.P95, r.Access.P99) })
	row("Presses with no go-ahead", func(r trial.Result) string { return fmt.Sprint(r.Access.Never) })
	row("Talk time with two talkers", func(r trial.Result) string { return fmt.Sprintf("%.3f%%", 100*r.TwoTalkers) })
	row("Speech received, not played", func(r trial.Result) string { return fmt.Sprintf("%.3f%%", 100*r.Unplayed) })
	if out.Merge.Count > 0 {
		row("Merge time: median, 95th, longest", func(r trial.Result) string { return times(r.Merge.Median, r.Merge.P95, r.Merge.Max) })
	}
	if out.LateEntry.Count > 0 {
		row("Switch-on to audio: median, 95th, longest", func(r trial.Result) string {
			return times(r.LateEntry.Median, r.LateEntry.P95, r.LateEntry.Max)
		})
	}
	row("Signalling in a group", func(r trial.Result) string {
		return fmt.Sprintf("%.2f datagrams/s, %.0f B/s", r.DatagramsPerSecond, r.BytesPerSecond)
	})
	row("Announcements per refresh interval", func(r trial.Result) string { return fmt.Sprintf("%.2f", r.AnnouncementsPerRefresh) })
	return table.Flush()
}

func times(milliseconds ...*float64) (text string) {
	for i, ms := range milliseconds {
		if i > 0 {
			text += ", "
		}
		if ms == nil {
			text += "never"
		} else {
			text += fmt.Sprintf("%.0f ms", *ms)
		}
	}
	return text
}
