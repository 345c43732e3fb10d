package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

// The contenders on a clean link. Each starts first in one round.
const (
	inClear = iota
	protected
	gstreamer
	contenders
)

const maxResidentKiB = 20 << 10

var contenderNames = [contenders]string{"mcpttd", "protected", "GStreamer"}

// tally is one contender's rounds.
type tally struct {
	delays          []time.Duration
	cpu             []float64 // cores, talker and listener together
	peakKiB         int64     // of the larger process
	frames, missing uint64
}

func cleanLink(ctx context.Context, b *bench) ([]row, error) {
	said, err := script(speech.Sentences)
	if err != nil {
		return nil, err
	}
	var tallies [contenders]tally
	for round := range contenders {
		if err := errors.Join(b.cleanRound(ctx, said, round, &tallies), b.cleanUp()); err != nil {
			return nil, err
		}
	}

	ours, encrypted, theirs := tallies[inClear], tallies[protected], tallies[gstreamer]
	delay, cpu := median(ours.delays), median(ours.cpu)
	concealed := float64(ours.missing) / float64(ours.frames)
	addedDelay, addedCPU := median(encrypted.delays)-delay, median(encrypted.cpu)/cpu-1
	peak := max(ours.peakKiB, encrypted.peakKiB)
	return []row{
		{"Mouth to ear, clean link", "at most 0.8 of GStreamer at latency=20", millis(delay), millis(median(theirs.delays)), 5*delay <= 4*median(theirs.delays)},
		{"Frames concealed, clean link", "under 0.5 %", percent(concealed), percent(float64(theirs.missing) / float64(theirs.frames)), concealed < 0.005},
		{"CPU, talker plus listener, of a core", "no more than GStreamer", percent(cpu), percent(median(theirs.cpu)), cpu <= median(theirs.cpu)},
		{"Peak resident memory, larger process", "at most " + mebibytes(maxResidentKiB), mebibytes(peak), mebibytes(theirs.peakKiB), peak <= maxResidentKiB},
		{"Delay added by protection", "under 1 ms", millis(addedDelay), "", addedDelay < time.Millisecond},
		{"CPU added by protection", "under 10 %", percent(addedCPU), "", addedCPU < 0.1},
	}, nil
}

func (b *bench) cleanRound(ctx context.Context, said []int16, round int, tallies *[contenders]tally) error {
	paths, pairs, err := b.startContenders(ctx)
	if err != nil {
		return err
	}
	for _, pair := range pairs {
		if err := errors.Join(pair[0].growHeap(ctx), pair[1].growHeap(ctx), takeFloor(ctx, pair[:], 0)); err != nil {
			return err
		}
	}
	measurements, err := measureAll(ctx, said, slices.Concat(paths[round:], paths[:round])...)
	if err != nil {
		return err
	}
	for i, p := range measurements {
		c := (round + i) % contenders
		t, frames := &tallies[c], len(said)/media.FrameSamples
		missing := uint64(max(0, frames-len(p.arrived)))
		if c != gstreamer {
			status, err := pairs[c][1].Client.Status(ctx)
			if err != nil || len(status.Talkers) != 1 || status.Groups[0].Protected != (c == protected) {
				return errors.Join(err, fmt.Errorf("%s: unexpected status %+v", contenderNames[c], status))
			}
			missing += status.Talkers[0].Concealed
		}
		delay, err := p.mouthToEar(said)
		if err != nil {
			return fmt.Errorf("%s: %w", contenderNames[c], err)
		}
		length := media.Duration(int64(len(said))).Seconds()
		talker, listener := p.cpu[0].Seconds()/length, p.cpu[1].Seconds()/length
		t.delays, t.cpu = append(t.delays, delay), append(t.cpu, talker+listener)
		t.peakKiB = max(t.peakKiB, p.peakKiB[0], p.peakKiB[1])
		t.frames, t.missing = t.frames+uint64(frames), t.missing+missing
		progress("  round %d, %-9s %s, %d frames missed; talker %s, %s; listener %s, %s", round+1, contenderNames[c], millis(delay), missing,
			percent(talker), mebibytes(p.peakKiB[0]), percent(listener), mebibytes(p.peakKiB[1]))
	}
	return nil
}

// groupKeys makes a group's key file.
func (b *bench) groupKeys() (file string, err error) {
	dir, err := b.folder()
	if err != nil {
		return "", err
	}
	file = filepath.Join(dir, "crew.keys")
	_, err = station.Output(exec.Command(b.programs.Control(), "keys", "new-group", file))
	return file, err
}

// startContenders gives each a network of its own.
func (b *bench) startContenders(ctx context.Context) (paths [contenders]path, pairs [gstreamer][2]radio, err error) {
	keys, err := b.groupKeys()
	if err != nil {
		return paths, pairs, err
	}
	settings := [...]station.Settings{protected: station.Crew(station.Settings{"keys": keys})}
	for c := range paths {
		_, hosts, err := b.network(2)
		switch {
		case err != nil:
		case c == gstreamer:
			paths[c], err = b.gstPath(hosts, 20*time.Millisecond)
		default:
			paths[c], pairs[c], err = b.radioPath(ctx, hosts, settings[c])
		}
		if err != nil {
			return paths, pairs, err
		}
	}
	return paths, pairs, nil
}
