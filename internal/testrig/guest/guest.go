// Package guest boots an arm64 QEMU machine with Debian's kernel, so that tests
// can use real GPIO, evdev, hidraw, LED and ALSA interfaces without hardware.
//
// The guest has no network device, only lo. Its sound card is snd-aloop: what
// is played to hw:Loopback,0,N is captured from hw:Loopback,1,N, and the other
// way round. It has busybox, aplay, arecord and iw, the users root and nobody,
// and, without [Options.Systemd], no udev.
//
// The host needs Debian 12's package sources, and qemu-system-arm, cpio and
// kmod, or qemu-user for [Arch.Command]. The kernel and libraries are fetched
// once, into mcpttd/guest in the user's cache directory. That needs the network,
// so keep guest tests out of packages that call netns.Main. Every failure ends
// the test, so call the rig from the test's goroutine.
package guest

import (
	"cmp"
	"net"
	"net/rpc"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/testrig/guest/internal/wire"
)

// timeout bounds every wait. Emulation on a busy machine is slow.
const timeout = 4 * time.Minute

// Options says what a guest holds.
type Options struct {
	// Arch is that of the programs and libraries; the default is ARM64. With
	// ARMHF the kernel is still 64-bit, as on many a Raspberry Pi.
	Arch Arch
	// Programs are main packages, which are built and put on the guest's PATH.
	Programs []string
	// WiFi adds wlan0 to wlan2, simulated radios that hear only each other, and
	// batman-adv and the prio qdisc.
	WiFi bool
	// Systemd boots a small arm64 Debian, with systemd, udev and dpkg, in place
	// of busybox. Its root is in memory.
	Systemd bool
	// Packages are added to that Debian, and their services are not enabled.
	// Without Systemd they bring its files, and nothing starts.
	Packages []string
	// Steady has the guest's clock count instructions while it is busy. The guest
	// then keeps up with real-time work, such as sound, however slow the host is.
	Steady bool
}

// A Guest is a running machine.
type Guest struct {
	t     testing.TB
	agent *rpc.Client
	gpio  *pl061
}

// Boot starts a guest that lasts as long as the test.
func Boot(t testing.TB, options Options) *Guest {
	t.Helper()
	dir, err := os.MkdirTemp("", "guest") // The test's own may be too long for a socket.
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	packInitramfs(t, filepath.Join(dir, "initramfs"), options)

	// QEMU connects to the test, so nobody has to wait for a socket to appear.
	agent, qtest, qmp := listen(t, dir, "agent"), listen(t, dir, "qtest"), listen(t, dir, "qmp")
	console, err := os.Create(filepath.Join(dir, "console"))
	must(t, err)
	defer console.Close()
	kernelArguments := "console=ttyAMA0 quiet panic=-1"
	if options.Systemd {
		kernelArguments += " rdinit=/lib/systemd/systemd"
	}
	qemu := exec.Command("qemu-system-aarch64", append(strings.Fields(`
		-M virt -accel tcg -cpu cortex-a53 -m 1024 -nodefaults -nic none -display none -serial stdio -no-reboot
		-qtest unix:qtest -qtest-log none -qmp unix:qmp
		-chardev socket,id=agent,path=agent -device virtio-serial-device -device virtserialport,chardev=agent,nr=1
		-initrd initramfs`),
		"-kernel", filepath.Join(system(t), "vmlinuz"), "-append", kernelArguments)...)
	if options.Steady {
		qemu.Args = append(qemu.Args, "-icount", "shift=0")
	}
	qemu.Dir, qemu.Stdout, qemu.Stderr = dir, console, console
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, qemu.Start())
	t.Cleanup(func() {
		_ = qemu.Process.Kill() // It may have ended already.
		_ = qemu.Wait()
		if text, _ := os.ReadFile(console.Name()); t.Failed() {
			t.Logf("the guest's console:\n%s", text)
		}
	})

	port := accept(t, agent)
	g := &Guest{t: t, gpio: findPL061(t, accept(t, qmp), accept(t, qtest))}
	_, err = port.Read(make([]byte, 1))
	must(t, err)
	must(t, port.SetDeadline(time.Time{}))
	g.agent = rpc.NewClient(port)
	return g
}

// For returns the same guest for use in a subtest. The processes and devices
// that the subtest starts end with it.
func (g *Guest) For(t testing.TB) *Guest { return &Guest{t, g.agent, g.gpio} }

// packInitramfs relies on the kernel's unpacking of one archive after another.
func packInitramfs(t testing.TB, path string, options Options) {
	t.Helper()
	arch, own := cmp.Or(options.Arch, ARM64), t.TempDir()
	must(t, os.Chmod(own, 0o755))
	copyFile(t, ARM64.Build(t, "mcpttd/internal/testrig/guest/agent"), filepath.Join(own, "init"))
	for _, pkg := range options.Programs {
		program := arch.Build(t, pkg)
		copyFile(t, program, filepath.Join(own, "usr/local/bin", filepath.Base(program)))
	}
	base := arch.Root
	if options.Systemd || options.Packages != nil {
		base = func(t testing.TB) string { return debianRoot(t, options.Packages) }
	}
	trees := []string{base(t), filepath.Join(system(t), "root"), own}
	if options.WiFi {
		trees = append(trees, filepath.Join(system(t), "wifi"))
	}
	for _, tree := range trees {
		pack := exec.Command("sh", "-c", `find . | cpio --quiet -o -H newc -R 0:0 >>"$0"`, path)
		pack.Dir = tree
		output(t, pack)
	}
}

func listen(t testing.TB, dir, name string) *net.UnixListener {
	t.Helper()
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: filepath.Join(dir, name)})
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func accept(t testing.TB, listener *net.UnixListener) net.Conn {
	t.Helper()
	must(t, listener.SetDeadline(time.Now().Add(timeout)))
	conn, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(timeout)))
	return conn
}

func (g *Guest) try(method string, argument, result any) error {
	select {
	case call := <-g.agent.Go("Agent."+method, argument, result, nil).Done:
		return call.Error
	case <-time.After(timeout):
		return os.ErrDeadlineExceeded
	}
}

func (g *Guest) call(method string, argument, result any) {
	g.t.Helper()
	if err := g.try(method, argument, result); err != nil {
		g.t.Fatalf("guest: %s: %v", method, err)
	}
}

// WriteFile makes a file in the guest.
func (g *Guest) WriteFile(path string, content []byte) {
	g.t.Helper()
	g.call("WriteFile", wire.File{Path: path, Content: content}, nil)
}

// ReadFile returns the content of a file in the guest.
func (g *Guest) ReadFile(path string) (content []byte) {
	g.t.Helper()
	g.call("ReadFile", path, &content)
	return content
}

// Await waits for a condition to hold.
func (g *Guest) Await(what string, holds func() bool) {
	g.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > timeout {
			g.t.Fatalf("guest: gave up waiting for %s", what)
		}
	}
}
