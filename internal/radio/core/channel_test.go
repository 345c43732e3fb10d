package core_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/network"
	"mcpttd/internal/radio/store"
	"mcpttd/media/floor"
)

// These tests give a channel what only another vendor's server sends.

// hostKeeper is a service that lends its Host to the test.
type hostKeeper struct {
	core.Service
	host core.Host
}

func (k *hostKeeper) Attach(h core.Host) {
	k.host = h
	k.Service.Attach(h)
}

type unclaimed struct{ core.Floor }

func (unclaimed) Claim() core.Claim { return core.Claim{} }

// eventsOf returns what the user is told of some inputs to a new channel.
func eventsOf(t *testing.T, give func(*core.Channel)) (events []api.Event) {
	random := rand.New(rand.NewPCG(1, 1))
	keeper := &hostKeeper{Service: network.New(random)}
	b := &bench{t: t, Radio: core.New(core.Time{}, setup(t, ""), core.Services{Direct: direct.New(random), Network: keeper}, random, store.State{}, nil)}
	b.Effects()
	give(keeper.host.Open(core.Session{Group: crew}, unclaimed{}))
	for _, r := range all[core.Report](b) {
		events = append(events, r.Event)
	}
	return events
}

func TestVoiceAfterAFloorTakenWithNoSSRCIsTheSameTalkBurst(t *testing.T) {
	events := eventsOf(t, func(c *core.Channel) {
		c.SetHolder(core.FloorHolder{Present: true, Talking: true, User: ben})
		c.SetHolder(core.FloorHolder{Present: true, Talking: true, User: ben, SSRC: 7})
	})
	if len(events) != 1 || events[0].Kind != api.EventFloorTaken {
		t.Errorf("got %+v, want one floor-taken", events)
	}
}

func TestEachCauseOfFloorDenyHasItsReason(t *testing.T) {
	for cause, want := range map[floor.Cause]api.Reason{
		0: "busy", 1: "busy", 3: "alone", 5: "receive-only", 6: "no-resources", 7: "queue-full", 255: "not-permitted",
	} {
		events := eventsOf(t, func(c *core.Channel) { c.Notify(floor.Notice{Kind: floor.Denied, Cause: cause}) })
		if !slices.ContainsFunc(events, func(e api.Event) bool { return e.Kind == api.EventFloorDenied && e.Reason == want }) {
			t.Errorf("cause %d: got %+v, want %s", cause, events, want)
		}
	}
}
