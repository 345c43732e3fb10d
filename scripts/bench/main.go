// Command bench measures mcpttd beside a tuned GStreamer pipeline, and through
// mcptt-server, in private network namespaces. docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

// A trial is one set-up, and gives one or more rows of the table.
type trial struct {
	name string
	run  func(context.Context, *bench) ([]row, error)
}

var trials = []trial{
	{"voice", cleanLink},
	{"impaired", impairedLink},
	{"press", pressToGoAhead},
	{"start", startToReady},
	{"standby", standby},
	{"network", throughServer},
	{"fallback", fallback},
	{"bridge", acrossBridge},
}

// bench is what a trial works with, and what it must undo afterwards.
type bench struct {
	programs station.Programs
	cleanups []func() error
}

func (b *bench) onCleanUp(cleanup func() error) { b.cleanups = append(b.cleanups, cleanup) }

func (b *bench) cleanUp() (err error) {
	for _, cleanup := range slices.Backward(b.cleanups) {
		err = errors.Join(err, cleanup())
	}
	b.cleanups = nil
	return err
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func main() {
	var names []string
	for _, t := range trials {
		names = append(names, t.name)
	}
	rows := flag.String("rows", strings.Join(names, ","), "the `TRIALS` whose rows to measure")
	bin := flag.String("bin", "bin", "the `FOLDER` that holds mcpttd, mcpttctl and mcptt-server")
	flag.Parse()
	chosen := strings.Split(*rows, ",")
	if flag.NArg() > 0 || slices.ContainsFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }) {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*bin, chosen); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(bin string, chosen []string) error {
	bin, err := filepath.Abs(bin)
	if err != nil {
		return err
	}
	b := &bench{programs: station.Programs(bin)}
	if _, err := os.Stat(b.programs.Daemon()); err != nil {
		return fmt.Errorf("%w; run make build", err)
	}
	if err := netns.Enter(); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	loads := []string{loadAverage()}
	var table []row
	for _, t := range trials {
		if !slices.Contains(chosen, t.name) {
			continue
		}
		progress("%s", t.name)
		rows, err := t.run(ctx, b)
		if err := errors.Join(err, b.cleanUp()); err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
		table, loads = append(table, rows...), append(loads, loadAverage())
	}
	machine, err := describeMachine(b.programs)
	if err != nil {
		return err
	}
	fmt.Printf("\n%s\nLoad average at the start and after each trial: %s\n\n", machine, strings.Join(loads, ", "))
	return printTable(os.Stdout, table)
}

// folder makes a folder that lasts until the next cleanUp.
func (b *bench) folder() (string, error) {
	dir, err := os.MkdirTemp("", "mcpttd-bench-")
	if err == nil {
		b.onCleanUp(func() error { return os.RemoveAll(dir) })
	}
	return dir, err
}
