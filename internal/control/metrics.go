package control

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/printable"
)

// metrics makes a handler that turns a daemon's status into metrics.
func metrics[S any](status func(context.Context) (S, error), expose func(*exposition, S)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		s, err := ask(r, status)
		if err != nil {
			return err
		}
		var page exposition
		expose(&page, s)
		page.process()
		send(w, http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", page.text.Bytes())
		return nil
	}
}

// exposition writes Prometheus's text format. Its client library would add
// megabytes to the daemon.
type exposition struct {
	text   bytes.Buffer
	name   string
	series map[string]bool // of the present family
}

// family starts a metric, which is a counter if its name ends in _total.
func (e *exposition) family(name, help string) *exposition {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	fmt.Fprintf(&e.text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind)
	e.name, e.series = name, map[string]bool{}
	return e
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// sample takes labels as pairs of name and value. Of two samples with the same
// labels it keeps the first, since a repeat would spoil the whole scrape.
func (e *exposition) sample(value float64, labels ...string) {
	var pairs []string
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+`="`+labelEscapes.Replace(printable.Line(labels[i+1]))+`"`)
	}
	series := e.name
	if pairs != nil {
		series += "{" + strings.Join(pairs, ",") + "}"
	}
	if !e.series[series] {
		e.series[series] = true
		fmt.Fprintln(&e.text, series, strconv.FormatFloat(value, 'f', -1, 64))
	}
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// process uses the names that dashboards know, and leaves out what it cannot read.
func (e *exposition) process() {
	e.family("go_goroutines", "Goroutines that exist.").sample(float64(runtime.NumGoroutine()))
	var size, resident int64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			e.family("process_resident_memory_bytes", "Resident memory.").sample(float64(resident * int64(os.Getpagesize())))
		}
	}
	if fds, err := os.ReadDir("/proc/self/fd"); err == nil {
		e.family("process_open_fds", "Open file descriptors.").sample(float64(len(fds) - 1)) // less the listing's own
	}
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		e.family("process_cpu_seconds_total", "CPU time used.").sample(time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds())
	}
}
