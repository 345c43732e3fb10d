// Command mcpttd is an off-network MCPTT radio.
package main

import (
	"fmt"
	"os"

	"mcpttd/internal/radio/daemon/daemoncmd"
)

func main() {
	if err := daemoncmd.Command().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "mcpttd:", err)
		os.Exit(1)
	}
}
