// Command mcptt-server is an MCPTT server.
package main

import (
	"fmt"
	"os"

	"mcpttd/internal/server/servercmd"
)

func main() {
	if err := servercmd.Command().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "mcptt-server:", err)
		os.Exit(1)
	}
}
