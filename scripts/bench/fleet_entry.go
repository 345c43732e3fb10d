package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/media"
)

// leadTime outlasts the start of a talk burst, which the server keeps for members who answer late.
const leadTime = 500 * time.Millisecond

// entryByAffiliation starts its clock as the command is sent to a radio that is registered already.
func (f *fleet) entryByAffiliation(ctx context.Context) (row, error) {
	// The radio must finish with what it has heard, or it would take the talk burst up again and not enter anew.
	leave := func(r radio) error {
		_, err := r.timeAction(ctx, api.GroupDeaffiliate, api.EventBurst)
		return err
	}
	times, err := f.lateEntries(ctx, leave, func(r radio) error { return r.do(ctx, api.GroupAffiliate) })
	if err != nil {
		return row{}, err
	}
	return timesUnder("Network: late entry, from affiliating", times, 150*time.Millisecond), nil
}

// entryBySwitchOn includes starting the program, TLS and the login. Its budget is that of direct mode.
func (f *fleet) entryBySwitchOn(ctx context.Context) (row, error) {
	times, err := f.lateEntries(ctx, radio.Stop, radio.Launch)
	if err != nil {
		return row{}, err
	}
	return timesUnder("Network: late entry, from starting mcpttd", times, 300*time.Millisecond), nil
}

// lateEntries has a member leave and enter again and again during one talk burst, and times each entry to its first sound.
func (f *fleet) lateEntries(ctx context.Context, leave, enter func(radio) error) (times []time.Duration, err error) {
	late := f.radios[members-1]
	speaker, err := f.openFIFO(late.Path("speaker"))
	if err != nil {
		return nil, err
	}
	stop, err := f.startHumming(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, stop()) }()
	for i := range repeats {
		if err := leave(late); err != nil {
			return nil, err
		}
		_, err := f.await(ctx, late.Name+" to be out of a talk burst", func(g api.ServerGroup) bool {
			return g.Talker != "" && len(g.Participants) == members-1 && !slices.Contains(g.Affiliated, late.User)
		})
		// The pause spreads the entries evenly over the time between two packets.
		if err := errors.Join(err, drain(speaker), sleep(ctx, time.Duration(i)*media.FrameTime/repeats)); err != nil {
			return nil, err
		}
		entered := time.Now()
		if err := enter(late); err != nil {
			return nil, err
		}
		heard, err := firstSound(speaker, entered.Add(station.Timeout))
		if err != nil {
			return nil, fmt.Errorf("%s heard nothing: %w\n%s", late.Name, err, late.Log())
		}
		times = append(times, heard.Sub(entered))
	}
	return times, nil
}

// startHumming has the first member talk with no pause, until stop is called.
func (f *fleet) startHumming(ctx context.Context) (stop func() error, err error) {
	microphone, err := f.openFIFO(f.radios[0].Path("microphone"))
	if err != nil {
		return nil, err
	}
	if err := takeFloor(ctx, f.radios, 0); err != nil {
		return nil, err
	}
	humming, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- hum(humming, microphone) }()
	return func() error {
		cancel()
		return errors.Join(<-ended, releaseFloor(ctx, f.radios, 0))
	}, sleep(ctx, leadTime)
}
