package scenario_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"mcpttd/internal/tools/sim/scenario"
)

var onlySeed = flag.Uint64("seed", 0, "run the random scenario with this seed alone, and print it")

// generator writes a random scenario, with varied settings, user actions and
// network faults. Then the faults stop, and the radios must recover.
type generator struct {
	*rand.Rand
	text   strings.Builder
	radios []string
	groups []string
	draft  bool
	// mixed says that some radios follow the plain standard, which may not recover.
	mixed bool
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) line(format string, args ...any) { fmt.Fprintf(&g.text, format+"\n", args...) }

func (g *generator) radio() string { return pick(g, g.radios...) }

func randomScenario(source rand.Source) string {
	g := &generator{Rand: rand.New(source)}
	g.declareRadios()
	for range 20 + g.IntN(60) {
		pick(g, g.talk, g.talk, g.talk, g.groupCommand, g.groupCommand, g.privateCommand, g.privateCommand, g.fault,
			g.talk, g.fault, g.callForHelp)()
		g.line("wait %dms", pick(g, 0, g.IntN(20), g.IntN(200), g.IntN(200), g.IntN(1500), g.IntN(6000)))
	}
	g.ending()
	return g.text.String()
}

func (g *generator) declareRadios() {
	g.radios = []string{"ana", "ben", "cy", "dee", "eli", "fay"}[:2+g.IntN(5)]
	g.groups = []string{"crew", "fire"}[:1+g.IntN(2)]
	g.draft, g.mixed = g.IntN(6) == 0, g.IntN(6) == 0
	g.line("groups %s %s", strings.Join(g.groups, " "), pick(g, "", "", "ip=6"))
	g.line("set group.queueing=%v group.queue_limit=%d timers.floor.t206=%s", g.IntN(2) == 0, pick(g, 1, 8), pick(g, "3s", "27s"))
	g.line("set timers.group.tfg14=%s kms=one key-time=%s", pick(g, "4s", "255s"), pick(g, "20ms", "400ms"))
	if g.draft {
		g.line("set link.dialect=draft")
	}
	for _, name := range g.radios {
		g.line("radios %s user.priority=%d clock=%s group.answer=%s private.answer=%s audio.codec=%s security.private=%s link.remedies=%v",
			name, pick(g, 0, 0, 5), pick(g, "0s", "0s", "1970", "-100s", "40000h"), pick(g, "auto", "auto", "auto", "manual"),
			pick(g, "auto", "auto", "manual"), pick(g, "amr-wb", "amr-wb", "opus"), pick(g, "off", "off", "preferred"),
			!g.mixed || g.IntN(2) == 0)
	}
	g.network()
	pick(g, func() {}, func() {}, g.chain, g.oneWayLinks)()
}

// chain has each radio hear only its neighbours in a random order.
func (g *generator) chain() {
	order := g.Perm(len(g.radios))
	for i, listener := range order {
		for j, sender := range order {
			if i-j > 1 || j-i > 1 {
				g.line("%s deaf-to %s", g.radios[listener], g.radios[sender])
			}
		}
	}
}

// oneWayLinks breaks a third of the links in one direction, and may leave a radio that hears nothing.
func (g *generator) oneWayLinks() {
	for _, listener := range g.radios {
		for _, sender := range g.radios {
			if g.IntN(3) == 0 {
				g.line("%s deaf-to %s", listener, sender)
			}
		}
	}
	if g.IntN(3) == 0 {
		g.line("%s deaf-to all", g.radio())
	}
}

// callForHelp has a user in distress press, and waits long enough for the invariant to check who heard.
func (g *generator) callForHelp() {
	user := g.radio()
	if g.IntN(2) == 0 {
		g.line("network loss=0")
	}
	g.line("%s tries release\n%[1]s tries alert raise %s", user, pick(g, g.groups...))
	g.line("wait %dms\n%s tries press\nwait 1100ms", pick(g, 0, g.IntN(300), g.IntN(3000)), user)
	if g.IntN(3) > 0 {
		g.line("%s tries release\n%[1]s tries alert cancel", user)
	}
}

func (g *generator) network() {
	g.line("network loss=%d%% burst=%d delay=%dms jitter=%dms duplicate=%d%% reorder=%d%%", pick(g, 0, 10, 30, 60),
		pick(g, 1, 5), pick(g, 1, 5, 30), pick(g, 0, 0, 80), pick(g, 0, 20), pick(g, 0, 20))
}

func (g *generator) talk() {
	g.line("%s tries %s", g.radio(), pick(g, "press", "press", "press", "release", "release", "ptt withdraw", "ptt position"))
}

