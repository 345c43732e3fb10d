package station

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
)

// raceOptions makes a race end the program, and spares a second's sleep at each exit.
const raceOptions = "GORACE=halt_on_error=1 atexit_sleep_ms=0"

// A Process is a daemon, a radio or a server, that can be started and stopped many times.
type Process struct {
	Config
	Dir    string // where the configuration's relative paths start
	Client *client.Client

	program, configFile string
	run                 *run

	mu     sync.Mutex
	events []event
}

// run is one life of the daemon.
type run struct {
	process *os.Process
	exited  chan struct{}
	err     error // once it has exited
}

func newProcess(cfg Config, program, configFile string) (*Process, error) {
	dir, err := os.MkdirTemp("", "mcpttd-") // short, as a socket's path must be
	if err != nil {
		return nil, err
	}
	p := &Process{Config: cfg, Dir: dir, program: program, configFile: configFile}
	p.Client = client.New(p.Socket())
	return p, nil
}

// Path returns the path of a file in the daemon's folder.
func (p *Process) Path(name string) string { return filepath.Join(p.Dir, name) }

// Socket returns the path of the control socket.
func (p *Process) Socket() string { return p.Path("control.sock") }

// ConfigFile returns the path of the configuration.
func (p *Process) ConfigFile() string { return p.Path(p.configFile) }

// Command prepares a program to run on the daemon's machine. It dies with its caller.
func (p *Process) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	if p.Host != nil {
		cmd = p.Host.Command(name, args...)
	}
	// In a process group of its own, a terminal's Ctrl-C leaves the order of stopping to the caller.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	cmd.Env = append(os.Environ(), raceOptions)
	return cmd
}

// Start runs the daemon, and returns once its API answers. The link may still be down.
func (p *Process) Start(ctx context.Context) error {
	if err := p.Launch(); err != nil {
		return err
	}
	return p.Connect(ctx)
}

// Launch is the first half of Start: it runs the daemon and does not wait.
func (p *Process) Launch() error {
	log, err := os.OpenFile(p.Path(p.program+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	line := append(append([]string{}, p.Wrapper...), p.Programs.path(p.program), "--config", p.ConfigFile())
	cmd := p.Command(line[0], line[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	r := &run{process: cmd.Process, exited: make(chan struct{})}
	p.run = r
	go func() {
		r.err = cmd.Wait()
		close(r.exited)
	}()
	return nil
}

// Connect is the second half of Start: it waits for the API and collects its
// events. Call it again after a reload that restarts the radio.
func (p *Process) Connect(ctx context.Context) error {
	var refusal error
	err := p.poll(ctx, func() bool {
		var events <-chan api.Event
		if events, refusal = p.Client.Events(context.WithoutCancel(ctx)); refusal == nil {
			go p.collect(events)
		}
		return refusal == nil
	})
	if err != nil {
		return fmt.Errorf("%s did not start: %w", p.Name, errors.Join(err, refusal))
	}
	return nil
}

// PID returns the process ID of the daemon that was started last.
func (p *Process) PID() int { return p.run.process.Pid }

// Signal sends the daemon a signal.
func (p *Process) Signal(signal os.Signal) error { return p.run.process.Signal(signal) }

// Stop sends SIGTERM and waits. It is an error if the daemon had died, hangs or exits with a failure.
func (p *Process) Stop() error {
	r := p.run
	if r == nil {
		return nil
	}
	defer p.Kill()
	if err := r.process.Signal(syscall.SIGTERM); err != nil {
		<-r.exited
		return fmt.Errorf("%s had ended already: %w", p.Name, errors.Join(err, r.err))
	}
	ctx, cancel := context.WithTimeout(context.Background(), Timeout)
	defer cancel()
	select {
	case <-r.exited:
	case <-ctx.Done():
		_ = r.process.Signal(syscall.SIGQUIT) // for its stacks in the log
		<-r.exited
	}
	if r.err != nil {
		return fmt.Errorf("%s did not stop cleanly: %w", p.Name, r.err)
	}
	return nil
}

// Kill sends SIGKILL and waits.
func (p *Process) Kill() {
	if r := p.run; r != nil {
		_ = r.process.Kill() // it may have ended already
		<-r.exited
		p.run = nil
	}
}

// Close stops the daemon and removes the daemon's folder.
func (p *Process) Close() error { return errors.Join(p.Stop(), os.RemoveAll(p.Dir)) }

// Log returns what every run of the daemon has written.
func (p *Process) Log() string {
	log, err := os.ReadFile(p.Path(p.program + ".log"))
	if err != nil {
		return err.Error()
	}
	return string(log)
}

// CtlCommand prepares mcpttctl to operate this daemon, from the daemon's folder.
func (p *Process) CtlCommand(args ...string) *exec.Cmd {
	cmd := p.Command(p.Programs.Control(), append([]string{"--socket", p.Socket()}, args...)...)
	cmd.Dir = p.Dir
	return cmd
}

// Ctl runs mcpttctl and returns its output. An error holds its standard error.
func (p *Process) Ctl(args ...string) (string, error) { return Output(p.CtlCommand(args...)) }

// Output runs a command and returns its output. An error holds its standard error.
func Output(cmd *exec.Cmd) (string, error) {
	output, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w: %s", strings.Join(cmd.Args, " "), err, bytes.TrimSpace(exit.Stderr))
	}
	return string(output), err
}
