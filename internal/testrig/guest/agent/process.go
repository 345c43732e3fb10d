package main

import (
	"os"
	"os/exec"
	"syscall"

	"mcpttd/internal/testrig/guest/internal/wire"
)

type process struct {
	cmd    *exec.Cmd
	output *os.File
}

// Start runs a shell script.
func (a *Agent) Start(script string, h *wire.Handle) error {
	stdin, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdin.Close()
	output, stdout, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdout.Close()
	cmd := exec.Command("/bin/sh", "-ec", script)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, stdout, stdout
	*h = a.add(resource{input: input, process: &process{cmd, output}})
	return cmd.Start()
}

// Read waits for a process to write or to end.
func (a *Agent) Read(h wire.Handle, out *wire.Output) error { //nolint:unparam // net/rpc needs the result.
	p, buffer := a.get(h).process, make([]byte, 32<<10)
	if n, err := p.output.Read(buffer); err == nil {
		out.Text = string(buffer[:n])
		return nil
	}
	p.output.Close()
	_ = p.cmd.Wait() // The status says the same.
	out.Exited, out.Status = true, p.cmd.ProcessState.ExitCode()
	return nil
}

// Signal signals a process.
func (a *Agent) Signal(s wire.Signal, _ *wire.None) error {
	return a.get(s.To).process.cmd.Process.Signal(syscall.Signal(s.Number))
}
