// Package fakeradio is an api.Radio and an api.Server for testing what operates
// them. Each reports what it is given and records what it is told.
package fakeradio

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
)

// backlog is how many events a subscriber may fall behind.
const backlog = 256

// State is all that a Radio reports and records.
type State struct {
	Status api.Status
	Peers  []api.Peer
	Texts  []api.Text
	// Refusal, if set, is the answer to everything that would change the radio.
	Refusal error
	// Endless makes Say last until its caller gives up.
	Endless bool
	// Outcome is emitted after each command or text that is not refused.
	Outcome []api.Event

	Commands    []api.Command
	Sent        []api.TextRequest
	Said        [][]int16
	Holds       int // under way, as are the next two
	Says        int
	Subscribers int
}

// Radio is safe for concurrent use.
type Radio struct {
	mu      sync.Mutex
	state   State
	streams map[chan api.Event]bool
}

// New returns a radio in the state of [Busy].
func New() *Radio {
	return &Radio{state: Busy(), streams: map[chan api.Event]bool{}}
}

// Change edits the state. The edit must replace lists, not write into them.
func (r *Radio) Change(edit func(*State)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit(&r.state)
}

// State returns the present state.
func (r *Radio) State() State {
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.state
	state.Subscribers = len(r.streams)
	state.Status.PTT = state.Holds > 0
	return state
}

// Await fails the test unless the state comes to satisfy a condition.
func (r *Radio) Await(t testing.TB, what string, satisfied func(State) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !satisfied(r.State()); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

// Emit sends an event to every subscriber, and drops those who are too far behind.
func (r *Radio) Emit(e api.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for stream := range r.streams {
		select {
		case stream <- e:
		default:
			r.unsubscribe(stream)
		}
	}
}

func (r *Radio) unsubscribe(stream chan api.Event) {
	if r.streams[stream] {
		delete(r.streams, stream)
		close(stream)
	}
}

// Socket returns a path that is short enough for a socket.
func Socket(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "radio")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "control.sock")
}

// Serve offers the radio on a socket until stop is called or the test ends.
func (r *Radio) Serve(t testing.TB, socket string) (stop func()) {
	t.Helper()
	return serve[api.Radio](t, socket, r, control.Serve)
}

func serve[D any](t testing.TB, socket string, daemon D, how func(context.Context, net.Listener, D, *slog.Logger) error) (stop func()) {
	t.Helper()
	l, err := control.Listen(socket)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- how(ctx, l, daemon, slog.Default()) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// record applies an edit unless the radio is set to refuse.
func (r *Radio) record(edit func(*State)) (err error) {
	r.Change(func(s *State) {
		if err = s.Refusal; err == nil {
			edit(s)
		}
	})
	return err
}

// request is record for what has an outcome.
func (r *Radio) request(edit func(*State)) error {
	if err := r.record(edit); err != nil {
		return err
	}
	for _, e := range r.State().Outcome {
		r.Emit(e)
	}
	return nil
}

// Status implements api.Radio.
func (r *Radio) Status(context.Context) (api.Status, error) { return r.State().Status, nil }

// Peers implements api.Radio.
func (r *Radio) Peers(context.Context) ([]api.Peer, error) { return slices.Clone(r.State().Peers), nil }

// Texts implements api.Radio.
func (r *Radio) Texts(context.Context) ([]api.Text, error) { return slices.Clone(r.State().Texts), nil }

// Do implements api.Radio.
func (r *Radio) Do(_ context.Context, c api.Command) error {
	return r.request(func(s *State) { s.Commands = append(s.Commands, c) })
}

// SendText implements api.Radio.
func (r *Radio) SendText(_ context.Context, request api.TextRequest) (api.Text, error) {
	text := api.Text{ID: "text-1", Time: time.Now(), From: r.State().Status.User, Text: request.Text, Outgoing: true}
	return text, r.request(func(s *State) { s.Sent = append(s.Sent, request) })
}

// Hold implements api.Radio.
func (r *Radio) Hold(ctx context.Context) error {
	return r.record(func(s *State) {
		s.Holds++
		context.AfterFunc(ctx, func() { r.Change(func(s *State) { s.Holds-- }) })
	})
}

// Say implements api.Radio.
func (r *Radio) Say(ctx context.Context, speech []int16) error {
	if err := r.record(func(s *State) { s.Said, s.Says = append(s.Said, speech), s.Says+1 }); err != nil {
		return err
	}
	defer r.Change(func(s *State) { s.Says-- })
	if r.State().Endless {
		<-ctx.Done()
	}
	return ctx.Err()
}

// Events implements api.Radio.
func (r *Radio) Events(ctx context.Context) (<-chan api.Event, error) {
	stream := make(chan api.Event, backlog)
	r.Change(func(*State) { r.streams[stream] = true })
	context.AfterFunc(ctx, func() { r.Change(func(*State) { r.unsubscribe(stream) }) })
	return stream, nil
}
