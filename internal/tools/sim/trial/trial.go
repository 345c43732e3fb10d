// Package trial measures how groups of simulated radios fare on a bad link.
// One user presses PTT, speaks and releases, and after a
// pause another does.
package trial

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/tools/sim"
)

// Limits of a Plan.
const (
	MaxRadios   = 10000
	MaxDuration = 30 * 24 * time.Hour

	maxClockOffset = 100 * 365 * 24 * time.Hour
)

// Span is a range of durations, drawn from evenly.
type Span struct{ Min, Max time.Duration }

// Plan describes a trial.
type Plan struct {
	Seed     uint64
	Duration time.Duration
	Radios   int // divided evenly among the groups
	Groups   int
	// Plain is the share of radios that follow the standard alone, without the remedies.
	Plain    float64
	Settings []string // SETTING=VALUE, for every radio

	Talk, Pause Span
	// Contention is the share of talk bursts that begin with two users pressing within 100 ms.
	Contention float64

	sim.Conditions
	OneWay float64 // the share of pairs in which one radio does not hear the other
	Hidden float64 // the share of pairs in which neither does
	// Partitions is how often each group splits, forms two calls, and heals with a talker on each side.
	Partitions int
	// Restarts is how often in each group a radio is switched on during a talk burst.
	Restarts    int
	ClockOffset time.Duration // each clock is wrong by up to this much, either way

	Sent     func(*sim.Packet)        // optional
	Progress func(done time.Duration) // optional
}

// Default returns the plan that the published figures vary.
func Default() Plan {
	return Plan{
		Seed: 1, Duration: 10 * time.Minute, Radios: 20, Groups: 1, Contention: 0.2,
		Talk: Span{2 * time.Second, 8 * time.Second}, Pause: Span{500 * time.Millisecond, 3 * time.Second},
		Conditions: sim.Conditions{Delay: 5 * time.Millisecond},
	}
}

func (p Plan) validate() error {
	switch {
	case p.Groups < 1 || p.Radios < 2*p.Groups || p.Radios > MaxRadios:
		return fmt.Errorf("there must be a group, two radios for each group, and %d radios at most", MaxRadios)
	case p.Duration <= 0 || p.Duration > MaxDuration:
		return fmt.Errorf("the duration must be above zero and at most %v", MaxDuration)
	case p.Talk.Min <= 0 || p.Talk.Max < p.Talk.Min || p.Pause.Min < 0 || p.Pause.Max < p.Pause.Min:
		return errors.New("a talk burst must last longer than zero, and a range must begin with its shorter end")
	case p.Delay < 0 || p.Jitter < 0 || p.ClockOffset < 0 || p.Partitions < 0 || p.Restarts < 0 || !(p.Burst >= 0):
		return errors.New("delays, offsets and counts cannot be negative")
	case max(p.Talk.Max, p.Pause.Max, p.Delay, p.Jitter) > MaxDuration || p.ClockOffset > maxClockOffset:
		return fmt.Errorf("no span may be over %v, nor a clock wrong by more than %v", MaxDuration, maxClockOffset)
	case p.Burst > 1 && p.Loss < 1 && p.Loss > p.Burst/(p.Burst+1):
		return fmt.Errorf("losses of %g packets in a row cannot add up to more than %.0f%%", p.Burst, 100*p.Burst/(p.Burst+1))
	default:
		return nil
	}
}

// trial is a Plan being run.
type trial struct {
	Plan
	world *sim.World
	// random is for the users alone, so that they act the same whatever the radios and the link do.
	random *rand.Rand
	crews  []*crew
	crewOf map[*sim.Radio]*crew
	tally  tally
}

// Run carries out a plan. The same plan gives the same result.
func Run(ctx context.Context, plan Plan) (Result, error) {
	if err := plan.validate(); err != nil {
		return Result{}, err
	}
	t := &trial{Plan: plan, world: sim.New(plan.Seed), random: rand.New(rand.NewPCG(plan.Seed, 1)), crewOf: map[*sim.Radio]*crew{}}
	t.world.Network.Conditions = plan.Conditions
	t.world.Watch = sim.Watch{Sent: t.sent, Voice: t.voice, Gate: t.gate}
	if err := t.addRadios(); err != nil {
		return Result{}, err
	}
	for _, c := range t.crews {
		t.world.After(t.draw(t.Pause), c.next)
	}
	for t.world.Now() < t.Duration {
		t.world.Run(min(time.Second, t.Duration-t.world.Now()))
		if err := errors.Join(ctx.Err(), t.world.Err()); err != nil {
			return Result{}, err
		}
		if t.Progress != nil {
			t.Progress(t.world.Now())
		}
	}
	return t.result(), nil
}

func (t *trial) draw(s Span) time.Duration {
	return s.Min + time.Duration(t.random.Int64N(int64(s.Max-s.Min)+1))
}

func (t *trial) addRadios() error {
	for i := range t.Groups {
		t.crews = append(t.crews, &crew{trial: t, group: sim.NewGroup(fmt.Sprintf("group%d", i+1), i, false)})
	}
	for i := range t.Radios {
		c := t.crews[i%t.Groups]
		r, err := t.world.Add(fmt.Sprintf("radio%d", i+1), c.group)
		if err != nil {
			return err
		}
		place := float64(len(c.radios))
		plain := int((place+1)*t.Plain) > int(place*t.Plain)
		if err := r.Reconfigure(func(cfg *config.Config) error { return t.configure(cfg, plain) }); err != nil {
			return err
		}
		r.ClockOffset = t.draw(Span{-t.ClockOffset, t.ClockOffset})
		t.drawHiddenPairs(r, c.radios)
		c.radios, t.crewOf[r] = append(c.radios, r), c
	}
	for _, r := range slices.Backward(t.world.Radios) {
		r.SwitchOn()
	}
	return nil
}

func (t *trial) configure(cfg *config.Config, plain bool) error {
	for _, setting := range t.Settings {
		name, value, _ := strings.Cut(setting, "=")
		if err := cfg.Set(name, value); err != nil {
			return err
		}
	}
	cfg.Link.Remedies = cfg.Link.Remedies && !plain
	return nil
}

// drawHiddenPairs draws which of the others a radio cannot hear, or be heard by.
func (t *trial) drawHiddenPairs(r *sim.Radio, others []*sim.Radio) {
	if t.Hidden == 0 && t.OneWay == 0 {
		return
	}
	for _, other := range others {
		a, b := r, other
		if t.random.IntN(2) == 0 {
			a, b = b, a
		}
		u := t.random.Float64()
		if u < t.Hidden+t.OneWay {
			t.world.Deafen(a, b)
		}
		if u < t.Hidden {
			t.world.Deafen(b, a)
		}
	}
}
