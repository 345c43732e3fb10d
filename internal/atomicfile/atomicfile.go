// Package atomicfile replaces a file in one step, so that a crash or a power cut
// leaves either its old content or the new.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// ErrFolderSync means that the file is in place, but a power cut may still undo that.
var ErrFolderSync = errors.New("cannot sync the folder")

// Options adjust a [Write].
type Options struct {
	// Mode is set whatever the umask. Zero leaves the file private to its owner
	// without a chmod, which FAT may refuse.
	Mode fs.FileMode
	// BeforeRename runs once the content is on disk. Its error cancels the write.
	BeforeRename func() error
}

// Write puts content in a draft beside path, syncs it, renames it to path and
// syncs the folder, which must exist.
func Write(path string, content []byte, o Options) error {
	dir := filepath.Dir(path)
	draft, err := os.CreateTemp(dir, draftPrefix(path))
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(content)
	if err == nil && o.Mode != 0 {
		err = draft.Chmod(o.Mode)
	}
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if o.BeforeRename != nil {
		if err := o.BeforeRename(); err != nil {
			return err
		}
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	if err := SyncFolder(dir); err != nil {
		return fmt.Errorf("%w: %w", ErrFolderSync, err)
	}
	return nil
}

// SyncFolder makes the names in a folder survive a power cut.
func SyncFolder(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}

// RemoveDrafts removes what it can of the drafts that killed writers of path left.
// No Write of path may be running.
func RemoveDrafts(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // the next Write reports an unusable folder
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), draftPrefix(path)) {
			os.Remove(filepath.Join(dir, e.Name()))
		}
	}
}

func draftPrefix(path string) string { return "." + filepath.Base(path) + ".draft-" }
