package scenario_test

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// randomNetworkScenario is randomScenario for radios that have a server.
func randomNetworkScenario(source rand.Source) string {
	g := &generator{Rand: rand.New(source)}
	g.declareFleet()
	for range 20 + g.IntN(40) {
		pick(g, g.talk, g.talk, g.talk, g.talk, g.networkCommand, g.networkCommand, g.networkCommand, g.radioFault, g.radioFault, g.serverFault)()
		g.line("wait %dms", pick(g, 0, g.IntN(20), g.IntN(20), g.IntN(200), g.IntN(200), g.IntN(1500), g.IntN(6000)))
	}
	g.checkNetworkRecovery()
	g.line("wind-down")
	return g.text.String()
}

func (g *generator) declareFleet() {
	g.radios = []string{"ana", "ben", "cy", "dee", "eli"}[:2+g.IntN(4)]
	g.groups = []string{"crew", "fire"}[:1+g.IntN(2)]
	groupType := pick(g, "prearranged", "prearranged", "chat")
	g.line("groups %s %s", strings.Join(g.groups, " "), pick(g, "", "", "ip=6"))
	g.line("server %s crew.type=%s crew.queueing=%v timers.t2=%s timers.t4=%s timers.tng2=%s timers.session_expires=%s", pick(g, "udp", "tcp"),
		groupType, g.IntN(2) == 0, pick(g, "3s", "30s"), pick(g, "2s", "30s"), pick(g, "4s", "300s"), pick(g, "90s", "1800s"))
	g.line("set timers.group.ty=10s")
	for _, name := range g.radios {
		g.line("radios %s nat=%v clock=%s group.answer=%s crew.type=%s audio.codec=%s", name, g.IntN(2) == 0, pick(g, "0s", "0s", "1970", "40000h"),
			pick(g, "auto", "auto", "auto", "manual"), pick(g, groupType, "chat"), pick(g, "amr-wb", "amr-wb", "opus"))
	}
	g.uplinks()
}

func (g *generator) uplinks() {
	g.line("network loss=%d%% burst=%d delay=%dms jitter=%dms duplicate=%d%% reorder=%d%%", pick(g, 0, 0, 10, 30),
		pick(g, 1, 5), pick(g, 1, 5, 60), pick(g, 0, 0, 80), pick(g, 0, 20), pick(g, 0, 20))
}

func (g *generator) networkCommand() {
	g.line("%s tries group %s %s", g.radio(), pick(g, "call", "call", "leave", "accept", "reject", "select", "emergency", "peril",
		"normal", "normal", "broadcast", "affiliate", "affiliate", "deaffiliate"), pick(g, g.groups...))
}

func (g *generator) radioFault() {
	if g.IntN(6) == 0 {
		g.uplinks()
		return
	}
	g.line("%s tries %s", g.radio(), pick(g, "restart", "off", "on", "on", "loses-coverage", "gains-coverage", "gains-coverage", "nat-forgets",
		"changes-address", "sending-fails", "network mode direct", "network mode network", "network mode network", "network mode auto",
		"set network.password=guess", "set network.password=secret", "set audio.volume=50"))
}

func (g *generator) serverFault() {
	user, group := g.radio(), pick(g, g.groups...)
	g.line("server %s", pick(g, "restart", "restart", "off", "stop", "on", "on", "on", "set "+user+".priority=5", "set "+group+".queueing=true",
		"set "+group+".disabled="+pick(g, "true", "false"), "set "+group+".max_participants="+pick(g, "2", "0"),
		"set "+g.radios[1]+".removed="+pick(g, "true", "false"), "set "+group+".receive_only="+pick(g, g.radios[0], ""),
		"set "+group+".required="+pick(g, g.radios[0], ""), "set "+user+".deny="+pick(g, "emergency-call", "group-call", "")))
}

// checkNetworkRecovery ends the faults. With no help from their users the radios must
// then log in and agree, and whatever went before, a call for help must reach them all.
func (g *generator) checkNetworkRecovery() {
	g.line("network loss=0 delay=5ms jitter=0s duplicate=0 reorder=0\nserver on\nall on\nall gains-coverage")
	g.line("server set %s.removed=false", g.radios[1])
	for _, r := range g.radios {
		g.line("server set %s.deny=", r)
	}
	for _, group := range g.groups {
		g.line("server set %s.max_participants=0 %[1]s.disabled=false %[1]s.receive_only=\nall group affiliate %[1]s", group)
	}
	g.line("all set network.password=secret group.answer=auto\nall network mode network\nall release\nall tries ptt withdraw\nwait 70s")
	g.line("insist all network=registered affiliated=true\ninsist all healthy\ninsist all agree")

	caller, talker := g.radio(), g.radio()
	g.line("all group select crew\nwait 100ms\n%s group emergency\n%[1]s press\nwait 500ms\ninsist all state=S3 call_type=emergency", caller)
	g.checkHeardByAll(caller)
	g.line("all press\nwait 300ms\ninsist all agree\nall release\nall tries ptt withdraw\nwait 1s\n%s press\nwait 300ms", talker)
	g.checkHeardByAll(talker)
}

func TestRandomScenariosWithAServer(t *testing.T) {
	if testing.Short() {
		runRandomScenarios(t, randomNetworkScenario, 1, 20)
	} else {
		runRandomScenarios(t, randomNetworkScenario, 1, 200)
	}
}
