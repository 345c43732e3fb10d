package netns

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// A namespace is a network namespace, kept alive by an open file so that it
// cannot outlive the program.
type namespace struct{ file *os.File }

func newNamespace() (ns namespace, err error) {
	err = onOwnThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("new network namespace: %w", err)
		}
		ns.file, err = os.Open(threadNamespace)
		return err
	})
	return ns, err
}

func ownNamespace() (ns namespace, err error) {
	err = onOwnThread(func() error {
		ns.file, err = os.Open(threadNamespace)
		return err
	})
	return ns, err
}

// onOwnThread runs f, which may change its thread's network namespace.
func onOwnThread(f func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err != nil {
			runtime.UnlockOSThread()
			result <- err
			return
		}
		defer home.Close()
		defer func() {
			// A thread that cannot go home stays locked, and so ends here.
			if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
				runtime.UnlockOSThread()
			}
			result <- err
		}()
		err = f()
	}()
	return <-result
}

func (ns namespace) do(f func() error) error {
	return onOwnThread(func() error {
		if err := unix.Setns(int(ns.file.Fd()), unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("enter network namespace: %w", err)
		}
		return f()
	})
}

func (ns namespace) path() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.file.Fd())
}

func (ns namespace) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command("nsenter", append([]string{"--net=" + ns.path(), "--", name}, args...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL}
	return cmd
}

// ip runs each line as the arguments of an ip command.
func (ns namespace) ip(lines ...string) error {
	return run(ns.command("ip", "-batch", "-"), strings.Join(lines, "\n")+"\n")
}

func run(cmd *exec.Cmd, input string) error {
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s\n%s", cmd, err, bytes.TrimSpace(output), input)
	}
	return nil
}
