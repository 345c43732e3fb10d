// Command manual writes the man pages and shell completions of both programs
// into a folder, laid out as under /usr/share.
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

	"mcpttd/internal/cli"
	"mcpttd/internal/daemon/daemoncmd"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: manual FOLDER")
	}
	for _, root := range []*cobra.Command{daemoncmd.Command(), cli.Command()} {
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
		page := gzip.NewWriter(w)
		return errors.Join(doc.GenMan(cmd, &doc.GenManHeader{Source: "mcpttd", Manual: "mcpttd manual"}, page), page.Close())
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

func write(path string, generate func(io.Writer) error) error {
	var content bytes.Buffer
	if err := errors.Join(generate(&content), os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
		return err
	}
	return os.WriteFile(path, content.Bytes(), 0o644)
}