func (g *generator) groupCommand() {
	g.line("%s tries %s %s", g.radio(), pick(g, "group call", "group call", "group leave", "group accept", "group reject",
		"group select", "group emergency", "group peril", "group normal", "group normal", "group broadcast",
		"alert raise", "alert cancel"), pick(g, g.groups...))
}

func (g *generator) privateCommand() {
	call := fmt.Sprintf("call %s %s %s %s", g.radio(), pick(g, "", "", "--manual"), pick(g, "", "", "--emergency"), pick(g, "", "", "--no-floor"))
	g.line("%s tries private %s", g.radio(), pick(g, call, call, call, "accept", "accept", "reject", "hangup", "emergency", "normal"))
}

func (g *generator) fault() {
	switch g.IntN(8) {
	case 5:
		pick(g, g.chain, g.oneWayLinks)()
	case 0:
		g.network()
	case 1:
		g.line("partition %s", strings.Join(g.radios[:1+g.IntN(len(g.radios)-1)], ","))
	case 2:
		g.line("%s deaf-to %s", g.radio(), g.radio())
	case 3:
		g.line("heal")
	case 4:
		g.line("%s set clock=%s", g.radio(), pick(g, "0s", "1970", "9000h"))
	default:
		g.line("%s tries %s", g.radio(), pick(g, "restart", "restart", "off", "on", "link-down", "link-up",
			"microphone-fails", "microphone-works", "sending-fails", "text send hello"))
	}
}

func (g *generator) ending() {
	g.line("network loss=0 delay=5ms jitter=0s duplicate=0 reorder=0\nheal\nall on\nall link-up\nall microphone-works\nwait 300ms")
	if !g.mixed {
		g.checkRecovery()
	}
	g.line("wind-down")
}

func (g *generator) checkRecovery() {
	caller, talker, callType := g.radio(), g.radio(), "basic"
	if !g.draft {
		// Whatever went before, and whoever had left the call, an emergency wins.
		callType = "emergency"
		g.line("%s group emergency crew", caller)
	} else {
		g.line("%s group call crew", caller)
	}
	g.line("all release\nall tries alert cancel\nall tries ptt withdraw\nwait 45s\ninsist all agree")
	g.line("all tries private hangup\nall group select crew\nall group call\nwait 15s")
	g.line("insist all state=S3 call_type=%s\ninsist all agree", callType)
	for _, group := range g.groups[1:] {
		g.line("all tries group leave %s", group)
	}
	g.line("all press\nwait 1s\ninsist all agree\nall release\nall tries ptt withdraw\nwait 5s")
	g.line("%s press\nwait 300ms", talker)
	g.checkHeardByAll(talker)
}

func (g *generator) checkHeardByAll(talker string) {
	g.line("insist %s talking\ninsist all talker=%[1]s", talker)
	for _, r := range g.radios {
		if r != talker {
			g.line("insist %s hearing %s", r, talker)
		}
	}
}

// runRandomScenarios returns how many listeners were checked to play a user in distress.
func runRandomScenarios(t *testing.T, write func(rand.Source) string, first, count uint64) (heard int) {
	t.Helper()
	t.Parallel()
	if *onlySeed != 0 {
		first, count = *onlySeed, 1
	}
	failures := 0
	for seed := first; seed < first+count && failures < 8; seed++ {
		text := write(rand.NewPCG(seed, seed))
		if *onlySeed != 0 {
			t.Logf("the scenario, for `mcpttctl sim --seed %d FILE`:\n%s", seed, text)
		}
		result, err := scenario.Run(text, scenario.Options{Seed: seed})
		if heard += result.CallsForHelpHeard; err != nil {
			failures++
			t.Errorf("seed %d (add -seed %[1]d to print its scenario): %v", seed, err)
		}
	}
	return heard
}

// runWithCallsForHelp also checks that the scenarios have put the promise to a user in distress to the test.
func runWithCallsForHelp(t *testing.T, write func(rand.Source) string, first, count uint64) {
	t.Helper()
	heard := runRandomScenarios(t, write, first, count)
	t.Logf("%d listeners were checked to play a user in distress", heard)
	if *onlySeed == 0 && heard < int(count) {
		t.Error("that is fewer than one for each scenario")
	}
}

func TestRandomScenarios(t *testing.T) {
	if testing.Short() {
		runWithCallsForHelp(t, randomScenario, 1, 20)
	} else {
		runWithCallsForHelp(t, randomScenario, 1, 300)
	}
}
