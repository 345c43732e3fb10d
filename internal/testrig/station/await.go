package station

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
)

const (
	// Timeout bounds every wait. Only a failure uses it up.
	Timeout   = 30 * time.Second
	pollEvery = 20 * time.Millisecond
)

// Poll waits until done returns true.
func Poll(ctx context.Context, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	for !done() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollEvery):
		}
	}
	return nil
}

// poll is Poll, but gives up if the daemon exits.
func (p *Process) poll(ctx context.Context, done func() bool) error {
	var died error
	err := Poll(ctx, func() bool {
		if done() {
			return true
		}
		if r := p.run; r != nil {
			select {
			case <-r.exited:
				died = errors.Join(errors.New("the daemon has exited"), r.err)
			default:
			}
		}
		return died != nil
	})
	return errors.Join(err, died)
}

// AwaitStatus returns the first status that meets a condition. An error holds the last that did not.
func (s *Station) AwaitStatus(ctx context.Context, condition func(api.Status) bool) (api.Status, error) {
	return awaitStatus(ctx, s.Process, s.Client.Status, condition)
}

// AwaitStatus is [Station.AwaitStatus] for a server.
func (s *Server) AwaitStatus(ctx context.Context, condition func(api.ServerStatus) bool) (api.ServerStatus, error) {
	return awaitStatus(ctx, s.Process, s.Client.ServerStatus, condition)
}

func awaitStatus[S any](ctx context.Context, p *Process, get func(context.Context) (S, error), condition func(S) bool) (S, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	var last S
	var refusal error
	if err := p.poll(ctx, func() bool {
		status, err := get(ctx)
		if refusal = err; err == nil {
			last = status
		}
		return err == nil && condition(status)
	}); err != nil {
		text, _ := json.Marshal(last) // it came from JSON
		return last, fmt.Errorf("%w; the last status of %s: %s", errors.Join(err, refusal), p.Name, text)
	}
	return last, nil
}

type event struct {
	api.Event
	awaited bool
}

func (p *Process) collect(events <-chan api.Event) {
	for e := range events {
		p.mu.Lock()
		p.events = append(p.events, event{Event: e})
		p.mu.Unlock()
	}
}

// Events returns the events of every run, from when its API first answered.
func (p *Process) Events() []api.Event {
	p.mu.Lock()
	defer p.mu.Unlock()
	events := make([]api.Event, len(p.events))
	for i, e := range p.events {
		events[i] = e.Event
	}
	return events
}

// ForgetEvents keeps the events so far from satisfying a later wait.
func (p *Process) ForgetEvents() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range p.events {
		p.events[i].awaited = true
	}
}

// AwaitEvent returns the oldest matching event, past or to come, that no other wait has returned.
func (p *Process) AwaitEvent(ctx context.Context, match func(api.Event) bool) (found api.Event, err error) {
	err = p.poll(ctx, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		for i, e := range p.events {
			if !e.awaited && match(e.Event) {
				found, p.events[i].awaited = e.Event, true
				return true
			}
		}
		return false
	})
	return found, err
}

// Metrics returns each sample of the metrics route, under its name and labels as they are written there.
func (p *Process) Metrics(ctx context.Context) (map[string]float64, error) {
	text, err := p.Client.Metrics(ctx)
	if err != nil {
		return nil, err
	}
	samples := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		split := strings.LastIndexByte(line, ' ')
		if split < 0 || line[0] == '#' {
			continue
		}
		if samples[line[:split]], err = strconv.ParseFloat(strings.TrimSpace(line[split:]), 64); err != nil {
			return nil, fmt.Errorf("metrics: %w", err)
		}
	}
	return samples, nil
}
