// Package station runs real daemons for tests, benchmarks and the demo.
//
// A [Station] is one radio with a folder of its own, and returns errors. A
// [Radio] is a station that fails a test instead.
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

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/monp"
)

const (
	speakerFile = "speaker.wav"
	logFile     = "mcpttd.log"
	// raceOptions makes a race end the program, and spares a second's sleep at each exit.
	raceOptions = "GORACE=halt_on_error=1 atexit_sleep_ms=0"
)

// A Station is a radio that can be started and stopped many times.
type Station struct {
	Config
	User   monp.UserID
	Dir    string // where the configuration's relative paths start
	Client *client.Client

	run *run

	mu     sync.Mutex
	events []event
}

// run is one life of the daemon.
type run struct {
	process *os.Process
	exited  chan struct{}
	err     error // once it has exited
}

// New makes a station's folder and configuration. The caller must [Station.Close] it.
func New(cfg Config) (*Station, error) {
	dir, err := os.MkdirTemp("", "mcpttd-") // short, as a socket's path must be
	if err != nil {
		return nil, err
	}
	s := &Station{Config: cfg, User: User(cfg.Name), Dir: dir}
	s.Client = client.New(s.Socket())
	if err := s.Configure(nil); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Path returns the path of a file in the station's folder.
func (s *Station) Path(name string) string { return filepath.Join(s.Dir, name) }

// Socket returns the path of the control socket.
func (s *Station) Socket() string { return s.Path("control.sock") }

// ConfigFile returns the path of the configuration.
func (s *Station) ConfigFile() string { return s.Path("radio.toml") }

// Command prepares a program to run on the station's machine. It dies with its caller.
func (s *Station) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	if s.Host != nil {
		cmd = s.Host.Command(name, args...)
	}
	// In a process group of its own, a terminal's Ctrl-C leaves the order of stopping to the caller.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	cmd.Env = append(os.Environ(), raceOptions)
	return cmd
}

// Start runs the daemon, and returns once its API answers. The link may still be down.
func (s *Station) Start(ctx context.Context) error {
	if err := s.Launch(); err != nil {
		return err
	}
	return s.Connect(ctx)
}

// Launch is the first half of Start: it runs the daemon and does not wait.
func (s *Station) Launch() error {
	log, err := os.OpenFile(s.Path(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	line := append(append([]string{}, s.Wrapper...), s.Programs.Daemon(), "--config", s.ConfigFile())
	cmd := s.Command(line[0], line[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	r := &run{process: cmd.Process, exited: make(chan struct{})}
	s.run = r
	go func() {
		r.err = cmd.Wait()
		close(r.exited)
	}()
	return nil
}

// Connect is the second half of Start: it waits for the API and collects its
// events. Call it again after a reload that restarts the radio.
func (s *Station) Connect(ctx context.Context) error {
	var refusal error
	err := s.poll(ctx, func() bool {
		var events <-chan api.Event
		if events, refusal = s.Client.Events(context.WithoutCancel(ctx)); refusal == nil {
			go s.collect(events)
		}
		return refusal == nil
	})
	if err != nil {
		return fmt.Errorf("%s did not start: %w", s.Name, errors.Join(err, refusal))
	}
	return nil
}

// PID returns the process ID of the daemon that was started last.
func (s *Station) PID() int { return s.run.process.Pid }

// Signal sends the daemon a signal.
func (s *Station) Signal(signal os.Signal) error { return s.run.process.Signal(signal) }

// Stop sends SIGTERM and waits. It is an error if the daemon had died, hangs or exits with a failure.
func (s *Station) Stop() error {
	r := s.run
	if r == nil {
		return nil
	}
	defer s.Kill()
	if err := r.process.Signal(syscall.SIGTERM); err != nil {
		<-r.exited
		return fmt.Errorf("%s had ended already: %w", s.Name, errors.Join(err, r.err))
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
		return fmt.Errorf("%s did not stop cleanly: %w", s.Name, r.err)
	}
	return nil
}

// Kill sends SIGKILL and waits.
func (s *Station) Kill() {
	if r := s.run; r != nil {
		_ = r.process.Kill() // it may have ended already
		<-r.exited
		s.run = nil
	}
}

// Close stops the daemon and removes the station's folder.
func (s *Station) Close() error { return errors.Join(s.Stop(), os.RemoveAll(s.Dir)) }

// Log returns what every run of the daemon has written.
func (s *Station) Log() string {
	log, err := os.ReadFile(s.Path(logFile))
	if err != nil {
		return err.Error()
	}
	return string(log)
}

// CtlCommand prepares mcpttctl to operate this radio, from the station's folder.
func (s *Station) CtlCommand(args ...string) *exec.Cmd {
	cmd := s.Command(s.Programs.Control(), append([]string{"--socket", s.Socket()}, args...)...)
	cmd.Dir = s.Dir
	return cmd
}

// Ctl runs mcpttctl and returns its output. An error holds its standard error.
func (s *Station) Ctl(args ...string) (string, error) { return Output(s.CtlCommand(args...)) }

// Output runs a command and returns its output. An error holds its standard error.
func Output(cmd *exec.Cmd) (string, error) {
	output, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w: %s", strings.Join(cmd.Args, " "), err, bytes.TrimSpace(exit.Stderr))
	}
	return string(output), err
}

// Played returns all that the default speaker has played, without its idle time.
func (s *Station) Played() ([]int16, error) {
	wav, err := os.ReadFile(s.Path(speakerFile))
	if errors.Is(err, os.ErrNotExist) || err == nil && len(wav) == 0 { // the daemon is opening it
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return audio.ReadWAV(bytes.NewReader(wav))
}

// WriteWAV puts a WAV file in the station's folder.
func (s *Station) WriteWAV(name string, pcm []int16) error {
	var wav bytes.Buffer
	if err := audio.WriteWAV(&wav, pcm); err != nil {
		return err
	}
	return os.WriteFile(s.Path(name), wav.Bytes(), 0o644)
}
