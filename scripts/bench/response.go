package main

import (
	"context"
	"errors"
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

// shortPress times the go-ahead as a client of the control API sees it, and leaves the floor idle.
func shortPress(ctx context.Context, talker, listener radio) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, station.Timeout)
	defer cancel()
	events, err := talker.Client.Events(ctx)
	if err != nil {
		return 0, err
	}
	pressed := time.Now()
	if err := talker.do(ctx, api.PTTPress); err != nil {
		return 0, err
	}
	for e := range events {
		if e.Kind == api.EventFloorGranted {
			return time.Since(pressed), errors.Join(listener.awaitFloor(ctx, api.HasNoPermission), talker.do(ctx, api.PTTRelease),
				talker.awaitFloor(ctx, api.Silence), listener.awaitFloor(ctx, api.Silence))
		}
	}
	return 0, errors.New("a press got no go-ahead")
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
