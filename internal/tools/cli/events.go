package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

func eventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "events", Short: "Follow what happens, one event a line",
		Long: "Follow what happens, one event a line, until interrupted. It fails if the radio or\n" +
			"server stops, or if its output is read so slowly that events would be lost.",
		Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilInterrupted(cmd)
		defer stop()
		events, err := radio(cmd).Events(ctx)
		if err != nil {
			return err
		}
		if *asJSON {
			return follow(ctx, events, func(e api.Event) error { return printable.WriteJSON(cmd.OutOrStdout(), e) })
		}
		return follow(ctx, events, eventPrinter(ctx, cmd))
	}
	return cmd
}

func follow(ctx context.Context, events <-chan api.Event, write func(api.Event) error) error {
	for e := range events {
		if err := write(e); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return errors.New("the events ended: the radio or server stopped, or they were read too slowly")
}

// eventPrinter returns a function that writes an event for a person.
func eventPrinter(ctx context.Context, cmd *cobra.Command) func(api.Event) error {
	n := names(ctx, radio(cmd))
	return func(e api.Event) error {
		if e.Kind == api.EventReloaded {
			n = names(ctx, radio(cmd))
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s  %-10s  %-14s  %s\n",
			e.Time.Local().Format("15:04:05.000"), n.Where(e), printable.Line(string(e.Kind)), n.Event(e))
		return err
	}
}
