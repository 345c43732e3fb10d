package scenario_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"mcpttd/internal/tools/sim/scenario"
)

var onlySeed = flag.Uint64("seed", 0, "run the random story with this seed alone, and print it")

// author writes a random story: radios that differ, users who do anything, and
// a network that does its worst. Then the faults stop, and all must come right.
type author struct {
	*rand.Rand
	text   strings.Builder
	radios []string
	groups []string
	draft  bool
	// mixed says that some radios follow the plain standard, which does not promise to come right.
	mixed bool
}

func pick[T any](a *author, choices ...T) T { return choices[a.IntN(len(choices))] }

func (a *author) line(format string, args ...any) { fmt.Fprintf(&a.text, format+"\n", args...) }

func (a *author) radio() string { return pick(a, a.radios...) }

func randomStory(source rand.Source) string {
	a := &author{Rand: rand.New(source)}
	a.cast()
	for range 20 + a.IntN(60) {
		pick(a, a.talk, a.talk, a.talk, a.groupCommand, a.groupCommand, a.privateCommand, a.privateCommand, a.fault,
			a.talk, a.fault, a.callForHelp)()
		a.line("wait %dms", pick(a, 0, a.IntN(20), a.IntN(200), a.IntN(200), a.IntN(1500), a.IntN(6000)))
	}
	a.ending()
	return a.text.String()
}

func (a *author) cast() {
	a.radios = []string{"ana", "ben", "cy", "dee", "eli", "fay"}[:2+a.IntN(5)]
	a.groups = []string{"crew", "fire"}[:1+a.IntN(2)]
	a.draft, a.mixed = a.IntN(6) == 0, a.IntN(6) == 0
	a.line("groups %s %s", strings.Join(a.groups, " "), pick(a, "", "", "ip=6"))
	a.line("set group.queueing=%v group.queue_limit=%d timers.floor.t206=%s", a.IntN(2) == 0, pick(a, 1, 8), pick(a, "3s", "27s"))
	a.line("set timers.group.tfg14=%s kms=one key-time=%s", pick(a, "4s", "255s"), pick(a, "20ms", "400ms"))
	if a.draft {
		a.line("set link.dialect=draft")
	}
	for _, name := range a.radios {
		a.line("radios %s user.priority=%d clock=%s group.answer=%s private.answer=%s audio.codec=%s security.private=%s link.remedies=%v",
			name, pick(a, 0, 0, 5), pick(a, "0s", "0s", "1970", "-100s", "40000h"), pick(a, "auto", "auto", "auto", "manual"),
			pick(a, "auto", "auto", "manual"), pick(a, "amr-wb", "amr-wb", "opus"), pick(a, "off", "off", "preferred"),
			!a.mixed || a.IntN(2) == 0)
	}
	a.network()
	pick(a, func() {}, func() {}, a.chain, a.oneWayLinks)()
}

// chain has each radio hear only its neighbours in a random order.
func (a *author) chain() {
	order := a.Perm(len(a.radios))
	for i, listener := range order {
		for j, sender := range order {
			if i-j > 1 || j-i > 1 {
				a.line("%s deaf-to %s", a.radios[listener], a.radios[sender])
			}
		}
	}
}

// oneWayLinks breaks a third of the links in one direction, and may leave a radio that hears nothing.
func (a *author) oneWayLinks() {
	for _, listener := range a.radios {
		for _, sender := range a.radios {
			if a.IntN(3) == 0 {
				a.line("%s deaf-to %s", listener, sender)
			}
		}
	}
	if a.IntN(3) == 0 {
		a.line("%s deaf-to all", a.radio())
	}
}

// callForHelp has a user in distress press, and leaves the invariant time to judge who heard.
func (a *author) callForHelp() {
	user := a.radio()
	if a.IntN(2) == 0 {
		a.line("network loss=0")
	}
	a.line("%s tries release\n%[1]s tries alert raise %s", user, pick(a, a.groups...))
	a.line("wait %dms\n%s tries press\nwait 1100ms", pick(a, 0, a.IntN(300), a.IntN(3000)), user)
	if a.IntN(3) > 0 {
		a.line("%s tries release\n%[1]s tries alert cancel", user)
	}
}

