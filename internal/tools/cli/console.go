package cli

import (
	"github.com/spf13/cobra"

	"mcpttd/internal/tools/console"
)

func consoleCommand() *cobra.Command {
	return &cobra.Command{
		Use: "console", Short: "Show a full-screen front panel",
		Long: "Show a full-screen front panel. The space bar is the push-to-talk key, ? lists\n" +
			"the other keys and q leaves. The console waits for a radio that is not running,\n" +
			"and the key comes up whenever the console ends, even if it is killed.",
		Args: takes(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return console.Run(cmd.Context(), radio(cmd)) },
	}
}
