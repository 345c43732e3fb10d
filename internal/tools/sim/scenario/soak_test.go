//go:build soak

package scenario_test

import (
	"flag"
	"testing"
)

var soakStories = flag.Uint64("stories", 10000, "how many random stories to run")

func TestSoak(t *testing.T) { runRandomStories(t, 1001, *soakStories) }
