package daemon

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/server/node"
	"mcpttd/internal/testrig/netns"
)

const (
	patience = 30 * time.Second // before a test that hangs is failed
	password = "correct-horse"
	fleet    = `[server]
domain = "example.org"
listen = ["tls://127.0.0.1:5061", "tcp://127.0.0.1:5060", "udp://127.0.0.1:5060"]
media_port = 6000

[[user]]
id = "sip:ana@example.org"
password = "` + password + `"

[[group]]
id = "sip:crew@example.org"
members = ["ana"]
`
	sipPort, tlsPort, voicePort, floorPort = "127.0.0.1:5060", "127.0.0.1:5061", "127.0.0.1:6000", "127.0.0.1:6002"
)

// The tests have a network namespace to themselves, so their ports are free.
func TestMain(m *testing.M) { netns.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, got any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(got), part) {
			t.Fatalf("%q is missing from:\n%v", part, got)
		}
	}
}

func await[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return value
}

// withServer returns the roster with more lines in [server].
func withServer(lines string) string {
	return strings.Replace(fleet, "\n\n", "\n"+lines+"\n\n", 1)
}

func writeRoster(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "fleet.toml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// rig is a running daemon.
type rig struct {
	controlAPI
	t       *testing.T
	path    string
	stored  []node.Record // at its start
	signals chan os.Signal
	lines   chan string
	stop    func() // and wait for it
}

// start runs a daemon on the real node, or on a double.
func start(t *testing.T, path string, m machine, changes ...func(*daemon)) *rig {
	r := &rig{t: t, path: path, signals: make(chan os.Signal), lines: make(chan string, 10000)}
	journal, stderr := io.Pipe()
	go func() {
		defer close(r.lines)
		for lines := bufio.NewScanner(journal); lines.Scan(); {
			r.lines <- lines.Text()
		}
	}()
	ctx, cancel := context.WithCancel(context.Background())
	d, stored, err := open(ctx, path, stderr)
	must(t, err)
	r.stored = stored
	if r.d, d.node = d, m; m == nil {
		d.node = node.New(d.now(), d.setup(), newRandom(), stored)
	}
	for _, change := range changes {
		change(d)
	}
	var running sync.WaitGroup
	running.Go(func() { d.serve(ctx, r.signals) })
	r.stop = func() {
		cancel()
		running.Wait()
		stderr.Close()
	}
	t.Cleanup(r.stop)
	return r
}

// logs waits for a line that has this text.
func (r *rig) logs(text string) string {
	r.t.Helper()
	for {
		line := await(r.t, r.lines)
		if line == "" || strings.Contains(line, password) {
			r.t.Fatalf("the log has %q, and not yet %q", line, text)
		}
		if strings.Contains(line, text) {
			return line
		}
	}
}

func (r *rig) status() api.ServerStatus {
	r.t.Helper()
	status, err := r.Status(r.t.Context())
	must(r.t, err)
	return status
}

func (r *rig) rewrite(text string) { must(r.t, os.WriteFile(r.path, []byte(text), 0o600)) }

// peer is a client's socket.
type peer struct {
	net.Conn
	t    *testing.T
	flow onnet.Flow // as the server sees it
}

func dial(t *testing.T, transport onnet.Transport, address string) peer {
	conn, err := net.Dial(string(transport), address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return peer{conn, t, onnet.Flow{
		Transport: transport, Local: netip.MustParseAddrPort(address), Remote: netip.MustParseAddrPort(conn.LocalAddr().String()),
	}}
}

func (p peer) send(text string) {
	p.t.Helper()
	_, err := io.WriteString(p, text)
	must(p.t, err)
}

func (p peer) receives(start string) {
	p.t.Helper()
	buffer := make([]byte, 4096)
	size, err := p.Read(buffer)
	must(p.t, err)
	if !strings.HasPrefix(string(buffer[:size]), start) {
		p.t.Fatalf("got %q, want %q", buffer[:size], start)
	}
}

// double stands in for the node. It hands each input to the test, and holds up
// the loop until the test replies.
type double struct {
	t        *testing.T
	inputs   chan input
	replies  chan reply
	effects  []node.Effect
	deadline time.Duration
}

type input struct {
	kind  string
	flow  onnet.Flow
	data  string
	setup node.Setup
	key   onnet.FloorKey
	err   error
}

type reply struct {
	effects  []node.Effect
	err      error
	deadline time.Duration
}

func newDouble(t *testing.T) *double {
	return &double{t: t, inputs: make(chan input), replies: make(chan reply)}
}

func (m *double) take(in input) error {
	var r reply
	select {
	case m.inputs <- in:
		select {
		case r = <-m.replies:
		case <-m.t.Context().Done():
		}
	case <-m.t.Context().Done():
	}
	m.effects, m.deadline = append(m.effects, r.effects...), r.deadline
	return r.err
}

// holds waits for an input, and leaves the loop waiting for a reply.
func (m *double) holds(kind string) input {
	m.t.Helper()
	in := await(m.t, m.inputs)
	if in.kind != kind {
		m.t.Fatalf("the node got %+v, want %s", in, kind)
	}
	return in
}

// gets waits for an input, and answers it with effects.
func (m *double) gets(kind string, effects ...node.Effect) input {
	m.t.Helper()
	in := m.holds(kind)
	m.replies <- reply{effects: effects}
	return in
}

func (m *double) ReceiveSIP(_ node.Time, flow onnet.Flow, data []byte) error {
	return m.take(input{kind: "sip", flow: flow, data: string(data)})
}

func (m *double) ReceiveFloor(_ node.Time, flow onnet.Flow, data []byte) error {
	return m.take(input{kind: "floor", flow: flow, data: string(data)})
}

func (m *double) ReceiveUnrouted(_ node.Time, flow onnet.Flow, data []byte) error {
	return m.take(input{kind: "unrouted", flow: flow, data: string(data)})
}

func (m *double) NoteVoice(_ node.Time, id node.RouteID) {
	_ = m.take(input{kind: "voice", data: fmt.Sprint(id)})
}

func (m *double) Stored(_ node.Time, seq uint64, err error) {
	_ = m.take(input{kind: "stored", data: fmt.Sprint(seq), err: err})
}

func (m *double) CSKOpened(_ node.Time, id node.CSKID, key onnet.FloorKey, err error) {
	_ = m.take(input{kind: "opened", data: fmt.Sprint(id), key: key, err: err})
}

func (m *double) Do(_ node.Time, c api.Command) error {
	return m.take(input{kind: "do", data: fmt.Sprint(c.Action, " ", c.User)})
}

func (m *double) Reload(_ node.Time, s node.Setup)     { _ = m.take(input{kind: "reload", setup: s}) }
func (m *double) FlowClosed(_ node.Time, f onnet.Flow) { _ = m.take(input{kind: "closed", flow: f}) }
func (m *double) Expire(node.Time)                     { _ = m.take(input{kind: "expire"}) }
func (m *double) Stop(node.Time)                       { _ = m.take(input{kind: "stop"}) }
func (m *double) Deadline() (time.Duration, bool)      { return m.deadline, m.deadline != 0 }
func (m *double) Status() api.ServerStatus             { return api.ServerStatus{} }

func (m *double) Effects() (effects []node.Effect) {
	effects, m.effects = m.effects, nil
	return effects
}
