package scenario_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// randomAutoScenario has radios in auto mode talk while their coverage, their links and the server come and go.
func randomAutoScenario(source rand.Source) string {
	g := &generator{Rand: rand.New(source)}
	g.radios = []string{"ana", "ben", "cy", "dee", "eli"}[:3+g.IntN(3)]
	g.groups = []string{"crew", "fire"}[:1+g.IntN(2)]
	queueing, groupType := g.IntN(2) == 0, pick(g, "prearranged", "prearranged", "chat")
	g.line("groups %s", strings.Join(g.groups, " "))
	g.line("server %s crew.type=%s crew.queueing=%v timers.t2=%s timers.t4=%s", pick(g, "udp", "tcp"), groupType, queueing, pick(g, "5s", "30s"), pick(g, "2s", "30s"))
	for _, name := range g.radios {
		g.line("radios %s network.mode=auto crew.type=%s group.queueing=%v group.answer=%s audio.codec=%s network.pre_established=%v", name, groupType, queueing,
			pick(g, "auto", "auto", "auto", "manual"), pick(g, "amr-wb", "amr-wb", "opus"), g.IntN(3) == 0)
	}
	g.uplinks()
	for range 20 + g.IntN(60) {
		pick(g, g.talk, g.talk, g.talk, g.talk, g.talk, g.networkCommand, g.coverageFault, g.coverageFault, g.callForHelp)()
		g.line("wait %dms", pick(g, 0, g.IntN(20), g.IntN(200), g.IntN(200), g.IntN(700), g.IntN(1500), g.IntN(6000)))
	}
	g.checkFallback()
	g.line("wind-down")
	return g.text.String()
}

func (g *generator) coverageFault() {
	if g.IntN(4) == 0 {
		g.line("%s", pick(g, "server off", "server restart", "server stop", "server on", "server on", "heal", "partition "+g.radio()))
		return
	}
	g.line("%s tries %s", g.radio(), pick(g, "loses-coverage", "loses-coverage", "gains-coverage", "gains-coverage", "link-down", "link-up", "link-up",
		"restart", "changes-address", "sending-fails", "network mode direct", "network mode network", "network mode auto", "network mode auto"))
}

// checkFallback ends the faults. Of all who then press, one must be heard by all, and stay so when either service goes.
func (g *generator) checkFallback() {
	g.line("network loss=0 delay=5ms jitter=0s duplicate=0 reorder=0\nheal\nserver on\nall on\nall gains-coverage\nall link-up\nall network mode auto")
	g.line("all set group.answer=auto\nall group affiliate crew\nall release\nall tries ptt withdraw\nall tries alert cancel\nall tries private hangup\nwait 40s")
	for _, group := range g.groups {
		g.line("all tries group normal %s", group)
	}
	g.line("all group select crew\ninsist all network=registered affiliated=true\nwait 70s")
	g.line("all press\nwait 1s\ninsist all agree\nall release\nall tries ptt withdraw\nwait 1s")

	talker := g.radio()
	others := strings.Join(slices.DeleteFunc(slices.Clone(g.radios), func(r string) bool { return r == talker }), ",")
	faults := []string{"server off", talker + " loses-coverage", talker + " link-down", talker + " out-of-range"}
	g.line("%s press\nwait 1s\nmark\n%s\nwait 2s\ninsist %s played %[1]s 99..101", talker, pick(g, faults...), others)
	g.line("%s release\nheal\nserver on\nall gains-coverage\nall link-up\nwait 30s", talker)

	g.line("%s\n%s alert raise\n%[2]s press\nwait 1100ms\ninsist %s hearing %[2]s", pick(g, faults...), talker, others)
	g.line("%s release\nheal\nserver on\nall gains-coverage\nall link-up\nwait 30s", talker)
}

func TestRandomScenariosInAutoMode(t *testing.T) {
	if testing.Short() {
		runWithCallsForHelp(t, randomAutoScenario, 1, 20)
	} else {
		runWithCallsForHelp(t, randomAutoScenario, 1, 200)
	}
}
