// Package servercmd is the command line of mcptt-server.
package servercmd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/server/daemon"
	"mcpttd/internal/version"
)

const defaultRoster = "/etc/mcpttd/fleet.toml"

// Command returns the command tree.
func Command() *cobra.Command {
	var path string
	withRoster := func(do func(*cobra.Command, string) error) func(*cobra.Command, []string) error {
		return func(cmd *cobra.Command, _ []string) error { return withRemedy(do(cmd, path), path) }
	}
	root := &cobra.Command{
		Use:   "mcptt-server",
		Short: "Run an MCPTT server",
		Long: `mcptt-server carries calls, alerts and texts between radios that cannot hear each other.
One file, the roster, says where it listens and who its users and groups are.
Watch it with "mcpttctl --socket SOCKET status" or "events".

SIGTERM ends its calls and stops it. SIGHUP reloads the roster without ending
calls, and keeps the old one if the new one has a mistake.`,
		Version:       version.String(),
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE:          withRoster(run),
	}
	root.PersistentFlags().StringVarP(&path, "config", "c", defaultRoster, "the roster `FILE`")
	cobra.CheckErr(root.MarkPersistentFlagFilename("config", "toml"))
	root.AddCommand(&cobra.Command{
		Use:   "check",
		Short: "Check the roster, its certificate and its identity, without writing anything or touching the network",
		Args:  cobra.NoArgs,
		RunE:  withRoster(check),
	}, &cobra.Command{
		Use:   "reload",
		Short: "Have the running server reload its roster, and fail if it refuses",
		Args:  cobra.NoArgs,
		RunE:  withRoster(reload),
	})
	return root
}

func run(cmd *cobra.Command, path string) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a log that nobody reads must not end the server
	return daemon.Run(ctx, path, reloads, cmd.ErrOrStderr())
}

func check(cmd *cobra.Command, path string) error {
	r, warnings, err := daemon.Check(path)
	if err != nil {
		return err
	}
	for _, w := range warnings {
		cmd.PrintErrln("warning:", printable.Line(w.String()))
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), printable.Line(fmt.Sprintf("%s is valid: %s, users: %d, groups: %d",
		path, r.Server.Domain, len(r.Users), len(r.Groups))))
	return err
}

func reload(cmd *cobra.Command, path string) error {
	r, err := daemon.LoadRoster(path) // the server's keys are for the server alone to read
	if err != nil {
		return err
	}
	err = client.New(r.Server.Socket).Do(cmd.Context(), api.Command{Action: api.Reload})
	if errors.Is(err, client.ErrNotRunning) {
		return fmt.Errorf("no server is running on %s; start it, or restart it if server.socket has changed", r.Server.Socket)
	}
	return err
}

// withRemedy says what to do if err is that the roster cannot be opened.
func withRemedy(err error, path string) error {
	switch failure, ok := errors.AsType[*fs.PathError](err); {
	case !ok || failure.Path != path || path != defaultRoster:
		return err
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w; write it, or name another with --config", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; use sudo, or for the service run `chgrp mcptt-server %s` and `chmod 640 %[2]s`", err, path)
	default:
		return err
	}
}
