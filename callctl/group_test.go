package callctl_test

// The scenarios in internal/tools/sim/scenario test the machines. These tests cover
// what depends on the random numbers, which a scenario cannot choose.

import (
	"math/rand/v2"
	"testing"
	"time"

	"mcpttd/callctl"
	"mcpttd/monp"
)

var announcement = monp.Message{Type: monp.GroupAnnouncement, CallID: 7, CallType: monp.BasicCall, Refresh: 9 * time.Second}

func inCall(source rand.Source, remedies bool) *callctl.Group {
	g := callctl.NewGroup(callctl.GroupConfig{TFG6: time.Hour, ProbeReply: time.Second / 12, Remedies: remedies}, rand.New(source))
	g.Receive(callctl.Instant{}, announcement)
	return g
}

func TestT3StaysInItsRangeAndIsBiasedLateWithTheRemedies(t *testing.T) {
	const draws = 2000
	for remedies, wantEarly := range map[bool][2]int{false: {900, 1100}, true: {1, 40}} {
		source, early := rand.NewPCG(1, 1), 0
		for range draws {
			t3, _ := inCall(source, remedies).Deadline()
			if t3 < 6*time.Second || t3 > 12*time.Second {
				t.Fatalf("T3 is %v for a refresh interval of 9 s", t3)
			}
			if t3 < 9*time.Second {
				early++
			}
		}
		if early < wantEarly[0] || early > wantEarly[1] {
			t.Errorf("remedies %v: %d of %d draws are in the first half, want %v", remedies, early, draws, wantEarly)
		}
	}
}

func TestFurtherProbesDoNotMoveTheAnswer(t *testing.T) {
	g := inCall(rand.NewPCG(1, 1), false)
	probe := monp.Message{Type: monp.GroupProbe}
	g.Receive(callctl.Instant{}, probe)
	due, _ := g.Deadline()
	for range 100 {
		g.Receive(callctl.Instant{}, probe)
		if now, _ := g.Deadline(); now != due || now > time.Second/12 {
			t.Fatalf("the answer was due at %v, and now at %v", due, now)
		}
	}
}

// doubledSource gives every number twice.
type doubledSource struct{ draws uint64 }

func (s *doubledSource) Uint64() uint64 {
	s.draws++
	return s.draws / 2 << 32
}

func TestCallIDIsNotDrawnTwiceRunning(t *testing.T) {
	p := callctl.NewPrivate(callctl.PrivateConfig{}, rand.New(&doubledSource{draws: 1}))
	var ids [2]monp.CallID
	for i := range ids {
		if _, err := p.Call(callctl.Instant{}, monp.Automatic, monp.PrivateCall); err != nil {
			t.Fatal(err)
		}
		ids[i] = p.Current().ID
		p.Fail(callctl.Instant{}, monp.MediaFailure)
	}
	if ids[0] == ids[1] {
		t.Errorf("both calls have ID %d", ids[0])
	}
}
