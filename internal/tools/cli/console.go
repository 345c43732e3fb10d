package cli

import (
	"github.com/spf13/cobra"

	"mcpttd/internal/tools/console"
)

func consoleCommand() *cobra.Command {
	return &cobra.Command{
		Use: "console", Short: "Show a full-screen front panel",
		Long: "Show a full-screen front panel. The space bar is PTT, ? lists the other\n" +
			"keys and q quits. The console waits for a radio that is not running,\n" +
			"and PTT is released whenever the console ends, even if it is killed.",
		Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return console.Run(cmd.Context(), radio(cmd)) },
	}
}
