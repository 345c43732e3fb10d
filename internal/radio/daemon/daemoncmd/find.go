package daemoncmd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	// DefaultConfig is where the packages put the configuration.
	DefaultConfig = "/etc/mcpttd/mcpttd.toml"
	// LocalConfig is what `mcpttctl init` writes for anyone but root.
	LocalConfig = "mcpttd.toml"
)

// ConfigFlag adds --config, whose default is [FindConfig].
func ConfigFlag(flags *pflag.FlagSet, path *string) {
	flags.StringVarP(path, "config", "c", FindConfig(),
		"the configuration `FILE` (default "+DefaultConfig+", else your own ./"+LocalConfig+" unless you are root)")
	flags.Lookup("config").DefValue = "" // the manual pages must not depend on where they are made
	cobra.CheckErr(cobra.MarkFlagFilename(flags, "config", "toml"))
}

// FindConfig returns the configuration to use when none is named.
func FindConfig() string { return findConfig(DefaultConfig, os.Geteuid()) }

// findConfig takes the current folder's file only if nobody else can have put it
// there or changed it, since it names files to write and erase. Root never does.
func findConfig(service string, uid int) string {
	if _, err := os.Lstat(service); !errors.Is(err, fs.ErrNotExist) || uid == 0 {
		return service
	}
	for _, stat := range []func(string) (fs.FileInfo, error){os.Lstat, os.Stat} { // a link, and its target
		info, err := stat(LocalConfig)
		if err != nil || !OwnedBy(info, uid) || info.Mode().IsRegular() && othersMayWrite(info) {
			return service
		}
	}
	return LocalConfig
}

// othersMayWrite allows for the group that most systems give each user alone, under the user's own number.
func othersMayWrite(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return !ok || info.Mode()&0o002 != 0 || info.Mode()&0o020 != 0 && stat.Gid != stat.Uid
}

// withRemedy says what to do if err is that the default configuration is missing.
func withRemedy(err error, path string) error {
	missing, ok := errors.AsType[*fs.PathError](err)
	if !ok || missing.Path != path || path != DefaultConfig || !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if _, absent := os.Lstat(LocalConfig); absent == nil {
		return fmt.Errorf("%w; %s in this folder is not taken unasked by root, or if others can change it: if you trust it, use --config %[2]s", err, LocalConfig)
	}
	return fmt.Errorf("%w; write it with `mcpttctl init`, or name another with --config", err)
}

// OwnedBy reports whether a file is that user's.
func OwnedBy(info fs.FileInfo, uid int) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == uid
}
