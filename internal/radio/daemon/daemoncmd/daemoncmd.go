// Package daemoncmd is the command line of mcpttd.
package daemoncmd

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/radio/footprint"
	"mcpttd/internal/version"
)

// Command returns the command tree.
func Command() *cobra.Command {
	var path string
	var wasRealTime bool
	root := &cobra.Command{
		Use:   "mcpttd",
		Short: "Run an MCPTT radio",
		Long: `mcpttd is a push-to-talk radio that needs no server. It finds other radios by
multicast on one network interface, agrees with them who may talk, and carries
voice between them. Given an MCPTT server, it makes calls through that too.
Operate it with buttons, or with mcpttctl.

SIGTERM ends its calls and stops it. SIGHUP or "mcpttctl reload" reloads the
configuration, and keeps the old one if the new one has a mistake.`,
		Version:       version.String(),
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		// The service runs check and idle under its own policy too.
		PersistentPreRunE: func(*cobra.Command, []string) (err error) {
			wasRealTime, err = leaveRealTime()
			return err
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return run(cmd, path, wasRealTime) },
	}
	ConfigFlag(root.PersistentFlags(), &path)
	root.AddCommand(&cobra.Command{
		Use:   "check",
		Short: "Check the configuration and the files that it names, without touching devices or the network",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return check(cmd, path) },
	}, &cobra.Command{
		Use:   "idle",
		Short: "Turn every LED and transmit line off, as the service does after a crash",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return daemon.Idle(path) },
	})
	return root
}

func run(cmd *cobra.Command, path string, wasRealTime bool) error {
	footprint.TuneRuntime()
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a log that nobody reads must not end the radio
	var notes []string
	if wasRealTime {
		notes = append(notes, "real-time scheduling was reset to the ordinary policy, since the radio can hang under it: use a nice value")
	}
	return withRemedy(daemon.Run(ctx, path, reload, cmd.ErrOrStderr(), notes...), path)
}

// UnreadableByService lists the files of the service's own configuration that the service cannot read.
func UnreadableByService(path string, cfg *config.Config) []string {
	service, err := user.Lookup(daemon.ServiceUser)
	if path, _ = filepath.Abs(path); err != nil || filepath.Dir(path) != filepath.Dir(DefaultConfig) {
		return nil
	}
	return daemon.UnreadableByService(path, cfg, service)
}

func check(cmd *cobra.Command, path string) error {
	cfg, warnings, err := daemon.Check(path)
	if err != nil {
		return withRemedy(err, path)
	}
	for _, w := range warnings {
		cmd.PrintErrln("warning:", printable.Line(w.String()))
	}
	if problems := UnreadableByService(path, cfg); len(problems) > 0 {
		return errors.New(printable.Line(strings.Join(problems, ". ")))
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), printable.Line(fmt.Sprintf("%s is valid: %s on %s, groups: %d",
		path, cfg.User.ID, strings.Join(carriers(cfg), " and "), len(cfg.Groups))))
	return err
}

// carriers lists the radio's interface and its servers.
func carriers(cfg *config.Config) (names []string) {
	if cfg.HasLink() {
		names = append(names, cfg.Link.Interface)
	}
	for _, server := range cfg.Network.Server {
		names = append(names, server.String())
	}
	return names
}
