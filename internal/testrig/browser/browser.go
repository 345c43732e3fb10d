// Package browser drives headless Chromium through its DevTools pipe. The
// libraries for that take longer to compile than all the tests that use it take to run.
package browser

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"
)

const timeout = time.Minute

// Params are the arguments of a DevTools method.
type Params map[string]any

// A Browser is one Chromium. It is not safe for concurrent use.
type Browser struct {
	commands, replies *os.File
	reader            *bufio.Reader
	lastID            int
	complaints        []string // exceptions and breaches of a page's security policy
}

// Start runs Chromium until the test ends. Call it inside netns.Main's
// namespaces, which keep it off the network. It is root there, so it has no sandbox.
func Start(t *testing.T) *Browser {
	t.Helper()
	theirCommands, commands, err := os.Pipe()
	must(t, err)
	replies, theirReplies, err := os.Pipe()
	must(t, err)
	dir := t.TempDir()
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--hide-scrollbars", "--no-proxy-server",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--user-data-dir="+dir)
	cmd.Env = append(os.Environ(), "HOME="+dir, "TMPDIR="+dir)
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, cmd.Start())
	theirCommands.Close()
	theirReplies.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // with its children, which write in dir
		_ = cmd.Wait()
		commands.Close()
		replies.Close()
	})
	return &Browser{commands: commands, replies: replies, reader: bufio.NewReader(replies)}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A result has the fields of DevTools results that this package reads.
type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value json.RawMessage }
	ExceptionDetails    json.RawMessage
}

func (b *Browser) call(session, method string, params Params) (result, error) {
	b.lastID++
	command, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  Params `json:"params,omitempty"`
	}{b.lastID, session, method, params})
	if err == nil {
		_, err = b.commands.Write(append(command, 0))
	}
	if err == nil {
		err = b.replies.SetReadDeadline(time.Now().Add(timeout))
	}
	for err == nil {
		var line []byte
		if line, err = b.reader.ReadBytes(0); err != nil {
			break
		}
		var reply struct {
			ID     int
			Method string
			Params struct{ Entry struct{ Source string } }
			Result result
			Error  json.RawMessage
		}
		switch err = json.Unmarshal(line[:len(line)-1], &reply); {
		case reply.Method == "Runtime.exceptionThrown", reply.Params.Entry.Source == "security":
			b.complaints = append(b.complaints, string(line))
		case reply.ID == b.lastID && reply.Error != nil:
			err = fmt.Errorf("%s", reply.Error)
		case reply.ID == b.lastID:
			return reply.Result, err
		}
	}
	return result{}, fmt.Errorf("chromium: %s: %w", method, err)
}
