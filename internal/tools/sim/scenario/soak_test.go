//go:build soak

package scenario_test

import (
	"flag"
	"testing"
)

var soakScenarios = flag.Uint64("scenarios", 10000, "how many random scenarios to run")

func TestSoak(t *testing.T) { runWithCallsForHelp(t, randomScenario, 1001, *soakScenarios) }

func TestSoakWithAServer(t *testing.T) {
	runWithCallsForHelp(t, randomNetworkScenario, 1001, *soakScenarios/2)
}

func TestSoakInAutoMode(t *testing.T) {
	runWithCallsForHelp(t, randomAutoScenario, 1001, *soakScenarios/2)
}

func TestSoakWithBridges(t *testing.T) {
	runRandomScenarios(t, randomBridgeScenario, 1001, *soakScenarios/5)
}
