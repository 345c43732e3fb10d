package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/testrig/station"
)

const voiceRounds, sentencesInRound = 3, 1

// recorded are the listeners whose speakers are measured. A packet does not reach
// all at once, so they are spread over the group. The first members are the talkers.
var recorded = [...]int{voiceRounds, members / 2, members - 1}

// mouthToEar has the fleet, and as many radios in direct mode, speak by turns.
// Both at once would measure their competition for the processors.
func (f *fleet) mouthToEar(ctx context.Context) (row, error) {
	said, err := script(sentencesInRound)
	if err != nil {
		return row{}, err
	}
	_, hosts, err := f.network(members)
	if err != nil {
		return row{}, err
	}
	direct, err := f.startMembers(ctx, hosts, linkIsUp, func(string) station.Settings { return nil })
	if err != nil {
		return row{}, err
	}
	// These two will have the most memory.
	if err := errors.Join(f.radios[0].growHeap(ctx), f.radios[members-1].growHeap(ctx)); err != nil {
		return row{}, err
	}
	var delays [2][]time.Duration
	for round := range voiceRounds {
		for mode, group := range [...][]radio{f.radios, direct} {
			own, err := f.voiceRound(ctx, said, group, round)
			if err != nil {
				return row{}, err
			}
			delays[mode] = append(delays[mode], own...)
		}
	}
	for _, r := range direct {
		err = errors.Join(err, r.Stop())
	}
	return besideDirect(delays[0], delays[1]), err
}

func besideDirect(network, direct []time.Duration) row {
	const budget = 2 * time.Millisecond
	return row{
		"Network: mouth to ear", fmt.Sprintf("at most %d ms over direct mode", budget.Milliseconds()),
		medianAndWorst(network) + "; direct " + medianAndWorst(direct), "", median(network)-median(direct) <= budget,
	}
}

// voiceRound has a talker speak, and returns the delay to each recorded listener.
func (b *bench) voiceRound(ctx context.Context, said []int16, group []radio, talker int) (delays []time.Duration, err error) {
	paths, err := b.pathsFrom(group, talker)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(takeFloor(ctx, group, talker), sleep(ctx, restTime)); err != nil {
		return nil, err
	}
	measurements, err := measureAll(ctx, said, paths...)
	if err := errors.Join(err, releaseFloor(ctx, group, talker)); err != nil {
		return nil, err
	}
	for i, m := range measurements {
		delay, err := m.mouthToEar(said)
		if listener := group[recorded[i]]; err != nil {
			return nil, fmt.Errorf("%s: %w; is the machine busy?\n%s", listener.Name, err, listener.Log())
		}
		delays = append(delays, delay)
	}
	return delays, nil
}

// pathsFrom returns the paths from a talker to the recorded listeners, with nothing left in their speakers.
func (b *bench) pathsFrom(group []radio, talker int) (paths []path, err error) {
	for _, listener := range recorded {
		p := path{talker: group[talker].process(), listener: group[listener].process()}
		if p.speaker, err = b.openFIFO(group[listener].Path("speaker")); err != nil {
			return nil, err
		}
		if err := drain(p.speaker); err != nil {
			return nil, err
		}
		paths = append(paths, p)
	}
	paths[0].microphone, err = b.openFIFO(group[talker].Path("microphone"))
	return paths, err
}
