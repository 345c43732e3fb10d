//go:build soak

package scenario_test

import (
	"flag"
	"testing"
)

var soakScenarios = flag.Uint64("scenarios", 10000, "how many random scenarios to run")

func TestSoak(t *testing.T) { runRandomScenarios(t, 1001, *soakScenarios) }
