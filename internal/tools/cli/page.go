package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// report makes a command that asks one question, and writes the answer for a
// person or as JSON.
func report[T any](name, short string, ask func(api.Radio, context.Context) (T, error), show func(*page, T)) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		answer, err := ask(radio(cmd), cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printable.WriteJSON(cmd.OutOrStdout(), answer)
		}
		var text strings.Builder
		p := page{names(cmd.Context(), radio(cmd)), tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
		show(&p, answer)
		err = p.columns.Flush()
		for line := range strings.Lines(text.String()) {
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.TrimRight(line, " \n"))
			}
		}
		return err
	}
	return cmd
}

// names asks the radio for its names. If that fails, IDs are shown whole.
func names(ctx context.Context, radio api.Radio) phrase.Names {
	status, _ := radio.Status(ctx)
	peers, _ := radio.Peers(ctx)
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

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}
