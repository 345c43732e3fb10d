package capturecmd

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/spf13/cobra"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
)

const (
	maxPacket = 1 << 17
	// backlog frames can wait for a slow terminal.
	backlog = 1024
	// tickInterval is how soon the end of a talk burst shows on a silent link.
	tickInterval = 250 * time.Millisecond
)

// Monitor returns the monitor command.
func Monitor() *cobra.Command {
	var options listOptions
	cmd := &cobra.Command{
		Use:   "monitor INTERFACE",
		Short: "List the messages on an interface as they pass",
		Long: "List call control, SIP, floor control, texts and talk bursts as they pass, until interrupted.\n" +
			"It needs root or CAP_NET_RAW, but no running radio.\n" +
			"It sends nothing and joins no group, so a snooping switch may keep groups from it.",
		Example: "  sudo mcpttctl monitor wlan0",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			out, err := options.newList(cmd)
			if err != nil {
				return err
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			tap, err := sidelink.OpenTap(args[0])
			if err != nil {
				return err
			}
			defer tap.Close()
			cmd.PrintErrln("listening on", printable.Line(args[0]))
			m := monitor{list: out, cmd: cmd, warned: map[capture.Skip]bool{}}
			return errors.Join(m.follow(ctx, tap), m.finish())
		},
	}
	options.bind(cmd)
	return cmd
}

type monitor struct {
	*list
	cmd      *cobra.Command
	unpacker capture.Unpacker
	warned   map[capture.Skip]bool
}

type frame struct {
	time time.Time
	data []byte
}

func (m *monitor) follow(ctx context.Context, tap *sidelink.Tap) error {
	frames, failed := make(chan frame, backlog), make(chan error, 1)
	go func() { failed <- receive(ctx, tap, frames) }()
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for m.flush() == nil {
		select {
		case f := <-frames:
			m.decode(f)
		case <-ticker.C:
			if len(frames) == 0 {
				m.decoder.Advance(time.Now().UTC())
			}
			m.warn()
		case err := <-failed:
			return err
		case <-ctx.Done():
			for range len(frames) {
				m.decode(<-frames)
			}
			return nil
		}
	}
	return nil
}

func (m *monitor) decode(f frame) {
	for _, d := range m.unpacker.Unpack(f.data, layers.LinkTypeLinuxSLL, gopacket.CaptureInfo{Timestamp: f.time}) {
		m.decoder.Decode(d)
	}
}

// warn tells once of each reason why the link may only seem silent.
func (m *monitor) warn() {
	for _, reason := range m.unpacker.Skipped.Reasons() {
		if reason.Unread && !m.warned[reason] {
			m.warned[reason] = true
			m.cmd.PrintErrln("skipping:", reason.Why)
		}
	}
}

func (m *monitor) finish() error {
	for _, d := range m.unpacker.Flush() {
		m.decoder.Decode(d)
	}
	m.decoder.Flush()
	err := m.flush()
	printSkipped(m.cmd, m.decoder.Skipped(m.unpacker.Skipped))
	if m.decoder.Empty() {
		m.cmd.PrintErrln("no MCPTT traffic was seen")
	}
	return err
}

func receive(ctx context.Context, tap *sidelink.Tap, frames chan<- frame) error {
	packet := make([]byte, maxPacket)
	for {
		n, err := tap.ReadCooked(packet)
		if err != nil {
			return err
		}
		select {
		case frames <- frame{time.Now().UTC(), bytes.Clone(packet[:n])}:
		case <-ctx.Done():
			return nil
		}
	}
}
