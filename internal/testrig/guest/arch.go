package guest

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"testing"
)

// An Arch is a Debian architecture that the guest and qemu-user can run.
type Arch string

// The architectures.
const (
	ARM64 Arch = "arm64"
	ARMHF Arch = "armhf"
)

// Build compiles a main package, such as "mcpttd/cmd/mcpttd", and returns the
// program's path.
func (a Arch) Build(t testing.TB, pkg string) string {
	t.Helper()
	return a.compile(t, path.Base(pkg), pkg, "build")
}

// BuildTests compiles a package's tests and returns the program's path.
func (a Arch) BuildTests(t testing.TB, pkg string) string {
	t.Helper()
	return a.compile(t, path.Base(pkg)+".test", pkg, "test", "-c", "-vet=off")
}

func (a Arch) compile(t testing.TB, name, pkg string, verb ...string) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), name)
	target, link := []string{"GOARCH=arm64"}, "-s"
	if a == ARMHF {
		// Go's default for dynamic programs is armel's loader.
		target, link = []string{"GOARCH=arm", "GOARM=7"}, "-s -I /lib/ld-linux-armhf.so.3"
	}
	cmd := exec.Command("go", append(verb, "-trimpath", "-buildvcs=false", "-ldflags", link, "-o", program, pkg)...)
	cmd.Env = append(append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux"), target...)
	output(t, cmd)
	return program
}

// Command prepares a program of the architecture to run on this machine under
// qemu-user, with the libraries of [Arch.Root]. No guest is involved.
func (a Arch) Command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	emulator := "qemu-aarch64"
	if a == ARMHF {
		emulator = "qemu-arm"
	}
	return exec.Command(emulator, append([]string{"-L", a.Root(t), program}, args...)...)
}
