package keys

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// MaxFileSize is the size in octets of the largest key file.
const MaxFileSize = 1 << 20

// Load reads the key file at path, as [Parse] does. It refuses a file that anyone but its
// owner has access to.
func Load[T File](path string) (T, error) {
	var none T
	text, err := readPrivate(path)
	defer clear(text)
	if err != nil {
		return none, err
	}
	content, err := Parse[T](text)
	if err != nil {
		return none, fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}

func readPrivate(path string) ([]byte, error) {
	f, info, err := openRegular(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if mode := info.Mode().Perm(); mode&0o077 != 0 {
		return nil, fmt.Errorf("key file %s is open to other users (mode %04o); run: chmod 600 %[1]s", path, mode)
	}
	if info.Size() > MaxFileSize {
		return nil, fmt.Errorf("%s is too large for a key file", path)
	}
	text := make([]byte, info.Size())
	if _, err := io.ReadFull(f, text); err != nil {
		return text, fmt.Errorf("read %s: %w", path, err)
	}
	return text, nil
}

// openRegular does not wait if path turns out to be a FIFO.
func openRegular(path string, flag int) (*os.File, fs.FileInfo, error) {
	f, err := os.OpenFile(path, flag|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, err
	}
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file", path)
	}
	if err != nil {
		f.Close()
		return nil, nil, err
	}
	return f, info, nil
}

// Create writes a new key file with mode 0600, whole or not at all.
// If path exists it fails with [fs.ErrExist].
func Create(path string, content File) error {
	return write(path, content, func(draft *os.File) error {
		err := os.Link(draft.Name(), path)
		if errors.Is(err, fs.ErrExist) {
			return fs.ErrExist
		}
		return err
	})
}

// Replace swaps the content of an existing key file in one step. The file keeps its owner,
// so the radio can still read what root has updated.
func Replace(path string, content File) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err != nil {
		return err
	}
	return write(path, content, func(draft *os.File) error {
		if owner, ok := old.Sys().(*syscall.Stat_t); ok && int(owner.Uid) != os.Geteuid() {
			if err := draft.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
				return err
			}
		}
		return os.Rename(draft.Name(), path)
	})
}

func draftPrefix(path string) string { return "." + filepath.Base(path) + ".draft-" }

// write stores content in a draft beside path, which publish then gives its name.
func write(path string, content File, publish func(draft *os.File) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("write %s: %w", path, err)
		}
	}()
	text, err := Marshal(content)
	defer clear(text)
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), draftPrefix(path))
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if _, err := draft.Write(text); err != nil {
		return err
	}
	if err := draft.Sync(); err != nil {
		return err
	}
	if err := publish(draft); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

// Erase overwrites and removes the files, whatever they hold, along with any draft that an
// interrupted write left beside them. It goes on after a failure and reports them all.
// A missing file counts as erased. Flash storage may keep old blocks out of its reach.
func Erase(paths ...string) error {
	var errs []error
	for _, path := range paths {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			path = target
		}
		dir := filepath.Dir(path)
		errs = append(errs, shred(path))
		entries, _ := os.ReadDir(dir) // a folder that cannot be listed may still yield the file itself
		for _, e := range entries {
			if e.Type().IsRegular() && strings.HasPrefix(e.Name(), draftPrefix(path)) {
				errs = append(errs, shred(filepath.Join(dir, e.Name())))
			}
		}
	}
	return errors.Join(errs...)
}

func shred(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", path)
	}
	_ = os.Chmod(path, 0o600) // for a read-only file; overwrite reports it if this was not enough
	return errors.Join(overwrite(path), os.Remove(path), syncDir(filepath.Dir(path)))
}

func overwrite(path string) error {
	f, info, err := openRegular(path, os.O_WRONLY)
	if err != nil {
		return err
	}
	defer f.Close()
	zeros := make([]byte, 4096)
	for left := info.Size(); left > 0; left -= int64(len(zeros)) {
		if _, err := f.Write(zeros[:min(left, int64(len(zeros)))]); err != nil {
			return err
		}
	}
	return f.Sync()
}
