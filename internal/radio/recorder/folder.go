package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"mcpttd/hal/audio"
	"mcpttd/internal/atomicfile"
)

const (
	// maxFiles bounds the index in memory, whatever the size cap.
	maxFiles = 20_000
	// maxFileBytes is about five minutes. A longer burst goes on in another file.
	maxFileBytes = 5 * 60 * 2 * audio.SampleRate
	// reserveBytes of the disk are left for the radio's state and texts.
	reserveBytes = 2 << 20

	maxNamePart = 40
	draftName   = ".mcpttd-recording.draft"
)

// ownName matches the recorder's files. They are numbered because the date of
// a radio without a clock does not tell which is the oldest.
var ownName = regexp.MustCompile(`^(\d{6,18})_\d+T\d{6}Z_[a-zA-Z0-9-]+_[a-zA-Z0-9-]+\.wav$`)

func fileName(number int64, l Label) string {
	call := "private"
	if l.Group != "" {
		call = namePart(string(l.Group))
	}
	return fmt.Sprintf("%06d_%s_%s_%s.wav", number, l.Time.UTC().Format("20060102T150405Z"), call, namePart(string(l.Talker)))
}

// namePart reduces an ID to the letters and digits of its user part.
func namePart(id string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	part := strings.Join(strings.FieldsFunc(user, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9')
	}), "-")
	return cmp.Or(part[:min(len(part), maxNamePart)], "unknown")
}

func fileNumber(name string) int64 {
	digits, _, _ := strings.Cut(name, "_")
	n, _ := strconv.ParseInt(digits, 10, 64) // ownName has matched them
	return n
}

// folder is the recordings on disk.
type folder struct {
	dir      string
	maxBytes int64

	scanned bool
	files   []*wavFile // oldest first
	bytes   int64
	last    int64 // the highest number used
}

// scan finds the recordings of earlier runs, and applies the cap to them.
func (d *folder) scan() error {
	if err := os.MkdirAll(d.dir, 0o750); err != nil {
		return err
	}
	if d.scanned {
		return nil
	}
	entries, err := os.ReadDir(d.dir)
	if err != nil {
		return err
	}
	d.scanned = true
	for _, e := range entries {
		if !e.Type().IsRegular() || !ownName.MatchString(e.Name()) {
			continue
		}
		if info, err := e.Info(); err == nil {
			d.files = append(d.files, &wavFile{name: e.Name(), size: info.Size()})
			d.bytes += info.Size()
			d.last = max(d.last, fileNumber(e.Name()))
		}
	}
	slices.SortFunc(d.files, func(a, b *wavFile) int { return cmp.Compare(fileNumber(a.name), fileNumber(b.name)) })
	return d.makeRoom(0)
}

// makeRoom deletes the oldest finished recordings until more bytes fit.
func (d *folder) makeRoom(more int64) error {
	for d.bytes+more > d.maxBytes || len(d.files) >= maxFiles {
		i := d.nextToDelete()
		if i < 0 {
			return errors.New("the bursts under way fill the size cap")
		}
		if path := filepath.Join(d.dir, d.files[i].name); isOwn(path) {
			if err := os.Remove(path); err != nil {
				return err
			}
		}
		d.bytes -= d.files[i].size
		d.files = slices.Delete(d.files, i, i+1)
	}
	var disk unix.Statfs_t
	if err := unix.Statfs(d.dir, &disk); err != nil {
		return err
	}
	// A file system that reports no size at all is taken to have room.
	if disk.Blocks > 0 && disk.Bavail*uint64(disk.Bsize) < uint64(more+reserveBytes) {
		return syscall.ENOSPC
	}
	return nil
}

// nextToDelete returns the oldest finished recording. Anyone can cause those of
// unknown talkers, so they go first once they take up a quarter of the cap.
func (d *folder) nextToDelete() int {
	unknown := func(w *wavFile) bool { return w.file == nil && strings.HasSuffix(w.name, "_unknown.wav") }
	var files, bytes int64
	for _, w := range d.files {
		if unknown(w) {
			files, bytes = files+1, bytes+w.size
		}
	}
	if files > maxFiles/4 || bytes > d.maxBytes/4 {
		return slices.IndexFunc(d.files, unknown)
	}
	return slices.IndexFunc(d.files, func(w *wavFile) bool { return w.file == nil })
}

// create starts a file, which gets its name only once it is valid on disk.
func (d *folder) create(l Label, pcm []int16) (*wavFile, error) {
	header := wavHeader(l)
	if err := d.scan(); err != nil {
		return nil, err
	}
	if err := d.makeRoom(int64(len(header) + 2*len(pcm))); err != nil {
		return nil, err
	}
	draft := filepath.Join(d.dir, draftName)
	os.Remove(draft) // left by a power cut
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
	if err != nil {
		return nil, err
	}
	w := &wavFile{name: fileName(d.last+1, l), size: int64(len(header)), dataStart: int64(len(header)), file: file}
	if err := w.publish(header, pcm, filepath.Join(d.dir, w.name)); err != nil {
		file.Close()
		os.Remove(draft)
		return nil, err
	}
	d.last++
	d.files = append(d.files, w)
	d.bytes += w.size
	return w, nil
}

func (w *wavFile) publish(header []byte, pcm []int16, path string) error {
	if _, err := w.file.Write(header); err != nil {
		return err
	}
	if err := w.append(pcm); err != nil {
		return err
	}
	if err := w.file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(w.file.Name(), path); err != nil {
		return err
	}
	_ = atomicfile.SyncFolder(filepath.Dir(path)) // where this fails, the name only takes longer to reach the disk
	return nil
}

func (d *folder) extend(w *wavFile, pcm []int16) error {
	if err := d.makeRoom(int64(2 * len(pcm))); err != nil {
		return err
	}
	before := w.size
	err := w.append(pcm)
	d.bytes += w.size - before
	return err
}

// isLong keeps files small enough that deleting one frees only part of the cap.
func (d *folder) isLong(w *wavFile) bool { return w.size >= min(maxFileBytes, d.maxBytes/4) }

// cannotRecord words a failure so that it reads the same for each burst.
func cannotRecord(dir string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("cannot record in %s: %w", dir, err)
}
