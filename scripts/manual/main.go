// Command manual writes the man pages, shell completions and third-party notices
// into a folder, laid out as under /usr/share. Run it at the top of the source.
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"mcpttd/internal/radio/daemon/daemoncmd"
	"mcpttd/internal/server/servercmd"
	"mcpttd/internal/tools/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: manual FOLDER")
	}
	if err := errors.Join(
		write(filepath.Join(os.Args[1], "man/man5/mcpttd.toml.5.gz"), writeConfiguration),
		write(filepath.Join(os.Args[1], "doc/mcpttd/third-party-notices"), writeNotices),
	); err != nil {
		log.Fatal(err)
	}
	for _, root := range []*cobra.Command{daemoncmd.Command(), servercmd.Command(), cli.Command()} {
		root.DisableAutoGenTag = true
		if err := errors.Join(writePages(os.Args[1], root), writeCompletions(os.Args[1], root)); err != nil {
			log.Fatal(err)
		}
	}
}

// writePages writes a page for the command and one for each below it.
func writePages(share string, cmd *cobra.Command) error {
	name := strings.ReplaceAll(cmd.CommandPath(), " ", "-")
	failures := []error{write(filepath.Join(share, "man/man1", name+".1.gz"), func(w io.Writer) error {
		return doc.GenMan(cmd, &doc.GenManHeader{Source: "mcpttd", Manual: "mcpttd manual"}, w)
	})}
	for _, member := range cmd.Commands() {
		if member.IsAvailableCommand() {
			failures = append(failures, writePages(share, member))
		}
	}
	return errors.Join(failures...)
}

func writeCompletions(share string, root *cobra.Command) error {
	const described = true
	return errors.Join(
		write(filepath.Join(share, "bash-completion/completions", root.Name()),
			func(w io.Writer) error { return root.GenBashCompletionV2(w, described) }),
		write(filepath.Join(share, "zsh/site-functions", "_"+root.Name()), root.GenZshCompletion),
		write(filepath.Join(share, "fish/vendor_completions.d", root.Name()+".fish"),
			func(w io.Writer) error { return root.GenFishCompletion(w, described) }),
	)
}

// write compresses a file whose name ends in .gz, as far as Debian's policy asks.
func write(path string, generate func(io.Writer) error) error {
	var content bytes.Buffer
	if err := errors.Join(generate(&content), os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
		return err
	}
	if filepath.Ext(path) != ".gz" {
		return os.WriteFile(path, content.Bytes(), 0o644)
	}
	var packed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression) // The level is valid.
	_, err := content.WriteTo(packer)
	return errors.Join(err, packer.Close(), os.WriteFile(path, packed.Bytes(), 0o644))
}
