package daemoncmd

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// SCHED_BATCH stands in for a real-time policy, which takes privilege. The system tests use the real ones.
func TestEveryThreadLeavesThePolicy(t *testing.T) {
	threads := make(chan int)
	for range 8 {
		go func() {
			runtime.LockOSThread()
			threads <- unix.Gettid()
			<-t.Context().Done()
		}()
	}
	var ids []int
	for i := range 8 {
		ids = append(ids, <-threads)
		if err := setPolicy(ids[i], unix.SCHED_BATCH|uintptr(i%2)*unix.SCHED_RESET_ON_FORK); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []bool{true, false} {
		if had, err := leavePolicies(unix.SCHED_BATCH); had != want || err != nil {
			t.Fatalf("got %v, %v, want %v", had, err, want)
		}
	}
	for _, id := range ids {
		if policy, ordinary := policyOf(id, []uintptr{unix.SCHED_NORMAL}); !ordinary {
			t.Errorf("thread %d has the policy %#x", id, policy)
		}
	}
}
