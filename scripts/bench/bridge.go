package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/capture"
	"mcpttd/media/stream"
)

const (
	bridgeRounds   = 3
	maxBridgeDelay = 5 * time.Millisecond
	// maxAcrossBridge is the budget for the last sentence of a talk burst, by when the wait for the second floor should be made up.
	maxAcrossBridge = 50 * time.Millisecond
)

var bridgeWays = [...]string{"to the network", "to the mesh"}

// acrossBridge measures a bridge between a radio in direct mode and one on the network.
func acrossBridge(ctx context.Context, b *bench) (rows []row, err error) {
	keys, err := b.groupKeys()
	if err != nil {
		return nil, err
	}
	for _, c := range []struct {
		name        string
		group, mesh station.Settings
	}{
		{"clear", nil, nil},
		{"protected", station.Settings{"keys": keys}, nil},
		{"transcoded", nil, station.Settings{"audio.codec": "opus"}},
	} {
		f, err := b.startBridged(ctx, c.group, c.mesh)
		if err != nil {
			return nil, err
		}
		var added, heard [len(bridgeWays)][]time.Duration
		for i := range bridgeRounds * len(bridgeWays) {
			way := i % len(bridgeWays)
			delays, mouthToEar, err := f.speakAcross(ctx, f.radios[way], f.radios[1-way])
			if err != nil {
				return nil, fmt.Errorf("%s, %s: %w", c.name, bridgeWays[way], err)
			}
			progress("  %s, %s: mouth to ear %s, then %s", c.name, bridgeWays[way], millis(mouthToEar[0]), millis(mouthToEar[1]))
			added[way], heard[way] = append(added[way], delays...), append(heard[way], mouthToEar[1])
		}
		for way, name := range bridgeWays {
			slices.Sort(added[way])
			r := timesUnder(fmt.Sprintf("Bridge: delay added %s, %s", name, c.name), added[way], maxBridgeDelay)
			r.ours += ", 99 % " + millis(added[way][len(added[way])*99/100])
			if rows = append(rows, r); c.name == "clear" {
				rows = append(rows, timesUnder("Bridge: mouth to ear "+name, heard[way], maxAcrossBridge))
			}
		}
		for _, r := range f.radios {
			if err := r.Stop(); err != nil {
				return nil, err
			}
		}
	}
	return rows, nil
}

// startBridged returns a fleet of a radio in direct mode, one on the network and their bridge.
func (b *bench) startBridged(ctx context.Context, group, mesh station.Settings) (*fleet, error) {
	f, err := b.startFleet(ctx, 3, station.Crew(group))
	if err != nil {
		return nil, err
	}
	for i, own := range []station.Settings{
		mesh.With(station.Settings{"network.mode": api.ModeDirect}), station.NoLink(), station.Crew(group, station.Settings{"bridge": true}),
	} {
		if err := errors.Join(f.radios[i].Stop(), f.radios[i].Configure(own), f.radios[i].Launch()); err != nil {
			return nil, err
		}
	}
	return f, errors.Join(awaitAll(ctx, f.radios[:1], linkIsUp), awaitAll(ctx, f.radios[1:], station.Ready), awaitAll(ctx, f.radios[2:], bridgeIsReady))
}

func bridgeIsReady(s api.Status) bool { return s.Groups[0].Bridge == api.BridgeReady }

// speakAcross says two sentences from the go-ahead on. It returns how long
// each packet was in the bridge, and each sentence's time from mouth to ear.
func (f *fleet) speakAcross(ctx context.Context, talker, listener radio) (added []time.Duration, mouthToEar [2]time.Duration, err error) {
	first, err := script(1)
	said, unsaid := script(2)
	p := path{talker: talker.process(), listener: listener.process()}
	if err := errors.Join(err, unsaid); err != nil {
		return nil, mouthToEar, err
	}
	if p.microphone, err = f.openFIFO(talker.Path("microphone")); err != nil {
		return nil, mouthToEar, err
	}
	if p.speaker, err = f.openFIFO(listener.Path("speaker")); err != nil {
		return nil, mouthToEar, err
	}
	finish, err := f.timePackets(f.radios[2].Host)
	if err := errors.Join(err, drain(p.speaker)); err != nil {
		return nil, mouthToEar, err
	}
	if _, err := talker.timePress(ctx); err != nil {
		return nil, mouthToEar, err
	}
	m, err := p.measure(ctx, said, time.Now())
	if err := errors.Join(err, talker.do(ctx, api.PTTRelease), awaitAll(ctx, f.radios, floorIs(api.Silence))); err != nil {
		return nil, mouthToEar, err
	}
	if added, err = finish(); err != nil {
		return nil, mouthToEar, err
	}
	if mouthToEar[0], err = m.mouthToEar(first); err != nil {
		return nil, mouthToEar, err
	}
	mouthToEar[1], err = m.mouthToEarFrom(len(first), said)
	return added, mouthToEar, err
}

// timePackets notes the kernel's time for each voice packet that enters or leaves a bridge. Its result
// pairs them in order, and leaves out those that came before the bridge began to send.
func (b *bench) timePackets(bridge *netns.Host) (finish func() ([]time.Duration, error), err error) {
	var tap *pcapgo.EthernetHandle
	if err := bridge.Do(func() (err error) { tap, err = pcapgo.NewEthernetHandle(bridge.Interface); return err }); err != nil {
		return nil, err
	}
	b.onCleanUp(func() error { _ = tap.Close(); return nil }) // finish may have closed it
	var in, out []time.Time
	done := make(chan struct{})
	go func() {
		defer close(done)
		var unpacker capture.Unpacker
		for frame, info, err := tap.ReadPacketData(); err == nil; frame, info, err = tap.ReadPacketData() {
			for _, d := range unpacker.Unpack(frame, layers.LinkTypeEthernet, info) {
				const firstDynamicType = 96
				switch _, payloadType, err := stream.Identify(d.Payload); {
				case err != nil || payloadType < firstDynamicType:
				case d.Src.Addr() == bridge.IPv4:
					out = append(out, d.Time)
				default:
					in = append(in, d.Time)
				}
			}
		}
	}()
	return func() (delays []time.Duration, err error) {
		err = tap.Close()
		if <-done; len(in) == 0 || len(in) != len(out) {
			return nil, fmt.Errorf("%d packets entered the bridge, and %d left it", len(in), len(out))
		}
		for i, came := range in {
			if came.After(out[0]) {
				delays = append(delays, out[i].Sub(came))
			}
		}
		return delays, err
	}, nil
}
