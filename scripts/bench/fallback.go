package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/beeps"
	"mcpttd/internal/testrig/station"
)

const (
	// fallbackRounds is few, since each waits for a dead server to be noticed.
	fallbackRounds = 3
	beepsInBurst   = 10
	// maxFallback is network.fallback_after, and the 5 ms over its timers that a direct press gets.
	maxFallback = 505 * time.Millisecond
)

// fallback measures two neighbours in auto mode, whose server falls silent.
func fallback(ctx context.Context, b *bench) ([]row, error) {
	f, err := b.startFleet(ctx, 2, station.Settings{"audio.capture": "wav:beeps.wav", "audio.playback": "wav:speaker.wav"})
	if err != nil {
		return nil, err
	}
	talker := f.radios[0]
	if err := errors.Join(talker.Stop(), talker.WriteWAV("beeps.wav", beeps.Say(beepsInBurst)), talker.switchOn(ctx)); err != nil {
		return nil, err
	}
	var both, alone []time.Duration
	var wrong int
	for range fallbackRounds {
		if err := awaitAll(ctx, f.radios, station.Ready); err != nil {
			return nil, err
		}
		// The server falls silent in the first talk burst, and has not been missed by the second.
		first, wrongInFirst, err := f.beep(ctx, f.server.Host.Silence)
		if err != nil {
			return nil, err
		}
		second, wrongInSecond, err := f.beep(ctx, func() error { return nil })
		if err != nil {
			return nil, err
		}
		both, alone, wrong = append(both, first), append(alone, second), wrong+wrongInFirst+wrongInSecond
		_, err = talker.AwaitStatus(ctx, func(s api.Status) bool { return s.Network.State == api.NetworkConnecting })
		if err := errors.Join(err, f.server.Host.Unsilence(), f.radios[1].Stop(), f.radios[1].switchOn(ctx)); err != nil {
			return nil, err
		}
	}
	return []row{
		timesUnder("Auto: press to go-ahead, both services", both, 155*time.Millisecond),
		timesUnder("Auto: press to go-ahead, silent server", alone, maxFallback),
		{"Auto: beeps lost or repeated at a fallback", "none", fmt.Sprintf("%d of %d", wrong, 2*fallbackRounds*beepsInBurst), "", wrong == 0},
	}, nil
}

// beep has the first radio's user beep from the moment of the press, and does something midway.
// It returns the time to the go-ahead, and how many beeps the second radio did not play just once.
func (f *fleet) beep(ctx context.Context, midway func() error) (goAhead time.Duration, wrong int, err error) {
	const half = beepsInBurst * beeps.Period / 2
	talker, listener := f.radios[0], f.radios[1]
	before, err := listener.Played()
	if err != nil {
		return 0, 0, err
	}
	if goAhead, err = talker.timePress(ctx); err != nil {
		return 0, 0, err
	}
	if err := errors.Join(sleep(ctx, half), midway(), sleep(ctx, half), talker.do(ctx, api.PTTRelease), sleep(ctx, time.Second)); err != nil {
		return 0, 0, err
	}
	played, err := listener.Played()
	heard := beeps.Heard(played[min(len(before), len(played)):])
	distinct := len(slices.Compact(slices.Sorted(slices.Values(heard))))
	return goAhead, beepsInBurst - distinct + len(heard) - distinct, err
}
