package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// restTime lets the radios finish with the last talk burst, and with the bench's questions.
const restTime = 50 * time.Millisecond

func (f *fleet) pressForNewCall(ctx context.Context) (row, error) {
	// The shortest hang time ends each call soon after its talk burst.
	if err := f.reconfigure(ctx, station.Settings{"server.timers.t4": "100ms"}); err != nil {
		return row{}, err
	}
	noCall := func(s api.Status) bool { return s.Groups[0].State == api.GroupIdle }
	times, err := f.presses(ctx, noCall, repeats)
	if err := errors.Join(err, awaitAll(ctx, f.radios, noCall), f.reconfigure(ctx, station.Settings{"server.timers.t4": nil})); err != nil {
		return row{}, err
	}
	return timesUnder("Network: press to go-ahead, new call", times, 50*time.Millisecond), nil
}

func (f *fleet) pressInRunningCall(ctx context.Context) (row, error) {
	if err := errors.Join(takeFloor(ctx, f.radios, 0), f.radios[0].do(ctx, api.PTTRelease)); err != nil {
		return row{}, err
	}
	times, err := f.presses(ctx, floorIs(api.Silence), 0)
	if err != nil {
		return row{}, err
	}
	return timesUnder("Network: press to go-ahead, running call", times, 10*time.Millisecond), nil
}

// presses has the members press in turn, each once all are ready. The server must count newCalls meanwhile.
func (f *fleet) presses(ctx context.Context, ready func(api.Status) bool, newCalls uint64) (times []time.Duration, err error) {
	before, err := f.server.Client.ServerStatus(ctx)
	if err != nil {
		return nil, err
	}
	var after api.ServerStatus
	for i := range repeats {
		if err := errors.Join(awaitAll(ctx, f.radios, ready), sleep(ctx, restTime)); err != nil {
			return nil, err
		}
		talker := f.radios[i%members]
		took, err := talker.timePress(ctx)
		if err != nil {
			return nil, err
		}
		after, err = f.await(ctx, talker.Name+" to talk to everybody", func(g api.ServerGroup) bool { return g.Talker == talker.User && everybodyIsIn(g) })
		if err := errors.Join(err, talker.do(ctx, api.PTTRelease)); err != nil {
			return nil, err
		}
		times = append(times, took)
	}
	if calls := after.Counters.Calls - before.Counters.Calls; calls != newCalls {
		return nil, fmt.Errorf("%d presses started %d calls, and should have started %d", repeats, calls, newCalls)
	}
	return times, nil
}
