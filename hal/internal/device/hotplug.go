package device

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// RetryPeriod paces attempts after a failure whose end nothing announces,
	// such as a line that another program holds.
	RetryPeriod = 3 * time.Second
	// settle gives udev time to set a new node's owner and make its links.
	settle = 50 * time.Millisecond
)

// Hotplug tells when device nodes come, go or change owner. The zero Hotplug
// hears nothing from the kernel, and so has every failure retried.
type Hotplug struct {
	inotify Node
	dirs    []string

	mu      sync.Mutex
	changed chan struct{}
}

// NewHotplug watches /dev, /dev/input and the way to each of the devices that
// is given as a path. None of them need exist yet.
func NewHotplug(devices []string) *Hotplug {
	h := &Hotplug{dirs: []string{"/dev", "/dev/input"}}
	for _, path := range devices {
		for dir := filepath.Dir(path); filepath.IsAbs(dir) && dir != "/"; dir = filepath.Dir(dir) {
			h.dirs = append(h.dirs, dir)
		}
	}
	slices.Sort(h.dirs)
	h.dirs = slices.Compact(h.dirs)
	if fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK); err == nil {
		h.inotify.File = os.NewFile(uintptr(fd), "inotify")
		h.watch()
		go h.run()
	}
	return h
}

// watch is repeated after each event, because udev makes and removes
// directories such as /dev/input/by-id as they are needed.
func (h *Hotplug) watch() {
	const events = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVED_TO | unix.IN_ATTRIB
	for _, dir := range h.dirs {
		_ = h.inotify.Control(func(fd uintptr) error { // If it is missing, its parent will tell.
			_, err := unix.InotifyAddWatch(int(fd), dir, events)
			return err
		})
	}
}

func (h *Hotplug) run() {
	events := make([]byte, 4096)
	for {
		if _, err := h.inotify.Read(events); err != nil {
			return
		}
		time.Sleep(settle)
		h.watch()
		h.Announce()
	}
}

// Changed returns a channel that is closed at the next change. Take it before
// looking for a device, so that no change falls in between.
func (h *Hotplug) Changed() <-chan struct{} {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.changed == nil {
		h.changed = make(chan struct{})
	}
	return h.changed
}

// Announce wakes those who wait for a change.
func (h *Hotplug) Announce() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.changed != nil {
		close(h.changed)
		h.changed = nil
	}
}

// Retry returns a channel that says when to try again after err, or nil if
// waiting for a change is enough. All failed devices share one wake-up.
func (h *Hotplug) Retry(err error) <-chan time.Time {
	if err == nil || errors.Is(err, ErrAbsent) && h.inotify.File != nil {
		return nil
	}
	now := time.Now()
	return time.After(RetryPeriod - now.Sub(now.Truncate(RetryPeriod)))
}

// Close stops watching.
func (h *Hotplug) Close() {
	if h.inotify.File != nil {
		h.inotify.Close()
	}
}
