package capturecmd

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/internal/tools/report"
)

// Report returns the report command.
func Report() *cobra.Command {
	var (
		output  string
		options readOptions
	)
	cmd := &cobra.Command{
		Use:   "report FILE -o OUT.html",
		Short: "Turn a capture into one web page",
		Long: "Write a self-contained page about a capture: emergencies, findings, who held the floor,\n" +
			"access time and loss, each talk burst's audio, texts and a ladder diagram of the messages.\n" +
			"FILE is a pcap or pcapng file, which may be compressed with gzip, or - for standard input.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			decoder, err := options.newDecoder()
			if err != nil {
				return err
			}
			if slices.ContainsFunc(options.keyFiles, func(path string) bool { return sameFile(path, output) }) {
				return fmt.Errorf("%s is a key file; name another file with -o", output)
			}
			if sameFile(args[0], output) {
				return fmt.Errorf("%s is the capture itself; name another file with -o", output)
			}
			name := filepath.Base(args[0])
			if args[0] == standardInput {
				name = "Capture"
			}
			var analysis *report.Report
			readErr := withCapture(cmd, args[0], func() error { return nil }, func(s capture.Source) (err error) {
				analysis, err = report.Analyse(name, s, decoder)
				return reportSkipped(cmd, decoder, s, err)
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
	options.bind(cmd)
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
	if err := writeFile(path, page.Bytes(), analysis.Decrypted()); err != nil {
		return err
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", printable.Line(path), analysis.Summary())
	return err
}

// writeFile keeps a private file from other users, even if it existed before.
func writeFile(path string, data []byte, private bool) error {
	if !private {
		return os.WriteFile(path, data, 0o666)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		if err := os.Chmod(path, 0o600); err != nil {
			return err
		}
	}
	return os.WriteFile(path, data, 0o600)
}
