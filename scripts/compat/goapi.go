package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// apidiff writes the stored files in a format of its own version, whatever the
// Go toolchain. Only a change of this pin can outdate them.
const apidiff = "golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f"

const apiSuffix = ".apidiff"

// goTool runs go in dir, as for a release, and returns what it printed.
func goTool(dir string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false "+os.Getenv("GOFLAGS"))
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, &stderr)
	}
	return string(out), nil
}

// storeAPI describes each top folder of a checkout that holds a package which others can import.
func storeAPI(checkout string) error {
	store, err := filepath.Abs(released)
	if err != nil {
		return err
	}
	list, err := goTool(checkout, "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		return err
	}
	var folders []string
	for pkg := range strings.FieldsSeq(list) {
		if path := strings.Split(pkg, "/"); !slices.Contains(path, "internal") {
			folders = append(folders, path[1])
		}
	}
	for _, folder := range slices.Compact(folders) {
		if _, err := goTool(checkout, "run", apidiff, "-m", "-w", filepath.Join(store, folder+apiSuffix), "mcpttd/"+folder); err != nil {
			return err
		}
	}
	return nil
}

func checkAPI() error {
	files, err := filepath.Glob(filepath.Join(released, "*"+apiSuffix))
	if len(files) == 0 {
		return cmp.Or(err, errors.New(released+" describes no Go API"))
	}
	var broken string
	for _, file := range files {
		pkg := "mcpttd/" + strings.TrimSuffix(filepath.Base(file), apiSuffix)
		// It exits with 0 whatever it finds.
		changes, err := goTool(".", "run", apidiff, "-m", "-incompatible", file, pkg)
		if err != nil {
			return err
		}
		broken += changes
	}
	if broken != "" {
		return fmt.Errorf("the released Go API has changed; restore it, and add what is new beside it:\n%s", broken)
	}
	return nil
}
