// Package overlay finds files on an overlay file system, such as raspi-config's
// read-only root. Its lower layer keeps whatever is erased or changed.
package overlay

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"
)

// Covers reports whether path lies on an overlay, or would if it were made.
func Covers(path string) bool {
	var fs unix.Statfs_t
	err := unix.Statfs(path, &fs)
	if parent := filepath.Dir(path); err != nil && parent != path {
		return Covers(parent)
	}
	return err == nil && fs.Type == unix.OVERLAYFS_SUPER_MAGIC
}

// Forgets reports whether path lies on an overlay, and one keeps its changes in
// memory. A container's keeps them on a disk that cannot be seen from inside.
func Forgets(path string) bool {
	mounts, _ := os.ReadFile("/proc/self/mounts") // without it there is nothing to warn of
	for _, match := range upperDir.FindAllSubmatch(mounts, -1) {
		var fs unix.Statfs_t
		if unix.Statfs(string(match[1]), &fs) == nil && fs.Type == unix.TMPFS_MAGIC {
			return Covers(path)
		}
	}
	return false
}

var upperDir = regexp.MustCompile(`,upperdir=([^, ]+)`)

// CheckErasure says which of the files may outlive their erasure. Call it first:
// afterwards, a link no longer leads to its file.
func CheckErasure(files ...string) error {
	var covered []string
	for _, file := range files {
		if Covers(file) {
			covered = append(covered, file)
		}
	}
	if len(covered) == 0 {
		return nil
	}
	return fmt.Errorf("an overlay covers %s, so any copy beneath it stays on the disk and can come back "+
		"at the next boot; turn the overlay off (raspi-config), reboot, and erase again", strings.Join(covered, ", "))
}
