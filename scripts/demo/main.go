// Demo runs three real radios on loopback and tells what happens between them.
// `make demo` builds the programs and runs it.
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

func main() {
	programs := flag.String("programs", "bin", "the folder of mcpttd and mcpttctl")
	output := flag.String("output", "demo-output", "the folder for what each radio played and logged")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, os.Stdout, *programs, *output)
	if ctx.Err() != nil {
		err = errors.New("interrupted; the radios have been stopped")
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "\ndemo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, programs, output string) (err error) {
	if programs, err = filepath.Abs(programs); err != nil {
		return err
	}
	if _, err := os.Stat(station.Programs(programs).Daemon()); err != nil {
		return fmt.Errorf("%w; `make demo` builds it first", err)
	}
	if err := os.MkdirAll(output, 0o755); err != nil {
		return err
	}
	crew := &crew{output: output}
	defer func() { err = errors.Join(err, crew.stop()) }()
	if err := crew.start(ctx, station.Programs(programs)); err != nil {
		return err
	}
	crew.introduce(out)
	if err := crew.converse(ctx, out); err != nil {
		return fmt.Errorf("%w\nThe radios' logs are in %s", err, output)
	}
	return crew.checkAudio(out)
}
