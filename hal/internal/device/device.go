// Package device finds, opens and follows the device nodes that inputs and
// outputs have in common. Its errors end with the remedy.
package device

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrAbsent marks a failure that only the arrival of a device will end.
var ErrAbsent = errors.New("is not connected")

// Absent is the error for a device that is not there.
func Absent(what string) error {
	return fmt.Errorf("%s %w; plug it in, or choose one that `mcpttctl doctor` lists", what, ErrAbsent)
}

// Explain adds the remedy to a failure to use path.
func Explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV):
		return Absent(path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to use %s; install mcpttd's udev rules, or add this user to the group that owns it", path)
	case errors.Is(err, unix.EROFS):
		return fmt.Errorf("%s is read-only here; add it to the service's ReadWritePaths", path)
	}
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("%s failed: %w; check its cable, or unplug it and plug it in again", path, err)
}

// A Node is an open device. Closing it ends a Read that is waiting.
type Node struct {
	*os.File
	identity fs.FileInfo
}

// Open opens a device node, with os.O_RDONLY or os.O_RDWR.
func Open(path string, access int) (Node, error) {
	identity, err := os.Stat(path)
	if err != nil {
		return Node{}, Explain(path, err)
	}
	file, err := os.OpenFile(path, access|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	return Node{file, identity}, Explain(path, err)
}

// Gone reports whether the node has been removed or replaced. Not every driver
// tells those who hold it open.
func (n Node) Gone() bool {
	now, err := os.Stat(n.Name())
	return err != nil || !os.SameFile(now, n.identity)
}

// Is reports whether two nodes were opened from one file, by whatever names.
func (n Node) Is(other Node) bool { return os.SameFile(n.identity, other.identity) }

// Same reports whether two paths lead to one device, through links or as two
// nodes with one number. A relative path starts at /dev.
func Same(a, b string) bool {
	n := number(a)
	return n != 0 && n == number(b)
}

// number returns 0 if there is no character device at path.
func number(path string) uint64 {
	if !filepath.IsAbs(path) {
		path = "/dev/" + path
	}
	var node unix.Stat_t
	if unix.Stat(path, &node) != nil || node.Mode&unix.S_IFMT != unix.S_IFCHR {
		return 0
	}
	return node.Rdev
}

// Control calls f with the node's descriptor.
func (n Node) Control(f func(fd uintptr) error) error {
	raw, err := n.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) { result = f(fd) })
	return cmp.Or(err, result)
}

// Numbered returns the paths that are prefix and a number, in numerical order.
func Numbered(prefix string) []string {
	paths, _ := filepath.Glob(prefix + "[0-9]*") // The pattern is well formed.
	slices.SortStableFunc(paths, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	return paths
}

// Attribute returns the text of a sysfs file, or "" if there is none.
func Attribute(path ...string) string {
	text, _ := os.ReadFile(filepath.Join(path...))
	return strings.TrimSuffix(string(text), "\n")
}
