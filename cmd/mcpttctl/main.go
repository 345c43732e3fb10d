// Command mcpttctl operates an mcpttd radio and holds the bench tools.
package main

import (
	"os"

	"mcpttd/internal/tools/cli"
)

func main() {
	os.Exit(cli.Execute(cli.Command()))
}
