// Package cli is the command tree of mcpttctl.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/cli/capturecmd"
	"mcpttd/internal/tools/cli/doctorcmd"
	"mcpttd/internal/tools/cli/initcmd"
	"mcpttd/internal/tools/cli/keyscmd"
	"mcpttd/internal/tools/cli/provisioncmd"
	"mcpttd/internal/tools/cli/simcmd"
	"mcpttd/internal/version"
)

const socketVariable = initcmd.SocketVariable

// Command returns the whole tree.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcpttctl",
		Short: "Operate an MCPTT radio or server",
		Long: "Operate the radio that mcpttd runs, set it up and examine its traffic. PTT is the\n" +
			"push-to-talk button, and the floor is the right to talk, which one user has at a time.\n" +
			"On the socket of an mcptt-server, the commands are status, events, metrics, reload,\n" +
			"web, position request and alert cancel --user.\n\n" +
			"A command returns once the radio has accepted the request; a few wait briefly for a\n" +
			"server's answer too. One that is refused exits with status 1 and the reason on\nstandard error.",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("socket", "",
		"the control socket of the radio or server, a `PATH` (default $"+socketVariable+", else "+client.DefaultSocket+", else the one set in your own ./mcpttd.toml)")

	section(root, "Talk:",
		pttCommand(),
		sayCommand(),
		groupCommand(),
		privateCommand(),
		ambientCommand(),
		alertCommand(),
		aliasCommand(),
		networkCommand(),
		textCommand(),
		volumeCommand(),
		replayCommand(),
	)
	section(root, "Watch:",
		consoleCommand(),
		webCommand(),
		statusCommand(),
		eventsCommand(),
		peersCommand(),
		positionCommand(),
		metricsCommand(),
	)
	section(root, "Set up and examine:",
		initcmd.Command(),
		provisioncmd.Provision(),
		provisioncmd.Install(),
		doctorcmd.Command(func(cmd *cobra.Command) string { return cmp.Or(namedSocket(cmd), client.DefaultSocket) }),
		reloadCommand(),
		asParent(keyscmd.Command(eraseKeys)),
		capturecmd.Decode(),
		capturecmd.Monitor(),
		capturecmd.Report(),
		simcmd.Command(),
	)
	return root
}

func section(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// The exit statuses.
const (
	exitFailed = 1
	exitUsage  = 2
)

// Execute runs a tree, reports its error and returns the exit status.
func Execute(root *cobra.Command) int {
	understood := false
	root.PersistentPreRun = func(*cobra.Command, []string) { understood = true }
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	if _, refused := errors.AsType[*api.Error](err); refused {
		lines = []string{err.Error()} // it may quote a peer, whose line breaks are not ours
	}
	for i, line := range lines {
		lines[i] = printable.Line(strings.ReplaceAll(line, "\t", "  "))
	}
	fmt.Fprintf(root.ErrOrStderr(), "%s: %s\n", root.Name(), strings.Join(lines, "\n"))
	if understood {
		return exitFailed
	}
	fmt.Fprintf(root.ErrOrStderr(), "See '%s --help'.\n", cmd.CommandPath())
	return exitUsage
}

// namedSocket returns the path that the user chose, if any.
func namedSocket(cmd *cobra.Command) string {
	return cmp.Or(cmd.Flag("socket").Value.String(), os.Getenv(socketVariable))
}

func radio(cmd *cobra.Command) *client.Client {
	if socket := namedSocket(cmd); socket != "" {
		return client.New(socket)
	}
	return client.New(initcmd.FindSocket())
}

// asParent makes a tree from another package fail on a missing or unknown command, as parent does.
func asParent(tree *cobra.Command) *cobra.Command {
	cmd := parent(tree.Name(), tree.Short, tree.Commands()...)
	cmd.Long = tree.Long
	return cmd
}

// parent makes a command that only holds others. Alone or with an unknown
// word it fails, so that a slip in a script does not pass for success.
func parent(name, short string, members ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:   name + " COMMAND",
		Short: short,
		Args: func(cmd *cobra.Command, args []string) error {
			var names []string
			for _, member := range members {
				names = append(names, member.Name())
			}
			if len(args) == 0 {
				return fmt.Errorf("%s needs one of: %s", cmd.Name(), strings.Join(names, ", "))
			}
			return fmt.Errorf("%s has no command %q; use one of: %s", cmd.Name(), args[0], strings.Join(names, ", "))
		},
		Run:                   func(*cobra.Command, []string) {}, // without one, cobra would not look at Args
		DisableFlagsInUseLine: true,
	}
	cmd.AddCommand(members...)
	return cmd
}

// argCount checks the number of arguments, and shows the synopsis if it is wrong.
func argCount(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// optional returns an argument, or "" if it was left out.
func optional(args []string, i int) string {
	if i < len(args) {
		return args[i]
	}
	return ""
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "write JSON, for programs")
}
