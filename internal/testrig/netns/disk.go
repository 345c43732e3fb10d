package netns

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// A Disk is a small file system that a test can fill or make read-only. Like a
// network, it needs [Main].
type Disk struct {
	Dir string

	t    testing.TB
	size int
}

// NewDisk mounts a disk of size bytes that lasts as long as the test.
func NewDisk(t testing.TB, size int) *Disk {
	t.Helper()
	d := &Disk{Dir: t.TempDir(), t: t, size: size}
	d.check(unix.Mount("tmpfs", d.Dir, "tmpfs", 0, fmt.Sprint("size=", size)))
	t.Cleanup(func() { d.check(unix.Unmount(d.Dir, unix.MNT_DETACH)) })
	return d
}

func (d *Disk) check(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

// Fill takes up all free space, until free is called.
func (d *Disk) Fill() (free func()) {
	path := filepath.Join(d.Dir, "ballast")
	if os.WriteFile(path, make([]byte, 2*d.size), 0o600) == nil {
		d.t.Fatal("the disk did not fill")
	}
	return func() { d.check(os.Remove(path)) }
}

// Lock makes the disk read-only, until unlock is called.
func (d *Disk) Lock() (unlock func()) {
	d.check(unix.Mount("", d.Dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY, ""))
	return func() { d.check(unix.Mount("", d.Dir, "", unix.MS_REMOUNT|unix.MS_BIND, "")) }
}
