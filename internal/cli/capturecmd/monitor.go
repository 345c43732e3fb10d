package capturecmd

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/capture"
	"mcpttd/internal/printable"
)

const (
	maxPacket = 1 << 16
	// backlog datagrams can wait for a slow terminal.
	backlog = 1024
	// tickInterval is how soon the end of a burst shows on a silent link.
	tickInterval = 250 * time.Millisecond
)

// Monitor returns the monitor command.
func Monitor() *cobra.Command {
	var options listOptions
	cmd := &cobra.Command{
		Use:   "monitor INTERFACE",
		Short: "List the messages on an interface as they pass",
		Long: "Do what decode does, live, until interrupted. It needs root or CAP_NET_RAW, and no radio.\n" +
			"It sends nothing and joins no group, so a snooping switch may keep groups from it.",
		Example: "  sudo mcpttctl monitor wlan0",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			tap, err := sidelink.OpenTap(args[0])
			if err != nil {
				return err
			}
			defer tap.Close()
			cmd.PrintErrln("listening on", printable.Line(args[0]))
			return follow(ctx, tap, options.newList(cmd))
		},
	}
	options.bind(cmd)
	return cmd
}

func follow(ctx context.Context, tap *sidelink.Tap, out *list) error {
	datagrams, failed := make(chan capture.Datagram, backlog), make(chan error, 1)
	go func() { failed <- receive(ctx, tap, datagrams) }()
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case d := <-datagrams:
			out.decoder.Decode(d)
		case <-ticker.C:
			if len(datagrams) == 0 {
				out.decoder.Advance(time.Now().UTC())
			}
		case err := <-failed:
			out.decoder.Flush()
			return errors.Join(err, out.flush())
		case <-ctx.Done():
			for range len(datagrams) {
				out.decoder.Decode(<-datagrams)
			}
			out.decoder.Flush()
			return out.flush()
		}
		if err := out.flush(); err != nil {
			return err
		}
	}
}

func receive(ctx context.Context, tap *sidelink.Tap, datagrams chan<- capture.Datagram) error {
	var unpacker capture.Unpacker
	packet := make([]byte, maxPacket)
	for {
		n, err := tap.Read(packet)
		if err != nil {
			return err
		}
		for _, d := range unpacker.Unpack(time.Now().UTC(), packet[:n]) {
			d.Payload = bytes.Clone(d.Payload)
			select {
			case datagrams <- d:
			case <-ctx.Done():
				return nil
			}
		}
	}
}
