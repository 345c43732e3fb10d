package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"
)

// A row is one measure. Theirs is empty where GStreamer has no counterpart.
type row struct {
	measure, target, ours, theirs string
	met                           bool
}

func printTable(out io.Writer, rows []row) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "Measure\tBudget\tmcpttd\tGStreamer\tResult")
	for _, r := range rows {
		result := "MISSED"
		if r.met {
			result = "met"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", r.measure, r.target, r.ours, cmp.Or(r.theirs, "-"), result)
	}
	return w.Flush()
}

func millis(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
func percent(share float64) string  { return fmt.Sprintf("%.2f %%", 100*share) }
func mebibytes(kib int64) string    { return fmt.Sprintf("%.1f MiB", float64(kib)/1024) }

// median takes the higher of two middle values.
func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// medianAndWorst shows a series of times.
func medianAndWorst(times []time.Duration) string {
	return fmt.Sprintf("%s (worst %s)", millis(median(times)), millis(slices.Max(times)))
}

// timesUnder is the row of a series whose median must be under a budget.
func timesUnder(measure string, times []time.Duration, budget time.Duration) row {
	return row{measure, fmt.Sprintf("under %d ms", budget.Milliseconds()), medianAndWorst(times), "", median(times) < budget}
}
