package main

import (
	"context"
	"errors"
	"fmt"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

const members = 20

// A fleet is a server and the radios of its one group, each in a host of its own on one link.
type fleet struct {
	*bench
	server *station.Server
	radios []radio
}

// throughServer measures one fleet in every way. Late entry is last, since it restarts a radio.
func throughServer(ctx context.Context, b *bench) (rows []row, err error) {
	f, err := b.startFleet(ctx, members, station.NoLink())
	if err != nil {
		return nil, err
	}
	for _, measure := range []func(context.Context) (row, error){
		f.standby, f.pressForNewCall, f.pressInRunningCall, f.mouthToEar, f.memory, f.entryByAffiliation, f.entryBySwitchOn,
	} {
		r, err := measure(ctx)
		if err != nil {
			return nil, err
		}
		progress("  %s: %s", r.measure, r.ours)
		rows = append(rows, r)
	}
	return rows, nil
}

func memberName(i int) string { return fmt.Sprint("member", i+1) }

func (b *bench) startFleet(ctx context.Context, size int, common station.Settings) (*fleet, error) {
	_, hosts, err := b.network(1 + size)
	if err != nil {
		return nil, err
	}
	f, endpoint := &fleet{bench: b}, fmt.Sprintf("tls://%v:5061", hosts[0].IPv4)
	names := make([]string, size)
	for i := range names {
		names[i] = memberName(i)
	}
	// Late entries need one long talk burst.
	roster := station.Fleet(endpoint, names...).With(station.Settings{"server.timers.t2": "10m"})
	if f.server, err = station.NewServer(station.Config{Programs: b.programs, Host: hosts[0], Settings: roster}); err != nil {
		return nil, err
	}
	b.onCleanUp(f.server.Close)
	if err := f.server.Launch(); err != nil {
		return nil, err
	}
	if _, err := f.await(ctx, "the server to start", func(api.ServerGroup) bool { return true }); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, f.server.Log())
	}
	f.radios, err = b.startMembers(ctx, hosts[1:], station.Ready, func(name string) station.Settings {
		return common.With(f.server.Login(name, endpoint))
	})
	return f, err
}

// startMembers switches a radio on in each host. Their events are not collected, which would be work for the same processors.
func (b *bench) startMembers(ctx context.Context, hosts []*netns.Host, ready func(api.Status) bool, settings func(name string) station.Settings) ([]radio, error) {
	radios := make([]radio, len(hosts))
	for i, host := range hosts {
		var err error
		if radios[i], err = b.newRadio(memberName(i), host, settings(memberName(i))); err != nil {
			return nil, err
		}
		if err := radios[i].Launch(); err != nil {
			return nil, err
		}
	}
	return radios, awaitAll(ctx, radios, ready)
}

// await waits for a state of the group at the server.
func (f *fleet) await(ctx context.Context, what string, condition func(api.ServerGroup) bool) (api.ServerStatus, error) {
	status, err := f.server.AwaitStatus(ctx, func(s api.ServerStatus) bool { return condition(s.Groups[0]) })
	if err != nil {
		err = fmt.Errorf("waiting for %s: %w", what, err)
	}
	return status, err
}

func everybodyIsIn(g api.ServerGroup) bool { return len(g.Participants) == members }

// reconfigure changes the running server's roster.
func (f *fleet) reconfigure(ctx context.Context, changes station.Settings) error {
	return errors.Join(f.server.Configure(changes), f.server.Client.Do(ctx, api.Command{Action: api.Reload}))
}
