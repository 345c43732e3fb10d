package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// report makes a command that asks one question, and writes the answer for a
// person or as JSON.
func report[T any](name, short string, ask func(*client.Client, context.Context) (T, error), show func(*page, T)) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return answer(cmd, *asJSON, ask, show) }
	return cmd
}

func answer[T any](cmd *cobra.Command, asJSON bool, ask func(*client.Client, context.Context) (T, error), show func(*page, T)) error {
	result, err := ask(radio(cmd), cmd.Context())
	if err != nil {
		return err
	}
	if asJSON {
		return printable.WriteJSON(cmd.OutOrStdout(), result)
	}
	var text strings.Builder
	p := page{names(cmd.Context(), radio(cmd)), tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
	show(&p, result)
	err = p.columns.Flush()
	for line := range strings.Lines(text.String()) {
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.TrimRight(line, " \n"))
		}
	}
	return err
}

// names asks the radio or server for its names. If that fails, IDs are shown whole.
func names(ctx context.Context, c *client.Client) phrase.Names {
	status, err := c.Status(ctx)
	if errors.Is(err, client.ErrServer) {
		server, _ := c.ServerStatus(ctx)
		return phrase.NewServerNames(server)
	}
	peers, _ := c.Peers(ctx)
	return phrase.NewNames(status, peers)
}

// page lines rows up in columns. An empty row starts new columns.
type page struct {
	phrase.Names
	columns *tabwriter.Writer
}

func (p *page) row(cells ...string) {
	for i := range cells {
		cells[i] = printable.Line(cells[i])
	}
	fmt.Fprintln(p.columns, strings.Join(cells, "\t"))
}

// table writes the headings, or the words for an empty table.
func (p *page) table(empty string, rows int, headings ...string) {
	if rows == 0 {
		headings = []string{empty}
	}
	p.row(headings...)
}

// words lists those that are not empty.
func words(list ...string) string {
	return strings.Join(slices.DeleteFunc(list, func(s string) bool { return s == "" }), ", ")
}
