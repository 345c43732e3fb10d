package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
)

// latencies are the settings of GStreamer's jitter buffer that are tried, in milliseconds.
var latencies = []time.Duration{20, 40, 60, 80, 100, 120, 200}

func impairedLink(ctx context.Context, b *bench) ([]row, error) {
	said, err := script(speech.Sentences)
	if err != nil {
		return nil, err
	}
	paths, pair, err := b.startImpaired(ctx)
	if err != nil {
		return nil, err
	}
	// Nothing is spoken before the floor is held, so both put the same frame in each packet.
	if err := takeFloor(ctx, pair[:], 0); err != nil {
		return nil, err
	}
	measurements, err := measureAll(ctx, said, paths...)
	if err != nil {
		return nil, err
	}

	ours := likeness.Compare(said, measurements[0].played())
	progress("  mcpttd: %s", stoi(ours))
	var sweep []likeness.Comparison
	for i, p := range measurements[1:] {
		sweep = append(sweep, likeness.Compare(said, p.played()))
		progress("  GStreamer at latency=%d: %s", latencies[i], stoi(sweep[i]))
	}
	// GStreamer gets its best of the results up to the first that is no quicker than mcpttd.
	slices.SortFunc(sweep, func(a, b likeness.Comparison) int { return cmp.Compare(a.MeanDelay, b.MeanDelay) })
	match := slices.IndexFunc(sweep, func(c likeness.Comparison) bool { return c.MeanDelay >= ours.MeanDelay })
	if match < 0 {
		return nil, errors.New("mcpttd's delay is beyond that of every GStreamer setting")
	}
	theirs := slices.MaxFunc(sweep[:match+1], func(a, b likeness.Comparison) int { return cmp.Compare(a.STOI, b.STOI) })
	return []row{{"STOI at 10 % loss, 0-80 ms jitter", "above GStreamer at the same mean delay", stoi(ours), stoi(theirs), ours.STOI > theirs.STOI}}, nil
}

func stoi(c likeness.Comparison) string {
	return fmt.Sprintf("%.3f at %d ms", c.STOI, c.MeanDelay.Round(time.Millisecond).Milliseconds())
}

// startImpaired returns mcpttd's path, and then one for each latency. Those share a talker.
func (b *bench) startImpaired(ctx context.Context) (paths []path, pair [2]radio, err error) {
	paths = make([]path, 1+len(latencies))
	hosts, err := b.relayed()
	if err != nil {
		return nil, pair, err
	}
	if paths[0], pair, err = b.radioPath(ctx, hosts); err != nil {
		return nil, pair, err
	}
	if hosts, err = b.relayed(); err != nil {
		return nil, pair, err
	}
	if paths[1].talker, paths[1].microphone, err = b.gstTalk(hosts[0]); err != nil {
		return nil, pair, err
	}
	for i, latency := range latencies {
		p := &paths[1+i]
		p.talker = paths[1].talker
		if p.listener, p.speaker, err = b.gstListen(hosts[1], latency*time.Millisecond); err != nil {
			return nil, pair, err
		}
	}
	return paths, pair, nil
}
