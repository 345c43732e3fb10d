// Package e2e tests the two programs as their users run them: real processes
// on real sockets, in network namespaces.
package e2e

import (
	"flag"
	"log"
	"testing"

	"mcpttd/internal/testrig/station"
)

func TestMain(m *testing.M) {
	// The tests spend their time listening to speech, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "4"); err != nil {
		log.Fatal(err)
	}
	station.Main(m)
}
