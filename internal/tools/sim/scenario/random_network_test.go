package scenario_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// randomNetworkScenario is randomScenario for radios that have a server.
func randomNetworkScenario(source rand.Source) string {
	g := &generator{Rand: rand.New(source)}
	g.declareFleet()
	for range 20 + g.IntN(60) {
		pick(g, g.talk, g.talk, g.talk, g.talk, g.networkCommand, g.networkCommand, g.networkCommand, g.radioFault, g.radioFault, g.serverFault,
			g.privateNetworkCommand, g.privateNetworkCommand, g.privateNetworkCommand, g.remoteCommand, g.message, g.callForHelp)()
		g.line("wait %dms", pick(g, 0, g.IntN(20), g.IntN(20), g.IntN(200), g.IntN(200), g.IntN(1500), g.IntN(6000)))
	}
	g.checkNetworkRecovery()
	g.line("wind-down")
	return g.text.String()
}

const allRights = "first-to-answer,force-answer,ambient-listening,remote-call,cancel-alert"

func (g *generator) declareFleet() {
	g.radios = []string{"ana", "ben", "cy", "dee", "eli"}[:2+g.IntN(4)]
	g.groups = []string{"crew", "fire"}[:1+g.IntN(2)]
	groupType := pick(g, "prearranged", "prearranged", "chat")
	g.line("groups %s %s", strings.Join(g.groups, " "), pick(g, "", "", "ip=6"))
	g.line("server %s crew.type=%s crew.queueing=%v timers.t2=%s timers.t4=%s timers.tng2=%s timers.session_expires=%s "+
		"server.kms=one server.pre_established=%v texts.per_user=%d location.interval=%s", pick(g, "udp", "tcp"),
		groupType, g.IntN(2) == 0, pick(g, "3s", "30s"), pick(g, "2s", "30s"), pick(g, "4s", "300s"), pick(g, "90s", "1800s"),
		g.IntN(8) > 0, pick(g, 2, 100), pick(g, "0s", "20s"))
	g.line("set timers.group.ty=10s kms=one key-time=%s position.source=gpsd network.ambient_limit=%s", pick(g, "0s", "20ms", "400ms"), pick(g, "3s", "5m"))
	for _, name := range g.radios {
		g.line("radios %s nat=%v clock=%s group.answer=%s crew.type=%s audio.codec=%s "+
			"network.pre_established=%v private.answer=%s security.private=%s security.floor=%s network.ambient_listeners=%s", name, g.IntN(2) == 0, pick(g, "0s", "0s", "1970", "40000h"),
			pick(g, "auto", "auto", "auto", "manual"), pick(g, groupType, "chat"), pick(g, "amr-wb", "amr-wb", "opus"),
			g.IntN(2) == 0, pick(g, "auto", "auto", "manual"), pick(g, "off", "preferred"), pick(g, "off", "preferred", "required"), g.radio())
		g.line("server set %s.allow=%s", name, pick(g, "", allRights, allRights))
	}
	g.line("server set medic.users=%s medic.max_holders=%d", strings.Join(slices.Delete(slices.Clone(g.radios), 1, 2), ","), pick(g, 1, 2)) // the second may be removed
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

func (g *generator) privateNetworkCommand() {
	call := fmt.Sprintf("call %s %s %s %s", pick(g, g.radio(), g.radio(), g.radio(), "medic"),
		pick(g, "", "", "--manual", "--force", g.radio()+" "+g.radio()), pick(g, "", "", "", "--emergency"), pick(g, "", "", "--no-floor"))
	if g.IntN(8) == 0 { // the answers to a first-to-answer call cross
		g.line("%s tries private call %s %s\nwait 300ms", g.radio(), strings.Join(g.radios[1:], " "), pick(g, "", "--no-floor"))
		for _, r := range g.radios {
			g.line("%s tries private accept\nwait %dms", r, pick(g, 0, g.IntN(20), g.IntN(150)))
		}
		return
	}
	g.line("%s tries private %s", g.radio(), pick(g, call, call, call, call, "accept", "accept", "reject", "hangup", "hangup", "emergency", "normal"))
}

func (g *generator) remoteCommand() {
	other := g.radio()
	g.line("%s tries %s", g.radio(), pick(g, "ambient listen "+other, "ambient listen "+other, "ambient send "+other,
		"private request "+other, "private request "+other+" --to "+g.radio(), "set network.ambient_listeners="+other))
}

func (g *generator) message() {
	other := g.radio()
	g.line("%s tries %s", g.radio(), pick(g, "text send hello", "text send --to "+other+" hello", "text read",
		"alert raise", "alert cancel", "alert cancel --user "+other, "alias activate medic", "alias activate medic --take-over",
		"alias deactivate medic", fmt.Sprintf("has-position 48.%d 2.294", g.IntN(1000)), "loses-position"))
}

func (g *generator) radioFault() {
	if g.IntN(6) == 0 {
		g.uplinks()
		return
	}
	g.line("%s tries %s", g.radio(), pick(g, "restart", "off", "on", "on", "loses-coverage", "gains-coverage", "gains-coverage", "nat-forgets",
		"changes-address", "sending-fails", "network mode direct", "network mode network", "network mode network", "network mode auto",
		"set network.password=guess", "set network.password=secret", "set audio.volume=50", "microphone-fails", "microphone-works"))
}

func (g *generator) serverFault() {
	user, group := g.radio(), pick(g, g.groups...)
	g.line("server %s", pick(g, "restart", "restart", "off", "stop", "on", "on", "on", "set "+user+".priority=5", "set "+group+".queueing=true",
		"set "+group+".disabled="+pick(g, "true", "false"), "set "+group+".max_participants="+pick(g, "2", "0"),
		"set "+g.radios[1]+".removed="+pick(g, "true", "false"), "set "+group+".receive_only="+pick(g, g.radios[0], ""),
		"set "+group+".required="+pick(g, g.radios[0], ""), "set "+user+".deny="+pick(g, "emergency-call", "group-call", "private-call", "alert", ""),
		"tries alert cancel --user "+user, "tries position request "+user, pick(g, "disk-fails", "disk-works", "disk-works")))
}

// checkNetworkRecovery ends the faults. With no help from their users the radios must
// then log in and agree, and whatever went before, a call for help must reach them all.
func (g *generator) checkNetworkRecovery() {
	g.line("network loss=0 delay=5ms jitter=0s duplicate=0 reorder=0\nserver on\nserver disk-works\nall on\nall gains-coverage\nall microphone-works")
	g.line("server set %s.removed=false", g.radios[1])
	for _, r := range g.radios {
		g.line("server set %s.deny=", r)
	}
	for _, group := range g.groups {
		g.line("server set %s.max_participants=0 %[1]s.disabled=false %[1]s.receive_only=\nall group affiliate %[1]s", group)
	}
	g.line("all set network.password=secret group.answer=auto\nall network mode network\nall release\nall tries ptt withdraw\nwait 70s")
	g.line("insist all network=registered affiliated=true\ninsist all healthy\ninsist all agree")
	for _, r := range g.radios {
		g.line("insist server user=%s waiting_texts=none", r)
	}
	g.line("all tries private hangup\nall tries alert cancel\nwait 5s\ninsist all alerts 0\ninsist server alerts 0\ninsist server private 0")

	caller, talker := g.radio(), g.radio()
	g.line("all group select crew\nwait 100ms\n%s group emergency\n%[1]s press\nwait 500ms\ninsist all state=S3 call_type=emergency", caller)
	g.checkHeardByAll(caller)
	g.line("all press\nwait 300ms\ninsist all agree\nall release\nall tries ptt withdraw\nwait 1s\n%s press\nwait 300ms", talker)
	g.checkHeardByAll(talker)

	caller = g.radio()
	g.line("%s tries release\n%[1]s alert raise\n%[1]s press\nwait 1100ms\ninsist all alerts 1 user=%[1]s", caller)
	g.checkHeardByAll(caller)
}

func TestRandomScenariosWithAServer(t *testing.T) {
	if testing.Short() {
		runWithCallsForHelp(t, randomNetworkScenario, 1, 20)
	} else {
		runWithCallsForHelp(t, randomNetworkScenario, 1, 200)
	}
}
