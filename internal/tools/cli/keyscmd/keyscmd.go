// Package keyscmd is the `mcpttctl keys` command tree, which provisions radios and servers offline.
package keyscmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/printable"
	"mcpttd/internal/radio/overlay"
	"mcpttd/media/keys"
)

const day = 24 * time.Hour

// Command returns the tree. For `keys erase` with no file it calls eraseRadio, which asks the
// running daemon to wipe its key files and memory.
func Command(eraseRadio func(*cobra.Command) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keys",
		Short: "Make, import, list and erase keys",
		Long: "Make, import, list and erase keys. A radio reads changed files at `mcpttctl reload`.\n\n" +
			"A TIME is \"now\", a span from now such as 90m or 30d, or a date such as 2030-01-31T12:00:00Z.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newGroupCommand(), rotateCommand(), newKMSCommand(), issueCommand(),
		importCommand(), listCommand(), eraseCommand(eraseRadio))
	return cmd
}

func eraseCommand(eraseRadio func(*cobra.Command) error) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "erase [FILE...]",
		Short: "Erase the running radio's keys, or the named key files",
		Long: "With no FILE, have the running radio wipe its key files and the keys in its memory.\n" +
			"Otherwise overwrite and remove the files. It does not ask first, and cannot be undone.\n" +
			"On an overlay file system it erases what it can, and warns that a copy may stay.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				return eraseRadio(cmd)
			}
			var errs []error
			for _, path := range paths {
				err := erasable(path, force)
				if err == nil {
					if warning := overlay.CheckErasure(path); warning != nil {
						cmd.PrintErrf("%s: warning: %s\n", cmd.Root().Name(), printable.Line(warning.Error()))
					}
					err = keys.Erase(path)
				}
				if err == nil {
					fmt.Fprintln(cmd.OutOrStdout(), "erased", path)
				}
				errs = append(errs, err)
			}
			return errors.Join(errs...)
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "erase a file even if it does not read as a key file")
	return cmd
}

// erasable keeps a mistyped name from destroying some other file, or from passing for success.
func erasable(path string, force bool) error {
	info, err := os.Stat(path)
	if err != nil || force || !info.Mode().IsRegular() {
		return err
	}
	text, err := readFile(path)
	defer clear(text)
	if err == nil {
		_, err = parse(text, path)
	}
	if err != nil {
		return fmt.Errorf("%w; to erase it anyway, use --force", err)
	}
	return nil
}

// readFile reads a file of any mode. The caller clears the result.
func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return readAll(f, path)
}

func readAll(r io.Reader, name string) ([]byte, error) {
	text := make([]byte, keys.MaxFileSize+1) // a buffer that grew would leave copies of the keys
	size, err := io.ReadFull(r, text)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return text[:size], nil
	}
	clear(text)
	return nil, cmp.Or(err, fmt.Errorf("%s is too large for a key file", name))
}

func parse(text []byte, name string) (keys.File, error) {
	content, err := keys.Parse[keys.File](text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return content, nil
}

// save writes content with keys.Create or keys.Replace, and shows what the file now holds.
func save(cmd *cobra.Command, write func(string, keys.File) error, path string, content keys.File) error {
	err := write(path, content)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists and was left as it is; choose another name, or erase it first", path)
	}
	if err != nil {
		return err
	}
	return summarize(path, content, time.Now()).print(cmd.OutOrStdout())
}

// parseSpan is time.ParseDuration with whole days as well.
func parseSpan(flag, text string) (time.Duration, error) {
	if number, ok := strings.CutSuffix(text, "d"); ok {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return time.Duration(days) * day, nil
		}
	} else if span, err := time.ParseDuration(text); err == nil && span >= 0 {
		return span, nil
	}
	return 0, fmt.Errorf("--%s %q: want a span such as 90m, 12h or 30d", flag, text)
}

// parseTime reads a TIME to the second.
func parseTime(flag, text string, now time.Time) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, text)
	if span, spanErr := parseSpan(flag, text); spanErr == nil || text == "now" {
		t, err = now.Add(span), nil
	}
	if t = t.UTC(); err != nil || t.Year() < 1970 || t.Year() > 9999 {
		return t, fmt.Errorf("--%s %q: want now, a span such as 30d, or a date such as 2030-01-31T12:00:00Z", flag, text)
	}
	return t.Truncate(time.Second), nil
}
