package scenario_test

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// randomBridgeScenario has meshes split and join while their bridges, the coverage and the server come and go.
func randomBridgeScenario(source rand.Source) string {
	g := &generator{Rand: rand.New(source)}
	g.declareMeshes()
	for range 3 + g.IntN(4) {
		if g.IntN(2) == 0 {
			g.uplinks()
			for range 5 + g.IntN(25) {
				pick(g, g.talk, g.talk, g.talk, g.talk, g.meshFault, g.meshFault, g.bridgedCommand, g.callForHelp)()
				g.line("wait %dms", pick(g, 0, g.IntN(20), g.IntN(200), g.IntN(200), g.IntN(700), g.IntN(1500), g.IntN(4000)))
			}
		}
		g.settle()
		pick(g, g.checkEachBurst, g.checkContention, g.checkContention)()
	}
	g.checkBridgedRecovery()
	g.line("wind-down")
	return g.text.String()
}

func (g *generator) declareMeshes() {
	queueing, groupType := g.IntN(2) == 0, pick(g, "prearranged", "prearranged", "chat")
	g.groups = []string{"crew"}
	g.line("server %s crew.type=%s crew.queueing=%v timers.t4=%s", pick(g, "udp", "tcp"), groupType, queueing, pick(g, "2s", "30s"))
	g.line("set crew.type=%s group.queueing=%v", groupType, queueing)
	add := func(names []string, settings ...string) {
		for _, name := range names {
			g.radios = append(g.radios, name)
			g.line("radios %s audio.codec=%s network.pre_established=%v %s", name, pick(g, "amr-wb", "amr-wb", "opus"), g.IntN(4) == 0, pick(g, settings...))
		}
	}
	bridges := []string{"bo", "bea", "bill"}[:1+g.IntN(3)]
	add(bridges, "network.mode=auto group.bridge=true")
	add([]string{"dan", "dee"}, "network.mode=direct")
	add([]string{"ana", "al"}[:g.IntN(3)], "network.mode=auto")
	add([]string{"ned", "nia"}[:1+g.IntN(2)], "network.mode=network")
	for _, name := range bridges {
		g.line("server set %s.allow=%s", name, pick(g, "speak-for", "speak-for", ""))
	}
	g.split()
}

// split makes up to three meshes.
func (g *generator) split() {
	meshes := make([][]string, 1+g.IntN(3))
	for _, r := range g.radios {
		i := g.IntN(len(meshes))
		meshes[i] = append(meshes[i], r)
	}
	var lists []string
	for _, mesh := range meshes {
		if len(mesh) > 0 {
			lists = append(lists, strings.Join(mesh, ","))
		}
	}
	g.line("partition %s", strings.Join(lists, " "))
}

func (g *generator) meshFault() {
	switch g.IntN(8) {
	case 0:
		g.line("server %s", pick(g, "off", "restart", "stop", "on", "on", "on"))
	case 1, 2, 3:
		g.split()
	default:
		g.line("%s tries %s", g.radio(), pick(g, "loses-coverage", "gains-coverage", "gains-coverage", "link-down", "link-up", "link-up", "off", "on", "on", "restart"))
	}
}

func (g *generator) bridgedCommand() {
	g.line("%s tries %s", g.radio(), pick(g, "group emergency", "group peril", "group normal", "group normal", "group broadcast",
		"alert raise", "alert cancel", "text send hello"))
}

// settle leaves the meshes as they are, but ends all else, and lets the radios find out who has the server.
func (g *generator) settle() {
	g.line("network loss=0 delay=%dms jitter=0s duplicate=0 reorder=0", pick(g, 1, 5, 20))
	g.line("%s\nall tries release\nall tries ptt withdraw\nall tries alert cancel\nwait 70s", pick(g, "server on", "server on", "server on", "wait 0s"))
}

func (g *generator) checkEachBurst() {
	for range 4 {
		talker := g.radio()
		g.line("mark\n%s tries press\nwait %dms\n%[1]s tries release\nwait 1s", talker, 400+g.IntN(2000))
		g.line("insist all joined got %s", talker)
	}
}

func (g *generator) checkContention() {
	for range 1 + g.IntN(3) {
		g.line("%s tries press\nwait %dms", g.radio(), pick(g, 0, g.IntN(150), g.IntN(1000)))
	}
	for range 1 + g.IntN(3) {
		g.meshFault()
		g.line("wait 1s\ninsist all one-talker\nwait 2s\ninsist all reached")
	}
}

// checkBridgedRecovery ends the faults. Nothing may stay raised, and a call for help must then reach everybody, once.
func (g *generator) checkBridgedRecovery() {
	g.line("heal\nserver on\nall on\nall gains-coverage\nall link-up")
	g.settle()
	g.line("insist all alerts 0\ninsist server alerts 0")
	talker, caller := g.radio(), g.radio()
	g.line("%s press\nwait 1s\n%s alert raise\nwait 500ms\n%[2]s press\nwait 1100ms\ninsist %[2]s talking\ninsist all one-talker\ninsist all reached", talker, caller)
	g.line("insist all call_type=emergency\nall release\n%s alert cancel\nwait 1s\ninsist all alerts 0\n%[1]s group normal\nwait 15s", caller)
	g.line("insist dan,dee call_type=basic\nmark\nwait 10s\ninsist all told call-type 0")
}

func TestRandomScenariosWithBridges(t *testing.T) {
	if testing.Short() {
		runRandomScenarios(t, randomBridgeScenario, 1, 10)
	} else {
		runRandomScenarios(t, randomBridgeScenario, 1, 100)
	}
}
