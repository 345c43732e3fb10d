package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// fleetStandbyTime holds two of each radio's keep-alives.
const fleetStandbyTime = 40 * time.Second

func (f *fleet) standby(ctx context.Context) (row, error) {
	if err := sleep(ctx, settleTime); err != nil {
		return row{}, err
	}
	before, err := f.each(process.switches)
	if err := errors.Join(err, sleep(ctx, fleetStandbyTime)); err != nil {
		return row{}, err
	}
	after, err := f.each(process.switches)
	if err != nil {
		return row{}, err
	}
	status, err := f.server.Client.ServerStatus(ctx)
	if err != nil || status.Counters.Logins != members || len(status.Groups[0].Affiliated) != members {
		return row{}, errors.Join(err, fmt.Errorf("the radios did not all stay logged in: %+v", status))
	}
	rates := make([]float64, members)
	for i := range rates {
		rates[i] = float64(after[i]-before[i]) / fleetStandbyTime.Seconds()
	}
	worst := slices.Max(rates)
	return row{
		"Network: standby wake-ups, 1 group", fmt.Sprintf("at most %d a second", maxIdleWakeUps),
		fmt.Sprintf("%.2f a second (worst %.2f)", median(rates), worst), "", worst <= maxIdleWakeUps,
	}, nil
}

// memory is the most that any radio has had, idle, talking or listening.
func (f *fleet) memory(context.Context) (row, error) {
	peaks, err := f.each(process.peakKiB)
	if err != nil {
		return row{}, err
	}
	worst := slices.Max(peaks)
	return row{
		"Network: a radio's peak resident memory", "at most " + mebibytes(maxResidentKiB),
		fmt.Sprintf("%s (worst %s)", mebibytes(median(peaks)), mebibytes(worst)), "", worst <= maxResidentKiB,
	}, nil
}

// each reads a count from every radio.
func (f *fleet) each(read func(process) (int64, error)) (counts []int64, err error) {
	for _, r := range f.radios {
		count, err := read(r.process())
		if err != nil {
			return nil, err
		}
		counts = append(counts, count)
	}
	return counts, nil
}
