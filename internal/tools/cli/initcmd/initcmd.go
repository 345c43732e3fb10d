// Package initcmd is `mcpttctl init`, which writes a first configuration.
package initcmd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpttd/hal/audio"
	"mcpttd/internal/atomicfile"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/daemon/daemoncmd"
)

type options struct {
	path, user, domain, link, address string
	capture, playback, codec, ptt     string
	passwordFile, ca                  string
	servers, groups                   []string
	force                             bool
}

// Command returns the command.
func Command() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "init --user NAME {--interface INTERFACE | --server SERVER}",
		Short: "Write a working configuration",
		Long: "Write a configuration from a few flags; `mcpttctl doctor` lists the devices to choose from.\n\n" +
			"Root writes the service's file, " + daemoncmd.DefaultConfig + ". Anyone else writes mcpttd.toml\n" +
			"in the current folder, for a radio that keeps its socket and state beside that file.\n" +
			"Commands that are run in that folder find it, unless the service has a file too.",
		Example: "  sudo mcpttctl init --user alice --interface wlan0 --ptt gpio:GPIO17\n" +
			"  mcpttctl init --user bob --interface lo --address 127.0.0.2 --config bob.toml\n" +
			"  mcpttctl init --user cy --server tls://10.0.0.9:5061 --password-file cy.password --ca ca.pem",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.user, "user", "", "this radio's user: a `NAME`, or an ID such as sip:alice@example.org")
	flags.StringVar(&o.link, "interface", "", "the network `INTERFACE` that reaches the other radios in direct mode")
	flags.StringVar(&o.address, "address", "", "this radio's `ADDRESS`, if the interface has several")
	flags.StringArrayVar(&o.servers, "server", nil, "the MCPTT `SERVER`, such as tls://10.0.0.9:5061; repeat for more, which are tried in turn")
	flags.StringVar(&o.passwordFile, "password-file", "", "the `FILE` that holds this user's password for the server")
	flags.StringVar(&o.ca, "ca", "", "the certificate `FILE` that a tls:// server is checked against (default: the system's roots)")
	flags.StringArrayVar(&o.groups, "group", []string{"crew"},
		"a group's `NAME[=ADDRESS]`, or its ID; repeat for more. The default address follows from the ID")
	flags.StringVar(&o.domain, "domain", "example.org", "the `DOMAIN` that makes IDs of names")
	flags.StringVar(&o.capture, "capture", "", "the microphone `DEVICE` (default: the only card that records and plays)")
	flags.StringVar(&o.playback, "playback", "", "the speaker `DEVICE` (default: likewise)")
	flags.StringVar(&o.codec, "codec", "", "the `CODEC` (default: amr-wb if its libraries are installed, else opus)")
	flags.StringVar(&o.ptt, "ptt", "", "the PTT `BUTTON`: "+pttForms)
	flags.StringVarP(&o.path, "config", "c", "", "the `FILE` to write")
	flags.BoolVar(&o.force, "force", false, "replace the file if it exists")
	cmd.MarkFlagsOneRequired("interface", "server")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("user"), cmd.MarkFlagFilename("password-file"), cmd.MarkFlagFilename("ca"),
		cmd.MarkFlagFilename("config", "toml")))
	return cmd
}

func (o options) run(cmd *cobra.Command) error {
	if o.path == "" {
		if o.path = daemoncmd.DefaultConfig; os.Geteuid() != 0 {
			o.path = daemoncmd.LocalConfig
		}
	}
	cards, err := audio.Cards()
	if err != nil {
		return err
	}
	d, err := o.draft(cards)
	if err != nil {
		return err
	}
	text, err := d.render(o.path)
	if err != nil {
		return fmt.Errorf("nothing was written:\n%w", err)
	}
	switch err := save(o.path, text, o.force); {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s exists; edit it, or replace it with --force", o.path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; use sudo, or name another file with --config", err)
	case err != nil:
		return err
	}
	for _, line := range d.summary(o.path) {
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), printable.Line(line)); err != nil {
			return err
		}
	}
	return nil
}

// save writes the whole file or none of it. Whatever the umask, the service's user can read it.
func save(path string, text []byte, replace bool) error {
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return err
		}
		if err := os.Chmod(dir, 0o755); err != nil {
			return err
		}
	}
	how := atomicfile.Options{Mode: 0o644}
	if !replace {
		how.BeforeRename = func() error { return claimName(path) }
	}
	// The file is written even where its folder cannot be synced, as on some shared folders.
	if err := atomicfile.Write(path, text, how); !errors.Is(err, atomicfile.ErrFolderSync) {
		return err
	}
	return nil
}

// claimName fails if path exists. A hard link would do too, but not on a Pi's FAT partition.
func claimName(path string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o644)
	if err == nil {
		f.Close()
	}
	return err
}
