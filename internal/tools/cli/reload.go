package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
)

func reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use: "reload", Short: "Have the radio read its configuration and key files again, or the server its roster",
		Long: "Have the radio read its configuration and key files again, and wait until it runs\n" +
			"with them. If they have mistakes it keeps the old ones, and this lists the mistakes\n" +
			"and exits with status 1. A server does the same with its roster.",
		Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := radio(cmd).Do(cmd.Context(), api.Command{Action: api.Reload}); err != nil {
				return errors.New(err.Error()) // unlike other refusals it quotes no peer, so it keeps its lines
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "reloaded")
			return err
		},
	}
}
