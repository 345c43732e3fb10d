package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"mcpttd/internal/atomicfile"
)

const (
	// A file is written at once up to writeBurst times, and then once in
	// writeInterval, to spare the flash.
	writeBurst    = 10
	writeInterval = 5 * time.Second
	retryInterval = 30 * time.Second

	// maxAside is how many damaged copies of a file are kept. The last is reused.
	maxAside = 5
)

// file is one stored file. After load, only the store's goroutine uses it.
type file struct {
	path string
	warn func(error)

	readOnly bool   // a newer release wrote it
	damaged  bool   // what is at path must be moved aside first
	warned   bool   // a warning stands
	onDisk   []byte // the last content that was read or written

	pending  func() []byte // makes the content that waits to be written
	due      time.Time     // the earliest next write
	refilled time.Time     // when the whole of writeBurst is available again
}

// load returns whatever the file still holds.
func load[R any](f *file, format string, valid func(R) bool) []R {
	atomicfile.RemoveDrafts(f.path)
	b, readErr := readBounded(f.path)
	if errors.Is(readErr, fs.ErrNotExist) || errors.Is(readErr, syscall.ENOTDIR) {
		f.onDisk = encode[R](format, nil)
		return nil
	}
	records, err := decode(format, b, valid)
	if _, newer := errors.AsType[newerError](err); newer {
		f.readOnly = true
		f.setWarning(fmt.Errorf("%s is left alone and changes are not saved: %w", f.path, err))
		return nil
	}
	if readErr != nil {
		err = readErr
	}
	f.onDisk = encode(format, records)
	if err != nil {
		// The warning stands until the next change is saved, so that it can be seen.
		f.damaged = true
		if f.replace(f.onDisk) != nil {
			f.setWarning(fmt.Errorf("%s is damaged: %w", f.path, err))
		} else {
			f.setWarning(fmt.Errorf("%s was damaged and is kept as %s.damaged-N: %w", f.path, filepath.Base(f.path), err))
		}
	}
	return records
}

// readBounded does not wait if path turns out to be a FIFO.
func readBounded(path string) ([]byte, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	b, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if len(b) > maxFileBytes {
		err = errors.New("it is too large")
	}
	return b, err
}

func (f *file) setWarning(err error) {
	f.warned = true
	f.warn(err)
}

// flush writes what is pending. After a failure that stays pending.
func (f *file) flush(now time.Time) error {
	if f.pending == nil || f.readOnly {
		f.pending = nil
		return nil
	}
	content := f.pending()
	if bytes.Equal(content, f.onDisk) {
		f.pending = nil
		return nil
	}
	if err := f.replace(content); err != nil {
		// The cause alone, since a draft's name differs at each attempt.
		if errno, ok := errors.AsType[syscall.Errno](err); ok {
			err = errno
		}
		err = fmt.Errorf("cannot save %s: %w", f.path, err)
		f.setWarning(err)
		f.onDisk, f.due = nil, now.Add(retryInterval)
		return err
	}
	f.pending, f.onDisk = nil, content
	if f.refilled.Before(now) {
		f.refilled = now
	}
	f.refilled = f.refilled.Add(writeInterval)
	f.due = f.refilled.Add(-(writeBurst - 1) * writeInterval)
	if f.warned {
		f.warned = false
		f.warn(nil)
	}
	return nil
}

// replace leaves either the old content or the new at path, whenever power fails.
func (f *file) replace(content []byte) error {
	if err := os.MkdirAll(filepath.Dir(f.path), dirMode); err != nil {
		return err
	}
	return atomicfile.Write(f.path, content, atomicfile.Options{BeforeRename: f.moveAside})
}

func (f *file) moveAside() error {
	if !f.damaged {
		return nil
	}
	var aside string
	for n := 1; n <= maxAside; n++ {
		aside = fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(aside); err != nil {
			break
		}
	}
	// A link leaves no moment without a file at path. FAT has none.
	if os.Link(f.path, aside) != nil {
		if err := os.Rename(f.path, aside); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	f.damaged = false
	return nil
}
