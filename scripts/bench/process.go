package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/testrig/station"
)

// A process is a program under measurement.
type process int

// cpu is the user and system time of all its threads, those that have ended too.
func (p process) cpu() (time.Duration, error) {
	const scheduled = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid(3) picks it
	var t unix.Timespec
	err := unix.ClockGettime(^int32(p)<<3|scheduled, &t)
	return time.Duration(t.Nano()), os.NewSyscallError("clock_gettime", err)
}

// peakKiB is the most that it has had resident, shared libraries included.
func (p process) peakKiB() (int64, error) {
	return sumFields(fmt.Sprintf("/proc/%d/status", p), "VmHWM")
}

// switches counts the times that any of its threads has left a processor. Every wake-up ends in one.
func (p process) switches() (int64, error) {
	return sumFields(fmt.Sprintf("/proc/%d/task/*/status", p), "voluntary_ctxt_switches", "nonvoluntary_ctxt_switches")
}

func sumFields(pattern string, names ...string) (sum int64, err error) {
	paths, _ := filepath.Glob(pattern) // the pattern is well formed
	if len(paths) == 0 {
		return 0, fmt.Errorf("%s: the process has ended", pattern)
	}
	for _, path := range paths {
		for _, name := range names {
			n, err := strconv.ParseInt(strings.TrimSuffix(field(path, name), " kB"), 10, 64)
			if err != nil {
				return 0, fmt.Errorf("%s in %s: %w", name, path, err)
			}
			sum += n
		}
	}
	return sum, nil
}

// field returns the first value of a name in a file of "name: value" lines, or nothing.
func field(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if label, value, _ := strings.Cut(line, ":"); strings.TrimSpace(label) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func loadAverage() string {
	text, _ := os.ReadFile("/proc/loadavg")
	lastMinute, _, _ := strings.Cut(string(text), " ")
	return lastMinute
}

func describeMachine(programs station.Programs) (string, error) {
	var system unix.Utsname
	if err := unix.Uname(&system); err != nil {
		return "", err
	}
	versions, err := station.Output(exec.Command(gstLaunch, "--version"))
	if err != nil {
		return "", err
	}
	_, gstreamer, _ := strings.Cut(versions, "\n")
	gstreamer, _, _ = strings.Cut(gstreamer, "\n")
	daemon, err := os.Stat(programs.Daemon())
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s, %d cores, %s, Linux %s, %s, %s; mcpttd is %d bytes", field("/proc/cpuinfo", "model name"), runtime.NumCPU(),
		runtime.GOARCH, unix.ByteSliceToString(system.Release[:]), runtime.Version(), gstreamer, daemon.Size()), nil
}
