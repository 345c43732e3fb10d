package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

func positionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "request USER", Short: "Ask a user's radio where it is",
		Long: "Have the server ask a user's radio where it is, and show the answer. Use the server's\n" +
			"socket. A radio tells only if its own position.source is set, and it has a fix.",
		Example: "  mcpttctl --socket server.sock position request bob",
		Args:    argCount(1, 1), ValidArgsFunction: argument(0, userNames),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		position, err := requestPosition(cmd, args[0])
		if err != nil {
			return err
		}
		if *asJSON {
			return printable.WriteJSON(cmd.OutOrStdout(), position)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), phrase.Place(position))
		return err
	}
	return parent("position", "Find users, through a server's socket", cmd)
}

func requestPosition(cmd *cobra.Command, user string) (position *api.Position, err error) {
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	server := radio(cmd)
	if _, err := server.ServerStatus(ctx); err != nil {
		return nil, err
	}
	events, err := server.Events(ctx)
	if err != nil {
		return nil, err
	}
	if err := server.Do(ctx, api.Command{Action: api.PositionRequest, User: user}); err != nil {
		return nil, err
	}
	err = awaitOutcome(events, answerWait, func(e api.Event) (bool, string) {
		position = e.Location
		return e.Kind == api.EventPosition && isNamed(e.User, user), ""
	})
	if err != nil || position == nil {
		return nil, fmt.Errorf("the radio of %s gave no position; it needs position.source, and a fix", user)
	}
	return position, nil
}
