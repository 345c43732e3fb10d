package station

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
)

// programsVariable hands the programs to the process that [netns.Enter] starts.
const programsVariable = "MCPTTD_STATION_PROGRAMS"

// logTail is how many lines of each daemon's log a failed test shows.
const logTail = 60

// Main builds the programs, with the race detector if the tests have it, and
// runs the tests in private namespaces. Call it from TestMain.
func Main(m interface{ Run() int }) {
	programs := Programs(os.Getenv(programsVariable))
	var err error
	if programs == "" { // out here, where modules can be downloaded
		if programs, err = BuildTemporary(UnderRace()); err == nil {
			err = os.Setenv(programsVariable, string(programs))
		}
	}
	if err == nil {
		err = netns.Enter()
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	_ = os.RemoveAll(string(programs)) // a leftover in the temporary folder fails no test
	os.Exit(status)
}

// Built returns the programs that [Main] built.
func Built() Programs { return Programs(os.Getenv(programsVariable)) }

// TB is the part of testing.TB that this package uses.
type TB interface {
	Helper()
	Cleanup(func())
	Context() context.Context
	Failed() bool
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// A Radio is a station that lasts as long as a test. The test fails if its
// daemon dies, races or will not stop, and a failed test shows its log.
type Radio struct {
	*Station
	T TB
}

// Prepare makes a radio that is not yet running. Its programs default to [Built].
func Prepare(t TB, cfg Config) *Radio {
	t.Helper()
	cfg.Programs = cmp.Or(cfg.Programs, Built())
	s, err := New(cfg)
	if err != nil {
		t.Fatalf("%s: %v", cfg.Name, err)
	}
	t.Cleanup(func() { s.finish(t) })
	return &Radio{s, t}
}

// finish ends a daemon with its test.
func (p *Process) finish(t TB) {
	if err := p.Stop(); err != nil {
		t.Errorf("%v", err)
	}
	log := p.Log()
	if _, race, found := strings.Cut(log, "WARNING: DATA RACE"); found {
		t.Errorf("a data race in %s:%s", p.Name, race)
	} else if t.Failed() {
		lines := strings.Split(log, "\n")
		t.Logf("the log of %s ends:\n%s", p.Name, strings.Join(lines[max(0, len(lines)-logTail):], "\n"))
	}
	if err := p.Close(); err != nil {
		t.Errorf("%v", err)
	}
}

// PrepareServer makes a server that is not yet running, and lasts as long as a test, as a [Radio] does.
func PrepareServer(t TB, cfg Config) *Server {
	t.Helper()
	cfg.Programs = cmp.Or(cfg.Programs, Built())
	s, err := NewServer(cfg)
	if err != nil {
		t.Fatalf("the server: %v", err)
	}
	t.Cleanup(func() { s.finish(t) })
	return s
}

// RunServer makes a server and starts it.
func RunServer(t TB, cfg Config) *Server {
	t.Helper()
	s := PrepareServer(t, cfg)
	if err := s.Start(t.Context()); err != nil {
		t.Fatalf("%v", err)
	}
	return s
}

// Must fails the test if there is an error.
func (r *Radio) Must(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatalf("%s: %v", r.Name, err)
	}
}

// SwitchOn starts the daemon and waits for its link, if it has one. It does not wait for a server: see [Ready].
func (r *Radio) SwitchOn() {
	r.T.Helper()
	r.Must(r.Start(r.T.Context()))
	r.Until("its link is up", func(s api.Status) bool { return s.Link == api.LinkUp || !s.HasLink() })
}

// Do runs mcpttctl, which must succeed, and returns its output.
func (r *Radio) Do(args ...string) string {
	r.T.Helper()
	output, err := r.Ctl(args...)
	r.Must(err)
	return output
}

// Status returns the present state.
func (r *Radio) Status() api.Status {
	r.T.Helper()
	return r.Until("it answers", func(api.Status) bool { return true })
}

// Until waits for a status that meets a condition, which what describes.
func (r *Radio) Until(what string, condition func(api.Status) bool) api.Status {
	r.T.Helper()
	status, err := r.AwaitStatus(r.T.Context(), condition)
	if err != nil {
		r.T.Fatalf("%s: waiting until %s: %v", r.Name, what, err)
	}
	return status
}

// Next waits for an event of a kind: see [Process.AwaitEvent].
func (r *Radio) Next(kind api.Kind) api.Event {
	r.T.Helper()
	e, err := r.AwaitEvent(r.T.Context(), func(e api.Event) bool { return e.Kind == kind })
	if err != nil {
		r.T.Fatalf("%s: waiting for the event %s: %v", r.Name, kind, err)
	}
	return e
}