func (a *author) network() {
	a.line("network loss=%d%% burst=%d delay=%dms jitter=%dms duplicate=%d%% reorder=%d%%", pick(a, 0, 10, 30, 60),
		pick(a, 1, 5), pick(a, 1, 5, 30), pick(a, 0, 0, 80), pick(a, 0, 20), pick(a, 0, 20))
}

func (a *author) talk() {
	a.line("%s tries %s", a.radio(), pick(a, "press", "press", "press", "release", "release", "ptt withdraw", "ptt position"))
}

func (a *author) groupCommand() {
	a.line("%s tries %s %s", a.radio(), pick(a, "group call", "group call", "group leave", "group accept", "group reject",
		"group select", "group emergency", "group peril", "group normal", "group normal", "group broadcast",
		"alert raise", "alert cancel"), pick(a, a.groups...))
}

func (a *author) privateCommand() {
	call := fmt.Sprintf("call %s %s %s %s", a.radio(), pick(a, "", "", "--manual"), pick(a, "", "", "--emergency"), pick(a, "", "", "--no-floor"))
	a.line("%s tries private %s", a.radio(), pick(a, call, call, call, "accept", "accept", "reject", "hangup", "emergency", "normal"))
}

func (a *author) fault() {
	switch a.IntN(8) {
	case 5:
		pick(a, a.chain, a.oneWayLinks)()
	case 0:
		a.network()
	case 1:
		a.line("partition %s", strings.Join(a.radios[:1+a.IntN(len(a.radios)-1)], ","))
	case 2:
		a.line("%s deaf-to %s", a.radio(), a.radio())
	case 3:
		a.line("heal")
	case 4:
		a.line("%s set clock=%s", a.radio(), pick(a, "0s", "1970", "9000h"))
	default:
		a.line("%s tries %s", a.radio(), pick(a, "restart", "restart", "off", "on", "link-down", "link-up",
			"microphone-fails", "microphone-works", "sending-fails", "text send hello"))
	}
}

func (a *author) ending() {
	a.line("network loss=0 delay=5ms jitter=0s duplicate=0 reorder=0\nheal\nall on\nall link-up\nall microphone-works\nwait 300ms")
	if !a.mixed {
		a.comesRight()
	}
	a.line("wind-down")
}

func (a *author) comesRight() {
	caller, talker, callType := a.radio(), a.radio(), "basic"
	if !a.draft {
		// Whatever went before, and whoever had left the call, an emergency wins.
		callType = "emergency"
		a.line("%s group emergency crew", caller)
	} else {
		a.line("%s group call crew", caller)
	}
	a.line("all release\nall tries alert cancel\nall tries ptt withdraw\nwait 45s\ninsist all agree")
	a.line("all tries private hangup\nall group select crew\nall group call\nwait 15s")
	a.line("insist all state=S3 call_type=%s\ninsist all agree", callType)
	for _, g := range a.groups[1:] {
		a.line("all tries group leave %s", g)
	}
	a.line("all press\nwait 1s\ninsist all agree\nall release\nall tries ptt withdraw\nwait 5s")
	a.line("%s press\nwait 300ms\ninsist %[1]s talking\ninsist all talker=%[1]s", talker)
	for _, r := range a.radios {
		if r != talker {
			a.line("insist %s hearing %s", r, talker)
		}
	}
}

func runRandomStories(t *testing.T, first, count uint64) {
	t.Helper()
	if *onlySeed != 0 {
		first, count = *onlySeed, 1
	}
	failures, heard := 0, 0
	for seed := first; seed < first+count && failures < 8; seed++ {
		story := randomStory(rand.NewPCG(seed, seed))
		if *onlySeed != 0 {
			t.Logf("the story, for `mcpttctl sim --seed %d FILE`:\n%s", seed, story)
		}
		result, err := scenario.Run(story, scenario.Options{Seed: seed})
		if heard += result.CallsForHelpHeard; err != nil {
			failures++
			t.Errorf("seed %d (add -seed %[1]d to print its scenario): %v", seed, err)
		}
	}
	t.Logf("%d listeners were checked to play a user in distress", heard)
	if *onlySeed == 0 && heard < int(count) {
		t.Error("that is under one for each story")
	}
}

func TestRandomStories(t *testing.T) {
	if testing.Short() {
		runRandomStories(t, 1, 20)
	} else {
		runRandomStories(t, 1, 300)
	}
}
