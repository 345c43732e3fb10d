package trial_test

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"time"

	"mcpttd/internal/tools/sim/trial"
)

func run(t testing.TB, edit func(*trial.Plan)) trial.Result {
	t.Helper()
	plan := trial.Default()
	edit(&plan)
	result, err := trial.Run(t.Context(), plan)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func atMost(t *testing.T, what string, got *float64, limit float64) {
	t.Helper()
	if got == nil {
		t.Errorf("%s: never; want %v at most", what, limit)
	} else if *got > limit {
		t.Errorf("%s: %v; want %v at most", what, *got, limit)
	}
}

func TestAccessAtTenPercentLoss(t *testing.T) {
	r := run(t, func(p *trial.Plan) { p.Loss, p.Duration = 0.1, 15*time.Minute })
	if r.Access.Count < 100 {
		t.Fatalf("only %d talk bursts began on an idle floor", r.Access.Count)
	}
	atMost(t, "99th percentile of access, in ms", r.Access.P99, 300)
}

func TestRemediesAtTwentyPercentLoss(t *testing.T) {
	ours := run(t, func(p *trial.Plan) { p.Loss = 0.2 })
	mixed := run(t, func(p *trial.Plan) { p.Loss, p.Plain = 0.2, 0.5 })
	plain := run(t, func(p *trial.Plan) { p.Loss, p.Plain = 0.2, 1 })
	atMost(t, "share of talk time with two talkers", &ours.TwoTalkers, 0.005)
	atMost(t, "share of speech not played", &ours.Unplayed, min(0.01, plain.Unplayed/5))
	if ours.Unplayed >= mixed.Unplayed || mixed.Unplayed >= plain.Unplayed {
		t.Errorf("speech not played is %v with remedies, %v in a mixed group and %v without", ours.Unplayed, mixed.Unplayed, plain.Unplayed)
	}
}

func TestPartitionsAndLateEntry(t *testing.T) {
	for _, dialect := range []string{"published", "draft"} {
		for _, loss := range []float64{0, 0.2} {
			r := run(t, func(p *trial.Plan) {
				p.Loss, p.Duration, p.Partitions, p.Restarts = loss, 4*time.Minute, 10, 10
				p.Settings, p.ClockOffset = []string{"link.dialect=" + dialect}, 24*time.Hour
			})
			if r.Merge.Count != 10 || r.LateEntry.Count < 9 {
				t.Fatalf("%d partitions and %d restarts took place", r.Merge.Count, r.LateEntry.Count)
			}
			atMost(t, "longest merge, in ms", r.Merge.Max, 1000)
			atMost(t, "longest late entry, in ms", r.LateEntry.Max, 300)
		}
	}
}

// The measures must be able to show a failure, and the plain standard supplies one for each.
func TestThePlainStandardMissesTheTargets(t *testing.T) {
	r := run(t, func(p *trial.Plan) { p.Plain, p.Duration, p.Partitions, p.Restarts = 1, 5*time.Minute, 5, 5 })
	exceeds := func(ms *float64, limit float64) bool { return ms == nil || *ms > limit }
	if !exceeds(r.Merge.Max, 1000) || !exceeds(r.LateEntry.Max, 300) || r.TwoTalkers < 0.005 || r.Unplayed < 0.01 {
		t.Errorf("got %+v", r)
	}
	if r := run(t, func(p *trial.Plan) { p.Settings, p.Duration = []string{"timers.floor.t201=150ms"}, time.Minute }); *r.Access.Median < 450 {
		t.Errorf("three requests 150 ms apart gave access in %v ms", *r.Access.Median)
	}
}

func thousandRadios(p *trial.Plan) { p.Radios, p.Duration = 1000, time.Minute }

func TestAThousandRadiosAnnounceOncePerInterval(t *testing.T) {
	r := run(t, func(p *trial.Plan) {
		thousandRadios(p)
		p.Duration, p.Talk, p.Pause = 3*time.Minute, trial.Span{Min: time.Second, Max: time.Second}, trial.Span{Min: 0, Max: time.Minute}
	})
	if r.AnnouncementsPerRefresh < 0.7 || r.AnnouncementsPerRefresh > 1.5 {
		t.Errorf("%v announcements per refresh interval", r.AnnouncementsPerRefresh)
	}
}

func TestATrialRepeatsFromItsSeed(t *testing.T) {
	rough := func(seed uint64) trial.Result {
		return run(t, func(p *trial.Plan) {
			p.Seed, p.Duration, p.Groups, p.Partitions, p.Restarts = seed, time.Minute, 2, 1, 1
			p.Loss, p.Burst, p.Jitter, p.Duplicate, p.Reorder, p.OneWay, p.Hidden = 0.2, 3, 20*time.Millisecond, 0.1, 0.1, 0.05, 0.05
		})
	}
	if first := rough(1); !reflect.DeepEqual(first, rough(1)) || reflect.DeepEqual(first, rough(2)) {
		t.Error("a trial must follow from its seed, and from nothing else")
	}
}

func TestBadPlansAreRefused(t *testing.T) {
	for name, edit := range map[string]func(*trial.Plan){
		"one radio":          func(p *trial.Plan) { p.Radios = 1 },
		"no group":           func(p *trial.Plan) { p.Groups = 0 },
		"no time":            func(p *trial.Plan) { p.Duration = 0 },
		"a backward range":   func(p *trial.Plan) { p.Talk.Max = time.Second },
		"a negative delay":   func(p *trial.Plan) { p.Delay = -1 },
		"impossible bursts":  func(p *trial.Plan) { p.Loss, p.Burst = 0.9, 2 },
		"a misspelt setting": func(p *trial.Plan) { p.Settings = []string{"timers.flor.t201=1s"} },
	} {
		plan := trial.Default()
		edit(&plan)
		if _, err := trial.Run(t.Context(), plan); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestATrialCanBeInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	plan := trial.Default()
	plan.Progress = func(time.Duration) { cancel() }
	if _, err := trial.Run(ctx, plan); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkAMinuteOfAThousandRadios(b *testing.B) {
	for b.Loop() {
		run(b, thousandRadios)
	}
}
