package guest

import (
	"fmt"
	"strings"
	"sync"
	"syscall"

	"mcpttd/internal/testrig/guest/internal/wire"
)

// A Process is a shell script that runs as root in the guest. Its standard
// output and error are one stream.
type Process struct {
	guest  *Guest
	handle wire.Handle
	script string
	taken  int // how much of the output NextLine has returned

	mu     sync.Mutex
	output strings.Builder
	exited bool
	status int
}

// Run runs a script, which must succeed, and returns its output.
func (g *Guest) Run(script string) string {
	g.t.Helper()
	p := g.Start(script)
	if status := p.Wait(); status != 0 {
		g.t.Fatalf("guest: %q exited with %d", script, status)
	}
	return p.Output()
}

// Start starts a script under sh -e. Begin its last command with exec if that
// is to be signalled. If the test fails, what is still of interest is logged.
func (g *Guest) Start(script string) *Process {
	g.t.Helper()
	p := &Process{guest: g, script: script}
	g.call("Start", script, &p.handle)
	go p.collect()
	g.t.Cleanup(func() {
		text, exited, status := p.state()
		if g.t.Failed() && (!exited || status != 0 || p.taken > 0) {
			g.t.Logf("output of %q:\n%s", script, text)
		}
		if !exited && g.try("Signal", wire.Signal{To: p.handle, Number: int(syscall.SIGKILL)}, nil) == nil {
			p.Wait()
		}
	})
	return p
}

func (p *Process) collect() {
	for out := (wire.Output{}); !out.Exited; {
		out = wire.Output{}
		if err := p.guest.agent.Call("Agent.Read", p.handle, &out); err != nil {
			out = wire.Output{Text: fmt.Sprintln("the guest has gone:", err), Exited: true, Status: -1}
		}
		p.mu.Lock()
		p.output.WriteString(out.Text)
		p.exited, p.status = out.Exited, out.Status
		p.mu.Unlock()
	}
}

func (p *Process) state() (output string, exited bool, status int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String(), p.exited, p.status
}

// Output returns all that the process has written so far.
func (p *Process) Output() string {
	text, _, _ := p.state()
	return text
}

// NextLine waits for the next line of output, and returns it without its end.
func (p *Process) NextLine() (line string) {
	g := p.guest
	g.t.Helper()
	g.Await(fmt.Sprintf("a line from %q", p.script), func() (whole bool) {
		text, exited, status := p.state()
		if line, _, whole = strings.Cut(text[p.taken:], "\n"); !whole && exited {
			g.t.Fatalf("guest: %q exited with %d before its next line", p.script, status)
		}
		return whole
	})
	p.taken += len(line) + 1
	return line
}

// AwaitLine skips lines up to one that contains text, and returns that one.
func (p *Process) AwaitLine(text string) string {
	p.guest.t.Helper()
	for {
		if line := p.NextLine(); strings.Contains(line, text) {
			return line
		}
	}
}

// Send writes a line to the process's standard input.
func (p *Process) Send(line string) {
	p.guest.t.Helper()
	p.guest.call("Write", wire.Input{To: p.handle, Bytes: []byte(line + "\n")}, nil)
}

// Signal sends a signal.
func (p *Process) Signal(signal syscall.Signal) {
	p.guest.t.Helper()
	p.guest.call("Signal", wire.Signal{To: p.handle, Number: int(signal)}, nil)
}

// Wait waits for the process and whatever shares its output to end. It returns
// the exit status, or -1 if a signal ended it.
func (p *Process) Wait() (status int) {
	p.guest.t.Helper()
	p.guest.Await(fmt.Sprintf("%q to end", p.script), func() (exited bool) {
		_, exited, status = p.state()
		return exited
	})
	return status
}
