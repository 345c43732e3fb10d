// Package footprint keeps the daemon's process small.
package footprint

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	// gcPercent lets the heap grow to 1 MiB before it is collected, and not to
	// Go's usual 4. Voice makes no garbage, so collections are rare all the same.
	gcPercent = 25
	// processors is one for voice and one for all else. Each has caches of its own.
	processors = 2
)

// TuneRuntime sets what GOGC and GOMAXPROCS have not.
func TuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(min(processors, runtime.GOMAXPROCS(0)))
	}
}

// AllowPreemption goes before a long computation, so that voice gets its turn
// on a single core. A datagram leaves the runtime's monitor thread asleep, and
// any ordinary system call wakes it.
func AllowPreemption() { _, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) }

// ReleaseCode unmaps the pages of the program and its libraries, many of which
// only starting has used. They stay in the page cache, from where those that
// are needed again come back, and the kernel may take the rest.
func ReleaseCode() error {
	smaps, err := os.Open("/proc/self/smaps")
	if err != nil {
		return err
	}
	defer smaps.Close()
	var start, end uintptr
	var readOnlyFile bool
	lines := bufio.NewScanner(smaps)
	for lines.Scan() {
		switch f := strings.Fields(lines.Text()); {
		case len(f) < 2:
		case !strings.HasSuffix(f[0], ":"): // a mapping's range, permissions, offset, device, inode and path
			_, err := fmt.Sscanf(f[0], "%x-%x", &start, &end)
			readOnlyFile = err == nil && (f[1] == "r-xp" || f[1] == "r--p") && len(f) > 5 && f[5][0] == '/'
		case f[0] == "Anonymous:" && f[1] == "0" && readOnlyFile: // so the loader has changed nothing that would be lost
			if _, _, errno := unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED); errno != 0 {
				err = os.NewSyscallError("madvise", errno)
			}
		}
	}
	return errors.Join(err, lines.Err())
}
