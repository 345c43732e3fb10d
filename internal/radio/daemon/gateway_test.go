package daemon

import (
	"testing"
	"time"

	"mcpttd/internal/api"
)

func expectPress(t *testing.T, g *gateway, now time.Duration, want bool) {
	t.Helper()
	if g.presses(now) != want {
		t.Errorf("at %v it presses: got %v, want %v", now, !want, want)
	}
}

func TestGatewayIgnoresItsOwnTailAndThenHonoursTheCarrier(t *testing.T) {
	var g gateway
	g.setTransmitting(0, true, time.Second)
	g.setInputs(0, true, false)
	expectPress(t, &g, 500*ms, false)
	g.setTransmitting(1000*ms, false, time.Second)
	expectPress(t, &g, 1800*ms, false)
	if g.busy(1800 * ms) {
		t.Error("a reply may not be transmitted onto the repeater's tail")
	}
	if at, ok := g.deadline(1800 * ms); !ok || at != 2000*ms {
		t.Errorf("it looks again at %v, %v", at, ok)
	}
	expectPress(t, &g, 2000*ms, true)
	g.setInputs(3000*ms, false, false)
	expectPress(t, &g, 3000*ms, false)
	if !g.busy(3300*ms) || g.busy(3400*ms) {
		t.Error("the channel must be clear for 400 ms")
	}
}

func TestGatewayAsksAgainWhileTheCarrierLasts(t *testing.T) {
	for _, prompt := range []api.Event{{Kind: api.EventFloorIdle}, {Kind: api.EventLink, Link: api.LinkUp}} {
		var g gateway
		g.setInputs(0, true, false)
		g.pressFailed(0)
		expectPress(t, &g, 999*ms, false)
		expectPress(t, &g, 1000*ms, true)
		g.pressFailed(1000 * ms)
		if !g.busy(1100 * ms) {
			t.Error("the channel counts as free")
		}
		g.follow(prompt, false)
		expectPress(t, &g, 1100*ms, false)
		expectPress(t, &g, 1200*ms, true)
	}
}

func TestGatewayGivesAStuckCarrierOneTalkTime(t *testing.T) {
	var g gateway
	g.setInputs(0, true, false)
	g.follow(api.Event{Kind: api.EventFloorEnded, Reason: "time-limit"}, true)
	g.pressFailed(0)
	g.follow(api.Event{Kind: api.EventFloorIdle}, false)
	expectPress(t, &g, time.Hour, false)
	g.setInputs(0, false, false)
	g.setInputs(0, true, false)
	expectPress(t, &g, time.Hour, true)
}
