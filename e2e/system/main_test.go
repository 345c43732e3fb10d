//go:build system

// Package system tests the programs as they are deployed: packaged, on ARM, on a
// real kernel's devices and under systemd. Run it with `make test-system`.
package system

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/likeness"
)

const checkout = "../.."

// scratch outlasts single tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "mcpttd-system"); err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// shell runs a script in a folder of this machine. Arguments are $1 and so on.
func shell(dir, script string, args ...string) (string, error) {
	cmd := exec.Command("sh", append([]string{"-ec", script, "sh"}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MAKEFLAGS=", "LC_ALL=C")
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, out)
	}
	return string(out), err
}

func run(t *testing.T, dir, script string, args ...string) string {
	t.Helper()
	out, err := shell(dir, script, args...)
	must(t, err)
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// copySource copies the working tree, without .git and what was built, to $1.
const copySource = `mkdir -p "$1"
tar -c --anchored --exclude=./.git --exclude=./bin --exclude=./dist --exclude=./out --exclude=./demo-output . | tar -x -C "$1"`

var buildRelease = sync.OnceValues(func() (string, error) {
	export := filepath.Join(scratch, "export")
	_, err := shell(checkout, copySource+`; make -C "$1" dist`, export)
	return filepath.Join(export, "dist"), err
})

// release returns a file, such as "arm64.deb", that `make dist` makes in an export with no .git.
func release(t *testing.T, file string) string {
	t.Helper()
	dir, err := buildRelease()
	must(t, err)
	return filepath.Join(dir, "mcpttd_0.0.0+devel_"+file)
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func asWAV(t *testing.T, pcm []int16) []byte {
	t.Helper()
	var wav bytes.Buffer
	must(t, audio.WriteWAV(&wav, pcm))
	return wav.Bytes()
}

func fromWAV(t *testing.T, wav []byte) []int16 {
	t.Helper()
	pcm, err := audio.ReadWAV(bytes.NewReader(wav))
	must(t, err)
	return pcm
}

func expectSpeech(t *testing.T, said, heard []int16) {
	t.Helper()
	score := likeness.Score(said, heard)
	t.Logf("likeness %.2f", score)
	if score < likeness.Threshold {
		t.Errorf("what was heard is not what was said: likeness %.2f", score)
	}
}
