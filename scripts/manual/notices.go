package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var noticeName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|copyright|notice|patents)([-_][^.]*)?(\.txt|\.md)?$`)

// listPackages prints each linked package's module, that module's folder and its own.
const listPackages = `{{if .Standard}}Go{{"\t"}}{{.Root}}{{"\t"}}{{.Dir}}
{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}{{"\t"}}{{.Module.Dir}}{{"\t"}}{{.Dir}}
{{end}}`

// writeNotices copies the licences of all that the programs link on any target.
func writeNotices(w io.Writer) error {
	notices, err := findNotices()
	if err != nil {
		return err
	}
	fmt.Fprintln(w, "mcpttd, mcpttctl and mcptt-server contain parts of these works, under the terms that follow each.")
	for _, module := range slices.Sorted(maps.Keys(notices)) {
		if len(notices[module]) == 0 {
			return fmt.Errorf("%s has no licence file", module)
		}
		for _, name := range slices.Sorted(maps.Keys(notices[module])) {
			text, err := os.ReadFile(notices[module][name])
			if err != nil {
				return err
			}
			fmt.Fprintf(w, "\n==== %s: %s ====\n\n%s", module, name, text)
		}
	}
	return nil
}

// findNotices gives the path of each notice, by module and name. A package may
// have its own, as may each folder above it.
func findNotices() (map[string]map[string]string, error) {
	notices := map[string]map[string]string{}
	for _, arch := range []string{"amd64", "arm64", "arm"} {
		list := exec.Command("go", "list", "-deps", "-f", listPackages, "./cmd/...")
		list.Env, list.Stderr = append(os.Environ(), "GOOS=linux", "GOARCH="+arch, "CGO_ENABLED=0"), os.Stderr
		packages, err := list.Output()
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(string(packages)) {
			fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
			module, root := fields[0], fields[1]
			if notices[module] == nil {
				notices[module] = map[string]string{}
			}
			for dir := fields[2]; len(dir) >= len(root); dir = filepath.Dir(dir) {
				entries, err := os.ReadDir(dir)
				if err != nil {
					return nil, err
				}
				for _, entry := range entries {
					if path := filepath.Join(dir, entry.Name()); !entry.IsDir() && noticeName.MatchString(entry.Name()) {
						notices[module][path[len(root)+1:]] = path
					}
				}
			}
		}
	}
	// Distributions move Go's licence out of its tree. golang.org/x/sys has the same one.
	for module, files := range notices {
		if strings.HasPrefix(module, "golang.org/x/sys ") {
			notices["Go"]["LICENSE"] = cmp.Or(notices["Go"]["LICENSE"], files["LICENSE"])
		}
	}
	return notices, nil
}
