//go:build system

package system

import (
	"path"
	"strconv"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// listScheduling prints each distinct nice value and policy among a process's threads. Policy 0 is the ordinary one.
func listScheduling(pid string) string {
	return "cut -d ' ' -f 19,41 /proc/" + pid + "/task/*/stat | sort -u"
}

// TestRealTimePolicyIsLeft needs root: no user namespace may set such a policy.
func TestRealTimePolicyIsLeft(t *testing.T) {
	programs := station.Programs(t.TempDir())
	must(t, programs.Build(false))
	for _, policy := range []string{"--fifo", "--rr"} {
		t.Run(policy, func(t *testing.T) {
			nice := strings.TrimSpace(run(t, "", "nice -n 5 nice"))
			// It has a network namespace to itself, and none of root's right to change policies.
			wrapper := "unshare --net nice -n 5 chrt " + policy + " 1 setpriv --bounding-set -sys_nice"
			r := station.Prepare(t, station.Config{Name: "ana", Programs: programs, Wrapper: strings.Fields(wrapper)})
			must(t, r.Start(t.Context()))
			if got := run(t, "", listScheduling(strconv.Itoa(r.PID()))); got != nice+" 0\n" {
				t.Errorf("the threads have these nice values and policies, want only %s 0:\n%s", nice, got)
			}
			r.Until("it has logged the reset", func(api.Status) bool { return strings.Contains(r.Log(), "real-time scheduling was reset") })
		})
	}
}

func leavesRealTime(b board) {
	const dropIn = "/run/systemd/system/mcpttd.service.d/real-time.conf"
	b.Run("mkdir -p " + path.Dir(dropIn))
	b.t.Cleanup(func() { b.Run("rm " + dropIn + "; systemctl daemon-reload; systemctl restart mcpttd") })
	const realTime = "[Service]\nCPUSchedulingPolicy=fifo\nCPUSchedulingPriority=1\n"
	b.WriteFile(dropIn, []byte(realTime))
	log := b.journal()
	b.Run("systemctl daemon-reload; systemctl restart mcpttd")
	log.AwaitLine("real-time scheduling was reset")
	if got := strings.TrimSpace(b.Run(listScheduling(b.property("MainPID")))); got != "-15 0" {
		b.t.Errorf("the threads have these nice values and policies:\n%s", got)
	}

	b.WriteFile(dropIn, []byte(realTime+"SystemCallFilter=~sched_setscheduler\n"))
	b.Run("systemctl daemon-reload; ! systemctl restart mcpttd")
	log.AwaitLine("cannot leave real-time scheduling")
}
