package voice

import (
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An alarm lets one goroutine sleep, and others wake it.
type alarm interface {
	// sleep returns at a time, if that is not zero, or once raised. It may return early.
	sleep(until time.Time)
	// raise ends the present sleep, or else the next. It never waits.
	raise()
	close()
}

// runtimeAlarm runs on the runtime's timers, and so on a simulated clock too.
type runtimeAlarm struct {
	raised chan struct{}
	timer  *time.Timer
}

func newRuntimeAlarm() alarm { return &runtimeAlarm{make(chan struct{}, 1), newTimer()} }

func (a *runtimeAlarm) sleep(until time.Time) {
	setTimer(a.timer, until)
	select {
	case <-a.raised:
	case <-a.timer.C:
	}
}

func (a *runtimeAlarm) raise() {
	select {
	case a.raised <- struct{}{}:
	default:
	}
}

func (a *runtimeAlarm) close() { a.timer.Stop() }

// kernelAlarm is a timerfd, which wakes one thread, on time. A runtime timer
// wakes three, some of them twice, and is up to a millisecond late.
type kernelAlarm struct {
	file *os.File
	conn syscall.RawConn
	// These are bound once, so that nothing allocates.
	setOrEnd func(fd uintptr) bool
	ringNow  func(fd uintptr)

	mu       sync.Mutex
	until    time.Time
	sleeping bool
	raised   bool
}

// newKernelAlarm makes do with the runtime's timers if it must.
func newKernelAlarm() alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newRuntimeAlarm()
	}
	a := &kernelAlarm{file: os.NewFile(uintptr(fd), "timerfd")}
	a.setOrEnd, a.ringNow = a.step, func(fd uintptr) { setTimerfd(fd, time.Nanosecond) }
	// Only a file that the runtime's poller has taken can have a deadline.
	if a.conn, err = a.file.SyscallConn(); err != nil || a.file.SetDeadline(time.Time{}) != nil {
		a.file.Close()
		return newRuntimeAlarm()
	}
	return a
}

func (a *kernelAlarm) sleep(until time.Time) {
	a.until = until
	_ = a.conn.Read(a.setOrEnd) // it fails only once closed
}

// step is called before the wait and after it, and reports whether the sleep is
// over. The poller is edge-triggered, so the descriptor need not be read.
func (a *kernelAlarm) step(fd uintptr) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.sleeping || a.raised {
		a.sleeping, a.raised = false, false
		return true
	}
	var wait time.Duration
	if !a.until.IsZero() {
		wait = max(time.Until(a.until), time.Nanosecond)
	}
	setTimerfd(fd, wait)
	a.sleeping = true
	return false
}

func (a *kernelAlarm) raise() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.sleeping && !a.raised {
		_ = a.conn.Control(a.ringNow) // it fails only once closed
	}
	a.raised = true
}

func (a *kernelAlarm) close() { a.file.Close() }

// setTimerfd starts a timer, or stops it for a wait of zero. With these arguments
// it cannot fail. The call is raw so as not to wake the runtime's monitor thread.
func setTimerfd(fd uintptr, wait time.Duration) {
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}
