package main

import (
	"context"
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

const bitrate = 12650

// network makes a network and that many hosts on it.
func (b *bench) network(count int) (*netns.Network, []*netns.Host, error) {
	network, err := netns.New()
	if err != nil {
		return nil, nil, err
	}
	b.onCleanUp(func() error { network.Close(); return nil })
	hosts := make([]*netns.Host, count)
	for i := range hosts {
		if hosts[i], err = network.AddHost(); err != nil {
			return nil, nil, err
		}
	}
	return network, hosts, nil
}

// A radio is a daemon with its default settings, but for FIFOs and no tones.
type radio struct{ *station.Station }

func (b *bench) newRadio(name string, host *netns.Host, more ...station.Settings) (radio, error) {
	s, err := station.New(station.Config{Name: name, Programs: b.programs, Host: host, Settings: station.Settings{
		"audio.capture": "pipe:microphone", "audio.playback": "pipe:speaker", "audio.codec": nil, "audio.bitrate": bitrate,
	}.With(more...)})
	if err == nil {
		b.onCleanUp(s.Close)
	}
	return radio{s}, err
}

func (r radio) process() process { return process(r.PID()) }

func (r radio) switchOn(ctx context.Context) error {
	if err := r.Start(ctx); err != nil {
		return err
	}
	_, err := r.AwaitStatus(ctx, linkIsUp)
	return err
}

func linkIsUp(s api.Status) bool { return s.Link == api.LinkUp }

// startRadios switches a radio on in each of two hosts.
func (b *bench) startRadios(ctx context.Context, hosts []*netns.Host, more ...station.Settings) (pair [2]radio, err error) {
	for i, name := range [...]string{"ana", "ben"} {
		if pair[i], err = b.newRadio(name, hosts[i], more...); err != nil {
			return pair, err
		}
	}
	return pair, errors.Join(pair[0].switchOn(ctx), pair[1].switchOn(ctx))
}

func (r radio) do(ctx context.Context, action api.Action) error {
	return r.Client.Do(ctx, api.Command{Action: action})
}

// growHeap makes garbage until the heap is as large as in a radio that has run for days.
func (r radio) growHeap(ctx context.Context) (err error) {
	for i := 0; i < 1000 && err == nil; i++ {
		_, err = r.Client.Status(ctx)
	}
	return err
}

// awaitFloor waits for the floor of the first group's call.
func (r radio) awaitFloor(ctx context.Context, state api.FloorState) error {
	_, err := r.AwaitStatus(ctx, floorIs(state))
	return err
}

func floorIs(state api.FloorState) func(api.Status) bool {
	return func(s api.Status) bool { return s.Groups[0].Floor == state }
}

// awaitAll waits for each radio in turn to meet a condition.
func awaitAll(ctx context.Context, radios []radio, condition func(api.Status) bool) error {
	for _, r := range radios {
		if _, err := r.AwaitStatus(ctx, condition); err != nil {
			return err
		}
	}
	return nil
}

// radioPath starts a talker and a listener.
func (b *bench) radioPath(ctx context.Context, hosts []*netns.Host, more ...station.Settings) (p path, pair [2]radio, err error) {
	if pair, err = b.startRadios(ctx, hosts, more...); err != nil {
		return p, pair, err
	}
	talker, listener := pair[0], pair[1]
	p.talker, p.listener = talker.process(), listener.process()
	if p.microphone, err = b.openFIFO(talker.Path("microphone")); err != nil {
		return p, pair, err
	}
	p.speaker, err = b.openFIFO(listener.Path("speaker"))
	return p, pair, err
}

// takeFloor returns once a talker has the floor, and all the others know it.
func takeFloor(ctx context.Context, group []radio, talker int) error {
	if _, err := group[talker].timePress(ctx); err != nil {
		return err
	}
	return awaitAll(ctx, slices.Concat(group[:talker], group[talker+1:]), floorIs(api.HasNoPermission))
}

func releaseFloor(ctx context.Context, group []radio, talker int) error {
	return errors.Join(group[talker].do(ctx, api.PTTRelease), awaitAll(ctx, group, floorIs(api.Silence)))
}
