// Package doctorcmd is `mcpttctl doctor`, which shows what a board has and says
// what keeps the radio from working. It sends nothing and drives no output.
package doctorcmd

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/daemon/daemoncmd"
)

type options struct {
	config, keysOf string
	asJSON, watch  bool
}

// Command returns the command. Socket gives the control socket that the user chose.
func Command(socket func(*cobra.Command) string) *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "List this board's devices, and say what is wrong and how to mend it",
		Long: "List the network interfaces, sound cards, GPIO lines, input devices, CM108s and LEDs,\n" +
			"show the levels of the configured buttons and the microphone, and name each problem with\n" +
			"its remedy. The levels come from the radio if it runs, and otherwise from the devices.\n" +
			"With a server, also show the radio's state there, and what is sent in the clear.\n\n" +
			"It sends nothing on any network and drives no output, such as a transmit line. It\n" +
			"exits with status 1 if it finds a problem.",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt)
			defer stop()
			out := printer{cmd.OutOrStdout(), o.asJSON}
			if o.keysOf != "" {
				return followKeys(ctx, o.keysOf, out)
			}
			return o.run(ctx, socket(cmd), out)
		},
	}
	flags := cmd.Flags()
	daemoncmd.ConfigFlag(flags, &o.config)
	flags.BoolVar(&o.asJSON, "json", false, "write JSON, for programs")
	flags.BoolVar(&o.watch, "watch", false, "go on showing the levels as they change, until interrupted")
	flags.StringVar(&o.keysOf, "keys", "", "only show the code, such as KEY_F1, of each button pressed on an input `DEVICE`, until interrupted")
	return cmd
}

func (o options) run(ctx context.Context, socket string, out printer) error {
	r := report{Board: survey(), Findings: findings{}}
	cfg := r.Findings.checkConfig(o.config)
	if cfg != nil {
		if cfg.HasLink() {
			r.Findings.checkLink(cfg.Link, r.Interfaces)
		}
		r.Findings.checkRoots(cfg.Network, x509.SystemCertPool)
		r.Findings.checkOverlay(cfg)
		if socket == client.DefaultSocket {
			socket = cfg.Control.Socket
		}
	}
	r.Findings.checkCodecs(r.Codecs, cfg)
	r.Network = describeNetwork(cfg, nil)

	var levels meter
	radio := client.New(socket)
	switch status, err := radio.Status(ctx); {
	case err == nil:
		r.Lapsed, r.Network = status.Lapsed, describeNetwork(cfg, &status)
		r.Running, levels = true, radioMeter{radio}
		r.Findings.addWarnings("radio", status.Health)
		for _, text := range status.Warnings[min(len(status.Health), len(status.Warnings)):] { // an older radio gives no codes
			r.Findings.add("radio", text, "see its log")
		}
	case !errors.Is(err, client.ErrNotRunning): // It may hold the devices, so leave them alone.
		r.Findings.add("radio", err.Error(), "see its log")
	case cfg != nil:
		if o.config == daemoncmd.DefaultConfig {
			r.Findings.add("radio", err.Error(), "start it")
		}
		r.Findings.checkOutputs(cfg.Outputs, r.Board)
		devices := openDevices(ctx, cfg, &r.Findings)
		defer devices.close()
		levels = devices
	}
	if levels != nil {
		now, err := levels.read(ctx)
		if err != nil {
			return err
		}
		r.Levels = &now
	}

	if err := out.print(r); err != nil {
		return err
	}
	if o.watch && levels != nil {
		return follow(ctx, levels, *r.Levels, out)
	}
	if len(r.Findings) > 0 {
		return fmt.Errorf("problems found: %d", len(r.Findings))
	}
	return nil
}

// A view is something to print, for people or as JSON.
type view interface{ rows() [][]string }

func (p printer) print(v view) error {
	if p.asJSON {
		return printable.WriteJSON(p.out, v)
	}
	return p.table(v.rows())
}
