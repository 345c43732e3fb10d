//go:build soak

package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

var (
	soakTime = flag.Duration("soak.time", 3*time.Minute, "how long the radios are kept busy")
	soakSeed = flag.Uint64("soak.seed", 1, "chooses what happens to them")
	// At the usual 100, garbage takes minutes to fill the least heap of 4 MiB, and would look like a leak or hide one.
	soakGOGC = flag.Int("soak.gogc", 10, "the daemons' GOGC")
)

const (
	soakRadios = 30
	// Only the first few are ever restarted, so that the rest have the whole run in which to leak.
	soakRestarted = 6
	soakLoss      = 0.1
	soakStep      = 500 * time.Millisecond
)

// gauges are what must not grow, with the room that each has for noise: a
// finishing request, or a heap that is caught just before its collection.
var gauges = []struct {
	name  string
	unit  float64
	noise float64
}{
	{"process_resident_memory_bytes", 1 << 20, 2},
	{"go_goroutines", 1, 3},
	{"process_open_fds", 1, 2},
}

type soak struct {
	*site
	radios []*radio
	random *rand.Rand
	done   map[string]int
}

func TestSoak(t *testing.T) {
	k := soak{site: newSite(t), random: rand.New(rand.NewPCG(*soakSeed, 0)), done: map[string]int{}}
	k.common = settings{"audio.codec": "amr-wb"} // the default timers
	for i := range soakRadios {
		r := k.prepare(fmt.Sprint("radio", i), station.Crew(settings{"queueing": true}))
		r.Wrapper = []string{"env", fmt.Sprint("GOGC=", *soakGOGC)}
		r.SwitchOn()
		k.radios = append(k.radios, r)
	}
	// The first third only fills what is bounded, such as the speech kept for replay.
	k.randomUse(*soakTime / 3)
	before := k.measure()
	k.randomUse(*soakTime * 2 / 3)
	after := k.measure()

	t.Logf("%d radios for %v at %.0f%% loss, seed %d: %v", soakRadios, *soakTime, 100*soakLoss, *soakSeed, k.done)
	for _, g := range gauges {
		var first, last, most float64
		for i, r := range k.radios[soakRestarted:] {
			was, is := before[i][g.name]/g.unit, after[i][g.name]/g.unit
			if was == 0 || is > was+g.noise {
				t.Errorf("%s: %s went from %.1f to %.1f", r.Name, g.name, was, is)
			}
			first, last, most = first+was, last+is, max(most, is-was)
		}
		count := float64(len(before))
		t.Logf("%s, in units of %.0f: mean %.1f, then %.1f; greatest growth %.1f", g.name, g.unit, first/count, last/count, most)
	}
}

// randomUse has users talk, call and write while the network loses packets and splits, and radios lose power.
func (k soak) randomUse(length time.Duration) {
	k.setLoss(soakLoss)
	ctx, cancel := context.WithTimeout(k.t.Context(), length)
	defer cancel()
	var users sync.WaitGroup
	for ; ctx.Err() == nil; time.Sleep(soakStep) {
		k.done[k.step(ctx, &users)]++
	}
	users.Wait()
	must(k.t, k.Heal())
	k.setLoss(0)
}

// step makes one thing happen. Users ignore refusals, which are part of such use.
func (k soak) step(ctx context.Context, users *sync.WaitGroup) string {
	r, other := k.radios[k.random.IntN(soakRadios)], k.radios[k.random.IntN(soakRadios)]
	briefly := func(begin api.Command, end api.Action) {
		users.Go(func() {
			_ = r.Client.Do(ctx, begin)
			_ = r.Client.Say(ctx, smoke.speech(k.t))
			_ = r.Client.Do(k.t.Context(), api.Command{Action: end})
		})
	}
	switch n := k.random.IntN(20); {
	case n < 7:
		users.Go(func() { _ = r.Client.Say(ctx, ladder.speech(k.t)) })
		return "talk bursts"
	case n < 10:
		briefly(api.Command{Action: api.PrivateCall, User: string(other.User)}, api.PrivateHangUp)
		return "private calls"
	case n < 11:
		briefly(api.Command{Action: api.GroupEmergency}, api.GroupNormal)
		return "emergencies"
	case n < 12:
		briefly(api.Command{Action: api.AlertRaise}, api.AlertCancel)
		return "alerts"
	case n < 13:
		_, _ = r.Client.SendText(ctx, api.TextRequest{Text: string(climbers)})
		return "texts"
	case n < 15:
		r.reload(nil)
		return "reloads"
	case n < 17:
		r = k.radios[k.random.IntN(soakRestarted)]
		r.Kill()
		r.SwitchOn()
		return "restarts"
	case n < 19:
		var island []*netns.Host
		for _, i := range k.random.Perm(soakRadios)[:1+k.random.IntN(soakRadios/2)] {
			island = append(island, k.radios[i].Host)
		}
		must(k.t, k.Partition(island))
		return "partitions"
	default:
		must(k.t, k.Heal())
		return "heals"
	}
}

func (k soak) setLoss(fraction float64) {
	for _, r := range k.radios {
		r.Must(r.Host.SetLoss(fraction))
	}
}

// measure brings every radio into one quiet call, checks that it carries
// speech to all, and returns the metrics of those that are never restarted.
func (k soak) measure() (metrics []map[string]float64) {
	for _, r := range k.radios {
		_ = r.Client.Do(k.t.Context(), api.Command{Action: api.PrivateHangUp}) // most have no such call
	}
	talker := k.radios[0]
	for _, r := range k.radios {
		r.Until("the floor is free", func(s api.Status) bool { return crew(s).Talker == "" && len(s.Private) == 0 })
		r.ForgetEvents()
		r.skip()
	}
	talker.tells(flood, k.radios[1:]...)
	for _, r := range k.radios[soakRestarted:] {
		samples, err := r.Metrics(k.t.Context())
		r.Must(err)
		metrics = append(metrics, samples)
	}
	return metrics
}
