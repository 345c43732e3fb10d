// Package store keeps a server's records in a bbolt file in its state folder.
package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"mcpttd/internal/server/records"
)

// File is the store's name in the folder.
const File = "state.db"

const (
	version       = 1 // of the file's layout; each record has a version of its own
	metaBucket    = "meta"
	versionKey    = "version"
	recordsBucket = "records"

	damagedPrefix = File + ".damaged-"
	lockTimeout   = time.Millisecond // bbolt takes 0 to mean for ever
)

// Why a store cannot be opened.
var (
	ErrInUse = errors.New("another program is using it")
	ErrNewer = errors.New("a newer release wrote it")

	errDamaged = errors.New("it is damaged")
)

// Changes gives each key its new value, or nil to delete it.
type Changes map[string][]byte

// Store is an open store. It is for one goroutine at a time.
type Store struct {
	folder *os.File // locked
	db     *bbolt.DB
}

// Open locks a folder, and returns its store with the records in the order of their keys.
// It makes whichever is missing. A damaged file must not keep a fleet from talking, so it
// is renamed and a new one begun: see [SetAside].
func Open(dir string) (*Store, []records.Record, error) {
	folder, err := lock(dir)
	if err != nil {
		return nil, nil, fmt.Errorf("open %s: %w", dir, err)
	}
	s, path := &Store{folder: folder}, filepath.Join(dir, File)
	_, before := os.Lstat(path)
	stored, err := s.open(path)
	if errors.Is(err, errDamaged) {
		if err = setAside(path); err == nil {
			stored, err = s.open(path)
		}
	}
	if err != nil {
		if errors.Is(before, fs.ErrNotExist) {
			_ = os.Remove(path) // what a full disk has left of it would pass for damaged
		}
		s.Close()
		return nil, nil, fmt.Errorf("open %s: %w", path, withoutPath(err))
	}
	return s, stored, nil
}

func lock(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, withoutPath(err)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, withoutPath(err)
	}
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		folder.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrInUse
		}
		return nil, err
	}
	return folder, nil
}

func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

// open writes nothing to a file that has anything in it.
func (s *Store) open(path string) (stored []records.Record, err error) {
	s.closeFile()
	var isNew bool
	err = guard(func() (err error) {
		if s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockTimeout}); err != nil {
			return err
		}
		return s.db.View(func(tx *bbolt.Tx) (err error) {
			first, _ := tx.Cursor().First()
			if isNew = first == nil; !isNew {
				stored, err = read(tx)
			}
			return err
		})
	})
	if err != nil {
		return nil, classify(err)
	}
	if isNew {
		err = errors.Join(s.db.Update(begin), s.folder.Sync())
	}
	_ = os.Chmod(path, 0o600) // for one that was restored; only its owner may do so
	return stored, err
}

// classify takes whatever the system has not refused to be the fault of the file's content.
func classify(err error) error {
	_, refused := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return ErrInUse
	case refused, errors.Is(err, ErrNewer), errors.Is(err, errDamaged):
		return err
	default:
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
}

// guard turns into an error what bbolt does on meeting a damaged page: it
// panics, or reads outside the file that it has mapped.
func guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	return work()
}

func begin(tx *bbolt.Tx) error {
	if _, err := tx.CreateBucket([]byte(recordsBucket)); err != nil {
		return err
	}
	meta, err := tx.CreateBucket([]byte(metaBucket))
	if err != nil {
		return err
	}
	return meta.Put([]byte(versionKey), []byte(strconv.Itoa(version)))
}

func read(tx *bbolt.Tx) (stored []records.Record, err error) {
	var found int
	if meta := tx.Bucket([]byte(metaBucket)); meta != nil {
		found, _ = strconv.Atoi(string(meta.Get([]byte(versionKey)))) // 0 is no version
	}
	if found > version {
		return nil, fmt.Errorf("%w, in format %d, and this one reads format %d", ErrNewer, found, version)
	}
	bucket, room := tx.Bucket([]byte(recordsBucket)), tx.Size()
	if found != version || bucket == nil {
		return nil, errDamaged
	}
	err = bucket.ForEach(func(key, value []byte) error {
		if room -= 1 + int64(len(key)) + int64(len(value)); room < 0 { // a length is wrong, or the pages form a loop
			return errDamaged
		}
		stored = append(stored, records.Record{Key: string(key), Value: bytes.Clone(value)})
		return nil
	})
	return stored, err
}

// setAside renames a file to the first name that is free.
func setAside(path string) error {
	for n := 1; ; n++ {
		aside := filepath.Join(filepath.Dir(path), damagedPrefix+strconv.Itoa(n))
		if _, err := os.Lstat(aside); errors.Is(err, fs.ErrNotExist) {
			return os.Rename(path, aside)
		} else if err != nil {
			return err
		}
	}
}

// SetAside lists the damaged files that [Open] has left in a folder.
func SetAside(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir) // Open reports a folder that cannot be read
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), damagedPrefix) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}

// Write makes all the changes or none, and returns once they are on the disk.
func (s *Store) Write(changes Changes) error {
	err := guard(func() error {
		return s.db.Update(func(tx *bbolt.Tx) (err error) {
			bucket := tx.Bucket([]byte(recordsBucket))
			for _, key := range slices.Sorted(maps.Keys(changes)) { // bbolt is slow with keys out of order
				if value := changes[key]; value != nil {
					err = bucket.Put([]byte(key), value)
				} else {
					err = bucket.Delete([]byte(key))
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil {
		return fmt.Errorf("write %s: %w", s.db.Path(), withoutPath(err))
	}
	return nil
}

// Close closes the file and unlocks the folder. All that was written is on the disk already.
func (s *Store) Close() {
	s.closeFile()
	s.folder.Close()
}

func (s *Store) closeFile() {
	if s.db != nil {
		s.db.Close()
		s.db = nil
	}
}
