package main

import (
	"context"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/testrig/station"
)

const (
	// settleTime lets the work of starting, and of the last talk burst, come to an end.
	settleTime = 5 * time.Second
	// standbyTime holds several announcements and a refresh of the memberships.
	standbyTime = time.Minute

	maxIdleWakeUps = 2 // a second
)

// A standbyCase is two radios that wait on a network of their own.
type standbyCase struct {
	groups int
	inCall bool

	pair   [2]radio
	before [2]int64
}

func standby(ctx context.Context, b *bench) (rows []row, err error) {
	cases := []*standbyCase{{groups: 1}, {groups: 1, inCall: true}, {groups: config.MaxGroups}, {groups: config.MaxGroups, inCall: true}}
	for _, w := range cases {
		if err := w.start(ctx, b); err != nil {
			return nil, err
		}
	}
	if err := sleep(ctx, settleTime); err != nil {
		return nil, err
	}
	for _, w := range cases {
		for i, r := range w.pair {
			if w.before[i], err = r.process().switches(); err != nil {
				return nil, err
			}
		}
	}
	if err := sleep(ctx, standbyTime); err != nil {
		return nil, err
	}
	for _, w := range cases {
		r, err := w.result(ctx)
		if err != nil {
			return nil, err
		}
		rows = append(rows, r)
	}
	return rows, nil
}

func (w *standbyCase) start(ctx context.Context, b *bench) error {
	groups := make([]station.Settings, w.groups)
	for i := range groups {
		groups[i] = station.Group(fmt.Sprint("group", i+1), fmt.Sprint("239.77.0.", i+1))
	}
	_, hosts, err := b.network(2)
	if err != nil {
		return err
	}
	if w.pair, err = b.startRadios(ctx, hosts, station.Settings{"group": groups}); err != nil || !w.inCall {
		return err
	}
	_, err = shortPress(ctx, w.pair[0], w.pair[1])
	return err
}

// result is that of the radio that woke more.
func (w *standbyCase) result(ctx context.Context) (row, error) {
	var rate float64
	for i, r := range w.pair {
		after, err := r.process().switches()
		if err != nil {
			return row{}, err
		}
		rate = max(rate, float64(after-w.before[i])/standbyTime.Seconds())
		status, err := r.Client.Status(ctx)
		if err != nil {
			return row{}, err
		}
		if floor := status.Groups[0].Floor; w.inCall != (floor == api.Silence) {
			return row{}, fmt.Errorf("%s's floor is in the unexpected state %s", r.Name, floor)
		}
	}
	measure := fmt.Sprintf("Standby wake-ups, %d groups", w.groups)
	if w.groups == 1 {
		measure = "Standby wake-ups, 1 group"
	}
	limit := float64(maxIdleWakeUps)
	if w.inCall {
		measure, limit = measure+", in a call", 10
	}
	return row{measure, fmt.Sprintf("at most %g a second", limit), fmt.Sprintf("%.2f a second", rate), "", rate <= limit}, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
