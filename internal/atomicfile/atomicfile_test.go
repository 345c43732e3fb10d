package atomicfile_test

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"mcpttd/internal/atomicfile"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expectFiles checks the name and content of every file in dir.
func expectFiles(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	got := map[string]string{}
	for _, e := range entries {
		content, err := os.ReadFile(filepath.Join(dir, e.Name()))
		must(t, err)
		got[e.Name()] = string(content)
	}
	if !maps.Equal(got, want) {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestWriteReplacesTheFileWithoutChangingTheOldOne(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "state")
	must(t, atomicfile.Write(path, []byte("old"), atomicfile.Options{}))
	must(t, os.Link(path, filepath.Join(dir, "before")))
	must(t, atomicfile.Write(path, []byte("new"), atomicfile.Options{}))
	expectFiles(t, dir, map[string]string{"state": "new", "before": "old"})
}

func TestModeIsPrivateUnlessSet(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o027))
	for mode, want := range map[fs.FileMode]fs.FileMode{0: 0o600, 0o644: 0o644} {
		path := filepath.Join(t.TempDir(), "state")
		must(t, atomicfile.Write(path, nil, atomicfile.Options{Mode: mode}))
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode() != want {
			t.Errorf("asked for %v: got %v, want %v", mode, info.Mode(), want)
		}
	}
}

func TestACancelledWriteLeavesOnlyTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "state")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	err := atomicfile.Write(path, []byte("new"), atomicfile.Options{BeforeRename: func() error { return fs.ErrExist }})
	if !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v, want the error of BeforeRename", err)
	}
	expectFiles(t, dir, map[string]string{"state": "old"})
}

func TestRemoveDraftsTakesOnlyThoseOfItsFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "state")
	others := map[string]string{"state": "old", ".texts.draft-1": "another file's"}
	for name, content := range others {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	// Before the rename, the folder is as a killed writer would leave it.
	_ = atomicfile.Write(path, []byte("new"), atomicfile.Options{BeforeRename: func() error {
		atomicfile.RemoveDrafts(path)
		return nil
	}})
	expectFiles(t, dir, others)
}
