// Package provisioncmd is `mcpttctl provision`, which makes a fleet's folders, and
// `mcpttctl install`, which puts one to use on a radio.
package provisioncmd

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/printable"
	"mcpttd/internal/tools/provision"
	"mcpttd/internal/tools/provision/install"
)

// Provision returns the command that makes the folders.
func Provision() *cobra.Command {
	return &cobra.Command{
		Use:   "provision ROSTER DIR",
		Short: "Make a folder for each radio of a fleet, and one for its server",
		Long: "Check a roster, and make DIR/NAME for each user: a radio's configuration, contacts, keys and\n" +
			"password. If the roster has a server, DIR/server is its folder, which holds no key to the voice.\n" +
			"Copy a radio's folder to its card's boot partition, and the next boot installs it.\n\n" +
			"The fleet's secrets are kept beside the roster, as fleet.secrets for fleet.toml. Run this again\n" +
			"after changing the roster: it says which radios need their new folder. A group that has lost a\n" +
			"member gets a new key.",
		Example: "  mcpttctl provision fleet.toml kits",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := provision.Run(args[0], args[1], time.Now())
			if err != nil {
				return err
			}
			for _, warning := range report.Warnings {
				cmd.PrintErrln("warning:", printable.Line(warning))
			}
			return printLines(cmd.OutOrStdout(), summary(report, args[0], args[1]))
		},
	}
}

func summary(report *provision.Report, roster, dir string) []string {
	lines := report.News
	var radios []string
	serverChanged := false
	for _, c := range report.Folders {
		switch path := filepath.Join(dir, c.Name); {
		case c.New:
			lines = append(lines, path+": new")
		case len(c.Files) > 0:
			lines = append(lines, path+": changed "+strings.Join(c.Files, ", "))
		default:
			continue
		}
		if c.Server {
			serverChanged = true
		} else {
			radios = append(radios, c.Name)
		}
	}
	for _, name := range report.Removed {
		lines = append(lines, filepath.Join(dir, name)+": removed")
	}
	if radios == nil {
		lines = append(lines, "No radio needs a new folder.")
	} else {
		lines = append(lines, "These radios need their new folder: "+strings.Join(radios, ", "))
	}
	if serverChanged {
		lines = append(lines, "The server needs its new folder.")
	}
	return append(lines,
		fmt.Sprintf("Back up %s, and keep it secret.", provision.SecretsFile(roster)),
		fmt.Sprintf("The identity keys end on %s. To renew them, run this again from %s.", report.Expiry.Format(time.DateOnly), report.Renew.Format(time.DateOnly)))
}

// Install returns the command that the package runs at each boot.
func Install() *cobra.Command {
	return &cobra.Command{
		Use:   "install [DIR]",
		Short: "Make a provisioned folder this machine's radio, as each boot does",
		Long: "Look in DIR, or else on the boot partition, for one radio's folder from `mcpttctl provision`.\n" +
			"Check it, install it for the service, set up its link, erase it and restart the radio.\n" +
			"A bad folder changes nothing. The outcome is also written to " + install.ReportFile + " there.",
		Example: "  sudo mcpttctl install alice",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			machine, err := install.This()
			if err != nil {
				return err
			}
			dir := append(args, install.BootPartition())[0]
			report, err := machine.From(dir)
			switch {
			case err != nil:
				return err
			case report == "" && len(args) > 0:
				return fmt.Errorf("%s holds no radio's folder from `mcpttctl provision`", dir)
			case report == "":
				report = dir + " holds no radio's folder."
			}
			return printLines(cmd.OutOrStdout(), strings.Split(strings.TrimSpace(report), "\n"))
		},
	}
}

func printLines(w io.Writer, lines []string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(w, printable.Line(line)); err != nil {
			return err
		}
	}
	return nil
}
