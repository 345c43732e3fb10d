package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/cpuguy83/go-md2man/v2/md2man"
)

const configurationHead = `% MCPTTD.TOML 5 "" mcpttd "mcpttd manual"

# NAME

mcpttd.toml - configuration of the mcpttd radio

# SYNOPSIS

/etc/mcpttd/mcpttd.toml

# DESCRIPTION
`

const configurationFoot = `
# SEE ALSO

**mcpttd**(1), **mcpttd-check**(1), **mcpttctl-init**(1), **mcpttctl-doctor**(1).
The .md files named above are in /usr/share/doc/mcpttd.
`

var hyperlink = regexp.MustCompile(`\[([^\]]+)\]\(([^)#]*)[^)]*\)`)

// writeConfiguration makes mcpttd.toml(5) from the manual's page, which a test
// of internal/config holds to the schema. Its tables are too wide for a
// terminal, so each row becomes a paragraph.
func writeConfiguration(w io.Writer) error {
	markdown, err := os.ReadFile("docs/configuration.md")
	if err != nil {
		return err
	}
	_, body, _ := strings.Cut(string(markdown), "\n")
	body = strings.ReplaceAll(hyperlink.ReplaceAllString(body, "$1 ($2)"), " ()", "")
	var page strings.Builder
	var columns []string
	for line := range strings.Lines(body) {
		cells := strings.Split(strings.Trim(strings.TrimSpace(line), "|"), "|")
		switch {
		case !strings.HasPrefix(line, "|"):
			columns = nil
			page.WriteString(line)
		case columns == nil:
			columns = cells
		case len(cells) != len(columns):
			return fmt.Errorf("the row does not fit its table: %s", line)
		case !strings.HasPrefix(line, "|-"):
			page.WriteString(definition(columns, cells))
		}
	}
	_, err = w.Write(md2man.Render([]byte(configurationHead + page.String() + configurationFoot)))
	return err
}

func definition(columns, cells []string) string {
	var meaning, facts string
	for i := 1; i < len(cells); i++ {
		switch column, cell := strings.TrimSpace(columns[i]), strings.TrimSpace(cells[i]); {
		case cell == "":
		case column == "Meaning":
			meaning = cell + "."
		case cell == "required":
			facts += " Required."
		default:
			facts += fmt.Sprintf(" %s: %s.", column, cell)
		}
	}
	return fmt.Sprintf("%s\n: %s\n\n", strings.TrimSpace(cells[0]), strings.TrimSpace(meaning+facts))
}
