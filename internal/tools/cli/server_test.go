package cli

import (
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/fakeradio"
)

func startServer(t *testing.T) *fakeradio.Server {
	t.Helper()
	server, socket := fakeradio.NewServer(fakeradio.BusyServer()), fakeradio.Socket(t)
	server.Serve(t, socket)
	t.Setenv(socketVariable, socket)
	return server
}

func TestAServersStatus(t *testing.T) {
	startServer(t)
	const want = `Server for example.org at tls://10.0.0.9:5061

GROUP   TYPE         AFFILIATED  CALL            FLOOR
crew    prearranged  2           basic, 2 in it  bob is talking, queue: alice
medics  chat         1           -               -

USER   STATE           ADDRESS               GROUPS
alice  registered      tls://10.0.0.2:40112  crew
bob    registered      tls://10.0.0.3:51876  crew, medics
cy     not registered  -                     -

Logins  2 accepted, 1 refused
Calls   1 started, 4 talk bursts
SIP     44 sent, 40 received
Floor   21 sent, 9 received
Voice   598 sent, 600 received, 2 dropped
`
	if got := mustRun(t, "status"); got != want {
		t.Errorf("status wrote\n%s\nwant\n%s", got, want)
	}
	if got := mustRun(t, "status --json"); !strings.HasPrefix(got, `{"role":"server",`) {
		t.Errorf("status --json wrote %s", got)
	}
}

func TestAServersEvents(t *testing.T) {
	server := startServer(t)
	lines, _ := background(t.Context(), "events")
	server.Await(t, "the command", func(s state) bool { return s.Subscribers == 1 })
	server.Emit(api.Event{Time: time.Date(2030, 1, 2, 3, 4, 5, 0, time.Local), Kind: api.EventJoined, Group: fakeradio.Crew, User: fakeradio.Bob})
	if lines.Scan(); lines.Text() != "03:04:05.000  crew        joined          bob joined the call" {
		t.Errorf("got %q", lines.Text())
	}
}

func TestAServersReload(t *testing.T) {
	server := startServer(t)
	if mustRun(t, "reload"); len(server.State().Commands) != 1 {
		t.Error("the server was not told")
	}
	server.Change(func(s *state) { s.Refusal = api.Errorf(api.Conflict, "f.toml:1: one\nf.toml:2: two") })
	if _, stderr, status := run("reload"); status != exitFailed || !strings.Contains(stderr, "one\nf.toml:2") {
		t.Errorf("status %d: %q", status, stderr)
	}
}

func TestAServerRefusesARadiosCommands(t *testing.T) {
	startServer(t)
	for _, line := range []string{"ptt press", "ptt hold", "group call", "network mode auto", "peers", "text list", "text send hello", "volume"} {
		if stdout, stderr, status := run(strings.Fields(line)...); status != exitFailed || stdout != "" || !strings.Contains(stderr, "this is a server's socket") {
			t.Errorf("%s: status %d, output %q, error %q", line, status, stdout, stderr)
		}
	}
}
