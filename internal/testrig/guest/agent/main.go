// Command agent runs processes and makes devices for the test at the other end
// of a virtio port. As the guest's first process, it also starts the system.
package main

import (
	"errors"
	"io/fs"
	"log"
	"net/rpc"
	"os"
	"os/exec"
	"sync"
	"time"

	"mcpttd/internal/testrig/guest/internal/wire"
)

const startScript = `
/bin/busybox mkdir -p /proc /sys /dev /run /tmp /sbin /usr/bin /usr/sbin /etc
/bin/busybox --install -s
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
chmod 1777 /tmp
printf 'root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n' >/etc/passwd
printf 'root:x:0:\naudio:x:29:\nnogroup:x:65534:\n' >/etc/group
ip link set lo up
`

const loadModules = `
for module in /modules/*; do
	case $module in
	*hwsim*) /bin/busybox insmod $module radios=3 ;;
	*) /bin/busybox insmod $module ;;
	esac
done`

func main() {
	log.Fatal(serve())
}

func serve() error {
	script := loadModules
	if os.Getpid() == 1 {
		script = startScript + loadModules
	}
	start := exec.Command("/bin/busybox", "sh", "-ec", script)
	start.Stdin, start.Stdout, start.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := errors.Join(os.Setenv("PATH", "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin"), start.Run(), rpc.Register(new(Agent))); err != nil {
		return err
	}
	for {
		port, err := os.OpenFile("/dev/vport0p1", os.O_RDWR, 0)
		if errors.Is(err, fs.ErrNotExist) {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		if err != nil {
			return err
		}
		if _, err := port.Write([]byte{'\n'}); err != nil { // The test waits for this.
			return err
		}
		rpc.ServeConn(port)
		return errors.New("the test has gone")
	}
}

// Agent has the calls that a test can make.
type Agent struct {
	mu        sync.Mutex
	resources []resource
}

// A resource is a process or a device.
type resource struct {
	input   *os.File
	process *process
	cm108   *cm108
}

func (a *Agent) add(t resource) wire.Handle {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.resources = append(a.resources, t)
	return wire.Handle(len(a.resources) - 1)
}

func (a *Agent) get(h wire.Handle) resource {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.resources[h]
}

// Write feeds a process or a device.
func (a *Agent) Write(in wire.Input, _ *wire.None) error {
	_, err := a.get(in.To).input.Write(in.Bytes)
	return err
}

// Close ends a process's input, or unplugs a device.
func (a *Agent) Close(h wire.Handle, _ *wire.None) error { return a.get(h).input.Close() }

// WriteFile makes a file.
func (*Agent) WriteFile(f wire.File, _ *wire.None) error {
	return os.WriteFile(f.Path, f.Content, 0o644)
}

// ReadFile returns a file's content.
func (*Agent) ReadFile(path string, content *[]byte) (err error) {
	*content, err = os.ReadFile(path)
	return err
}
