package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/tools/phrase"
)

func aliasCommand() *cobra.Command {
	activate := api.Command{Action: api.AliasActivate}
	activateCmd := onAlias("activate", &activate, api.AliasActivated, "Take up an alias, so that calls to it reach you")
	activateCmd.Flags().BoolVar(&activate.TakeOver, "take-over", false, "take it from the user who holds it")
	aliases := func(c *client.Client, ctx context.Context) ([]api.AliasStatus, error) {
		status, err := c.Status(ctx)
		return status.Aliases, err
	}
	return parent("alias", "Take up and give up functional aliases, such as medic",
		activateCmd,
		onAlias("deactivate", &api.Command{Action: api.AliasDeactivate}, api.AliasDeactivated, "Give up an alias"),
		report("list", "List the aliases that you hold or have asked for", aliases, func(p *page, list []api.AliasStatus) {
			p.table("No aliases.", len(list), "ALIAS", "STATE")
			for _, a := range list {
				p.row(p.Alias(a.ID), phrase.AliasState(a.State))
			}
		}),
	)
}

// onAlias makes a command that brings an alias into a state.
func onAlias(name string, request *api.Command, want api.AliasState, short string) *cobra.Command {
	return &cobra.Command{
		Use: name + " ALIAS", Short: short, Args: argCount(1, 1), ValidArgsFunction: argument(0, aliasNames),
		Long: short + ".\n\nALIAS is a name or an ID from the server's roster. The choice outlasts a restart.",
		RunE: func(cmd *cobra.Command, args []string) error {
			request.Alias = args[0]
			status, _ := radio(cmd).Status(cmd.Context()) // the request reports a radio that does not answer
			state := api.AliasDeactivated
			if i := slices.IndexFunc(status.Aliases, func(a api.AliasStatus) bool { return isNamed(a.ID, args[0]) }); i >= 0 {
				state = status.Aliases[i].State
			}
			if state == want { // no event will come
				return radio(cmd).Do(cmd.Context(), *request)
			}
			err := doAndWait(cmd, *request, aliasOutcome(args[0], want))
			if err == nil && status.Network.State != api.NetworkRegistered {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s: the radio is not registered, and will tell the server when it is\n", cmd.Root().Name())
			}
			return err
		},
	}
}
