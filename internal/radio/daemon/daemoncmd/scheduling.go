package daemoncmd

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// threadStartWait lets a thread appear that had already copied its parent's policy.
const threadStartWait = 10 * time.Millisecond

// leaveRealTime takes the process off a real-time scheduling policy, and reports
// whether it had one. Go's threads wait for each other by yielding, so under such
// a policy two that share a processor can spin for good.
func leaveRealTime() (bool, error) {
	had, err := leavePolicies(unix.SCHED_FIFO, unix.SCHED_RR, unix.SCHED_DEADLINE)
	if err != nil {
		err = fmt.Errorf("cannot leave real-time scheduling, under which the radio can hang: %w; "+
			"start it without chrt or CPUSchedulingPolicy=", err)
	}
	return had, err
}

// leavePolicies resets threads until none has one of the policies. syscall.AllThreadsSyscall
// would do it in one step, but refuses in a program that loads C libraries.
func leavePolicies(policies ...uintptr) (had bool, err error) {
	for {
		found, err := resetThreads(policies)
		if !found || err != nil {
			return had, err
		}
		had = true
		time.Sleep(threadStartWait)
	}
}

func resetThreads(policies []uintptr) (found bool, err error) {
	threads, err := os.ReadDir("/proc/self/task")
	if err != nil {
		// Without /proc the radio still runs, unless it has threads to reset.
		if _, unwanted := policyOf(os.Getpid(), policies); unwanted {
			return true, err
		}
		return false, nil
	}
	for _, thread := range threads {
		id, err := strconv.Atoi(thread.Name())
		if err != nil {
			return found, err
		}
		if policy, unwanted := policyOf(id, policies); unwanted {
			found = true
			// Only a privileged process may clear the flag.
			if err := setPolicy(id, unix.SCHED_NORMAL|policy&unix.SCHED_RESET_ON_FORK); err != nil && !errors.Is(err, unix.ESRCH) {
				return found, err
			}
		}
	}
	return found, nil
}

// policyOf returns a thread's policy, and whether it is among these. That of a thread that has ended is not.
func policyOf(thread int, policies []uintptr) (policy uintptr, among bool) {
	policy, _, errno := unix.Syscall(unix.SYS_SCHED_GETSCHEDULER, uintptr(thread), 0, 0)
	return policy, errno == 0 && slices.Contains(policies, policy&^unix.SCHED_RESET_ON_FORK)
}

// setPolicy keeps the nice value, which sched_setattr would replace.
func setPolicy(thread int, policy uintptr) error {
	var priority int32 // all of a struct sched_param
	if _, _, errno := unix.Syscall(unix.SYS_SCHED_SETSCHEDULER, uintptr(thread), policy, uintptr(unsafe.Pointer(&priority))); errno != 0 {
		return os.NewSyscallError("sched_setscheduler", errno)
	}
	return nil
}
