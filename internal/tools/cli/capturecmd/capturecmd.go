// Package capturecmd holds the commands of mcpttctl that examine traffic:
// decode, monitor and report.
package capturecmd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

const standardInput = "-"

// Decode returns the decode command.
func Decode() *cobra.Command {
	var options listOptions
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "List the messages in a capture",
		Long: "List call control, SIP, floor control, texts and talk bursts from a pcap or pcapng file,\n" +
			"one a line. FILE may be compressed with gzip, or be - for standard input. It may be of\n" +
			"Ethernet, batman-adv or 802.11. What is skipped is counted on standard error.",
		Example: "  mcpttctl decode --keys crew.keys field.pcapng\n  ssh radio tcpdump -i wlan0 -U -w - | mcpttctl decode --json -",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			out, err := options.newList(cmd)
			if err != nil {
				return err
			}
			err = withCapture(cmd, args[0], out.flush, func(s capture.Source) error {
				err := out.decoder.Run(s)
				_ = out.flush() // the list comes before the counts, and its error is kept
				return reportSkipped(cmd, out.decoder, s, err)
			})
			return cmp.Or(out.err, tolerateCutOff(cmd, err))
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

// reportSkipped says what was skipped. It makes an error of a capture that gave nothing.
func reportSkipped(cmd *cobra.Command, d *capture.Decoder, s capture.Source, readErr error) error {
	skipped := d.Skipped(s.Skipped())
	printSkipped(cmd, skipped)
	switch {
	case !d.Empty():
		return readErr
	case readErr != nil:
		return errors.New("no MCPTT traffic could be read: " + readErr.Error()) // not wrapped, so that it is not tolerated
	case len(skipped) == 0:
		return errors.New("the capture holds no packets")
	default:
		return errors.New("no MCPTT traffic could be read")
	}
}

func printSkipped(cmd *cobra.Command, skipped capture.Tally) {
	for _, reason := range skipped.Reasons() {
		cmd.PrintErrln("skipped", skipped.Line(reason))
	}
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

// readOptions are those of every command.
type readOptions struct {
	dialect  dialectFlag
	keyFiles []string
}

func (o *readOptions) bind(cmd *cobra.Command) {
	cmd.Flags().Var(&o.dialect, "dialect", "read call control (MONP) in the published or the draft dialect, instead of detecting which")
	cmd.Flags().StringArrayVar(&o.keyFiles, "keys", nil, "decrypt with a group's key `FILE`, or a callee's identity; repeat it for more")
}

func (o *readOptions) newDecoder() (*capture.Decoder, error) {
	d := &capture.Decoder{Dialect: monp.Dialect(o.dialect)}
	for _, path := range o.keyFiles {
		file, err := keys.Load[keys.File](path)
		if err != nil {
			return nil, err
		}
		if err := d.Keys.Add(file); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return d, nil
}

type listOptions struct {
	readOptions
	json bool
}

func (o *listOptions) bind(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.json, "json", false, "write JSON, for programs")
	o.readOptions.bind(cmd)
}

// list writes its decoder's records, one a line.
type list struct {
	decoder *capture.Decoder
	out     *bufio.Writer
	err     error
}

func (o *listOptions) newList(cmd *cobra.Command) (*list, error) {
	decoder, err := o.newDecoder()
	if err != nil {
		return nil, err
	}
	l := &list{decoder: decoder, out: bufio.NewWriter(cmd.OutOrStdout())}
	decoder.Record = func(r *capture.Record) {
		switch {
		case l.err != nil:
		case o.json:
			l.err = printable.WriteJSON(l.out, r)
		default:
			_, l.err = fmt.Fprintln(l.out, r)
		}
	}
	return l, nil
}

func (l *list) flush() error {
	if l.err == nil {
		l.err = l.out.Flush()
	}
	return l.err
}
