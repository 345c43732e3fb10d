// Demo runs three real radios on loopback and tells what happens between them:
// in direct mode, or with -network through a real server. `make demo` and
// `make demo-network` build the programs and run it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"mcpttd/internal/testrig/station"
)

// A scenario sets the crew's radios up, and has their users talk.
type scenario func(ctx context.Context, c *crew, out io.Writer) error

func main() {
	programs := flag.String("programs", "bin", "the folder of mcpttd, mcpttctl and mcptt-server")
	output := flag.String("output", "demo-output", "the folder for what each radio played and logged")
	network := flag.Bool("network", false, "talk through a server")
	flag.Parse()
	play := inDirectMode
	if *network {
		play = throughServer
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, os.Stdout, play, *programs, *output)
	if ctx.Err() != nil {
		err = errors.New("interrupted; the programs have been stopped")
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "\ndemo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, play scenario, programs, output string) (err error) {
	if programs, err = filepath.Abs(programs); err != nil {
		return err
	}
	if _, err := os.Stat(station.Programs(programs).Daemon()); err != nil {
		return fmt.Errorf("%w; `make demo` builds it first", err)
	}
	if err := os.MkdirAll(output, 0o755); err != nil {
		return err
	}
	crew := newCrew(station.Programs(programs), output)
	defer func() { err = errors.Join(err, crew.stop()) }()
	if err := play(ctx, crew, out); err != nil {
		return fmt.Errorf("%w\nThe logs are in %s", err, output)
	}
	return crew.checkAudio(out)
}
