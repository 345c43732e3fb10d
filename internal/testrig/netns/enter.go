// Package netns builds private networks of hosts for tests and benchmarks.
//
// A program first calls [Enter], or [Main] from TestMain, which moves it into
// namespaces where the machine's real interfaces do not exist. It needs ip,
// nsenter and nft, but not root.
package netns

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// outsideVariable holds the inode of the network namespace that was left.
const outsideVariable = "MCPTTD_NETNS_OUTSIDE"

var entered atomic.Bool

// Main runs a package's tests inside private namespaces. Call it from TestMain.
func Main(m interface{ Run() int }) {
	if err := Enter(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// Enter runs this program again in new user, network and mount namespaces, as
// root there, with lo up and an empty /run. It returns nil only in that second
// process; the first waits for it and exits with its status.
func Enter() error {
	var namespace unix.Stat_t
	if err := unix.Stat("/proc/self/ns/net", &namespace); err != nil {
		return fmt.Errorf("netns: %w", err)
	}
	here := strconv.FormatUint(namespace.Ino, 10)
	if outside := os.Getenv(outsideVariable); outside == "" || outside == here {
		status, err := runAgain(here)
		if err != nil {
			return fmt.Errorf("netns: enter private namespaces (are user namespaces allowed?): %w", err)
		}
		os.Exit(status)
	}
	if err := setUpNamespaces(); err != nil {
		return fmt.Errorf("netns: %w", err)
	}
	entered.Store(true)
	return nil
}

func runAgain(outside string) (status int, err error) {
	program, err := os.Executable()
	if err != nil {
		return 0, err
	}
	// Root keeps the other users, so that a test can run something as one.
	root, users := os.Geteuid() == 0, 1
	if root {
		users = 65536
	}
	cmd := exec.Command(program, os.Args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(), outsideVariable+"="+outside, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:                 unix.CLONE_NEWUSER | unix.CLONE_NEWNET | unix.CLONE_NEWNS,
		UidMappings:                []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: users}},
		GidMappings:                []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: users}},
		GidMappingsEnableSetgroups: root,
		Pdeathsig:                  unix.SIGKILL,
	}
	runtime.LockOSThread() // Pdeathsig follows the thread, not the process.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGQUIT)
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // It may have exited already.
		}
	}()
	err = cmd.Wait()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return max(exit.ExitCode(), 1), nil
	}
	return 0, err
}

func setUpNamespaces() error {
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("make mounts private: %w", err)
	}
	if err := unix.Mount("tmpfs", "/run", "tmpfs", 0, "mode=755"); err != nil {
		return fmt.Errorf("mount /run: %w", err)
	}
	return run(exec.Command("ip", "link", "set", "lo", "up"), "")
}
