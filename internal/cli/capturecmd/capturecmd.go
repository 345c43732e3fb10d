// Package capturecmd holds the commands of mcpttctl that examine traffic:
// decode, monitor and report.
package capturecmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpttd/internal/capture"
	"mcpttd/internal/printable"
	"mcpttd/monp"
)

const standardInput = "-"

// Decode returns the decode command.
func Decode() *cobra.Command {
	var options listOptions
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "List the messages in a capture",
		Long: "List call control, floor control, texts and talk bursts from a pcap or pcapng file,\n" +
			"one a line. FILE may be compressed with gzip, or be - for standard input.",
		Example: "  mcpttctl decode field.pcapng\n  ssh radio tcpdump -i wlan0 -U -w - udp | mcpttctl decode --json -",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			out := options.newList(cmd)
			err := withCapture(cmd, args[0], out.flush, out.decoder.Run)
			if flushErr := out.flush(); flushErr != nil {
				return flushErr
			}
			return tolerateCutOff(cmd, err)
		},
	}
	options.bind(cmd)
	return cmd
}

// withCapture gives use the datagrams of a file. Before it may wait for input
// it calls idle, whose error ends the reading.
func withCapture(cmd *cobra.Command, path string, idle func() error, use func(capture.Source) error) error {
	in, name := cmd.InOrStdin(), "standard input"
	if path != standardInput {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		in, name = file, path
	}
	reader, err := capture.NewReader(idleReader{in, idle})
	if err == nil {
		err = use(reader)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

type idleReader struct {
	io.Reader
	idle func() error
}

func (r idleReader) Read(b []byte) (int, error) {
	if err := r.idle(); err != nil {
		return 0, err
	}
	return r.Reader.Read(b)
}

// tolerateCutOff only warns of a file that ends early, which is how a capture
// that is still running looks.
func tolerateCutOff(cmd *cobra.Command, err error) error {
	if errors.Is(err, capture.ErrCutOff) {
		cmd.PrintErrln("warning:", printable.Line(err.Error()))
		return nil
	}
	return err
}

// dialectFlag is a dialect, or empty to have it detected.
type dialectFlag monp.Dialect

func (f *dialectFlag) bind(cmd *cobra.Command) {
	cmd.Flags().Var(f, "dialect", "read MONP as published or draft, instead of detecting which")
}

func (f *dialectFlag) String() string { return string(*f) }
func (f *dialectFlag) Type() string   { return "DIALECT" }

func (f *dialectFlag) Set(s string) error {
	switch d := monp.Dialect(strings.ToLower(s)); d {
	case monp.Published, monp.Draft:
		*f = dialectFlag(d)
	case "auto":
		*f = ""
	default:
		return errors.New("want published, draft or auto")
	}
	return nil
}

type listOptions struct {
	json    bool
	dialect dialectFlag
}

func (o *listOptions) bind(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.json, "json", false, "write JSON, for programs")
	o.dialect.bind(cmd)
}

// list writes its decoder's records, one a line.
type list struct {
	decoder capture.Decoder
	out     *bufio.Writer
	err     error
}

func (o *listOptions) newList(cmd *cobra.Command) *list {
	l := &list{out: bufio.NewWriter(cmd.OutOrStdout())}
	l.decoder = capture.Decoder{Dialect: monp.Dialect(o.dialect), Record: func(r *capture.Record) {
		switch {
		case l.err != nil:
		case o.json:
			l.err = printable.WriteJSON(l.out, r)
		default:
			_, l.err = fmt.Fprintln(l.out, r)
		}
	}}
	return l
}

func (l *list) flush() error {
	if l.err == nil {
		l.err = l.out.Flush()
	}
	return l.err
}
