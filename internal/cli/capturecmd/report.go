package capturecmd

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpttd/internal/capture"
	"mcpttd/internal/printable"
	"mcpttd/internal/report"
	"mcpttd/monp"
)

// Report returns the report command.
func Report() *cobra.Command {
	var (
		output  string
		dialect dialectFlag
	)
	cmd := &cobra.Command{
		Use:   "report FILE -o OUT.html",
		Short: "Turn a capture into one web page",
		Long: "Write a self-contained page about a capture: findings, who held the floor, access time\n" +
			"and loss, each burst's audio, texts and a ladder diagram. FILE is as for decode.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if sameFile(args[0], output) {
				return fmt.Errorf("%s is the capture itself; name another file with -o", output)
			}
			name := filepath.Base(args[0])
			if args[0] == standardInput {
				name = "Capture"
			}
			var analysis *report.Report
			readErr := withCapture(cmd, args[0], func() error { return nil }, func(s capture.Source) (err error) {
				analysis, err = report.Analyse(name, s, monp.Dialect(dialect))
				return err
			})
			if analysis != nil {
				if err := writePage(cmd, analysis, output); err != nil {
					return err
				}
			}
			return tolerateCutOff(cmd, readErr)
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the page to write, a `FILE`, or - for standard output")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	dialect.bind(cmd)
	return cmd
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func writePage(cmd *cobra.Command, analysis *report.Report, path string) error {
	var page bytes.Buffer
	if err := analysis.WriteHTML(&page); err != nil {
		return err
	}
	if path == "-" {
		_, err := page.WriteTo(cmd.OutOrStdout())
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o666); err != nil {
		return err
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", printable.Line(path), analysis.Summary())
	return err
}
