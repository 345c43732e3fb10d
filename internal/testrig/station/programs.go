package station

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
)

const (
	radioProgram   = "mcpttd"
	controlProgram = "mcpttctl"
	serverProgram  = "mcptt-server"
)

// Programs is a folder that holds mcpttd, mcpttctl and mcptt-server.
type Programs string

func (p Programs) path(program string) string { return filepath.Join(string(p), program) }

// Daemon returns the path of mcpttd.
func (p Programs) Daemon() string { return p.path(radioProgram) }

// Control returns the path of mcpttctl.
func (p Programs) Control() string { return p.path(controlProgram) }

// Build compiles the programs into the folder: as they are shipped, or else
// with the race detector. The working directory must be in the module.
func (p Programs) Build(race bool) error {
	args, cgo := []string{"build", "-buildvcs=false", "-ldflags=-s -w", "-o", string(p) + "/"}, "CGO_ENABLED=0"
	if race {
		args, cgo = append(args, "-race"), "CGO_ENABLED=1"
	}
	build := exec.Command("go", append(args, "mcpttd/cmd/"+radioProgram, "mcpttd/cmd/"+controlProgram, "mcpttd/cmd/"+serverProgram)...)
	build.Env = append(os.Environ(), cgo)
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the programs: %w\n%s", err, output)
	}
	return nil
}

// BuildTemporary builds into a new folder, which any user may read and the caller removes.
func BuildTemporary(race bool) (Programs, error) {
	dir, err := os.MkdirTemp("", "mcpttd-programs-")
	if err != nil {
		return "", err
	}
	if err := errors.Join(os.Chmod(dir, 0o755), Programs(dir).Build(race)); err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	return Programs(dir), nil
}

// UnderRace reports whether this program has the race detector.
func UnderRace() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
