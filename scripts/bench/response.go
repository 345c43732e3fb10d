package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

const repeats = 21

func pressToGoAhead(ctx context.Context, b *bench) ([]row, error) {
	_, hosts, err := b.network(2)
	if err != nil {
		return nil, err
	}
	var newCall, idleFloor []time.Duration
	for range repeats {
		pair, err := b.startRadios(ctx, hosts)
		if err != nil {
			return nil, err
		}
		first, err := shortPress(ctx, pair[0], pair[1])
		if err != nil {
			return nil, err
		}
		reply, err := shortPress(ctx, pair[1], pair[0])
		if err := errors.Join(err, pair[0].Stop(), pair[1].Stop()); err != nil {
			return nil, err
		}
		newCall, idleFloor = append(newCall, first), append(idleFloor, reply)
	}
	// The timers impose 3 × T201 and TFG1.
	return []row{
		{"Press to go-ahead, idle floor", "at most 125 ms", medianAndWorst(idleFloor), "", median(idleFloor) <= 125*time.Millisecond},
		{"Press to go-ahead, new call", "at most 155 ms", medianAndWorst(newCall), "", median(newCall) <= 155*time.Millisecond},
	}, nil
}

// shortPress times the go-ahead, and leaves the floor idle.
func shortPress(ctx context.Context, talker, listener radio) (time.Duration, error) {
	took, err := talker.timePress(ctx)
	if err != nil {
		return 0, err
	}
	return took, errors.Join(listener.awaitFloor(ctx, api.HasNoPermission), releaseFloor(ctx, []radio{talker, listener}, 0))
}

func (r radio) timePress(ctx context.Context) (time.Duration, error) {
	return r.timeAction(ctx, api.PTTPress, api.EventFloorGranted)
}

// timeAction times an action to the event that follows it, as a client of the control API sees them.
func (r radio) timeAction(ctx context.Context, action api.Action, until api.Kind) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, station.Timeout)
	defer cancel()
	events, err := r.Client.Events(ctx)
	if err != nil {
		return 0, err
	}
	sent := time.Now()
	if err := r.do(ctx, action); err != nil {
		return 0, err
	}
	for e := range events {
		if e.Kind == until {
			return time.Since(sent), nil
		}
	}
	return 0, fmt.Errorf("%s had no %s after %s:\n%s", r.Name, until, action, r.Log())
}

func startToReady(ctx context.Context, b *bench) ([]row, error) {
	_, hosts, err := b.network(1)
	if err != nil {
		return nil, err
	}
	r, err := b.newRadio("ana", hosts[0])
	if err != nil {
		return nil, err
	}
	var ours, theirs []time.Duration
	for range repeats {
		took, err := r.timeStart(ctx)
		if err := errors.Join(err, r.Stop()); err != nil {
			return nil, err
		}
		started := time.Now()
		if _, _, err := b.gstListen(hosts[0], 20*time.Millisecond); err != nil {
			return nil, err
		}
		ours, theirs = append(ours, took), append(theirs, time.Since(started))
	}
	return []row{{"Start to ready", "under 100 ms", medianAndWorst(ours), medianAndWorst(theirs), median(ours) < 100*time.Millisecond}}, nil
}

// timeStart runs the daemon until its status says that the link is up.
func (r radio) timeStart(ctx context.Context) (time.Duration, error) {
	started := time.Now()
	if err := r.Launch(); err != nil {
		return 0, err
	}
	for ; ctx.Err() == nil && time.Since(started) < station.Timeout; time.Sleep(time.Millisecond) {
		if status, err := r.Client.Status(ctx); err == nil && status.Link == api.LinkUp {
			return time.Since(started), nil
		}
	}
	return 0, errors.New("the daemon did not become ready:\n" + r.Log())
}
