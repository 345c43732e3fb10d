package cli

import (
	"reflect"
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
EMERGENCY ALERT: cy in crew at 48.10000, 11.50000

GROUP   TYPE         AFFILIATED  CALL            FLOOR
crew    prearranged  2           basic, 2 in it  bob is talking, queue: alice
medics  chat         1           -               -

CALLER  CALLEE  STATE    CALL                  FLOOR
alice   bob     ringing  private, full duplex  -

USER   STATE           ADDRESS               GROUPS        NOTES
alice  registered      tls://10.0.0.2:40112  crew          floor control protected, session ready
bob    registered      tls://10.0.0.3:51876  crew, medics  as chief, at 48.10000, 11.50000
cy     not registered  -                     -             3 texts wait

Logins  2 accepted, 1 refused
Calls   1 started, 4 talk bursts
Texts   3 accepted
Alerts  1 raised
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

func TestAServersCommands(t *testing.T) {
	server := startServer(t)
	server.Change(func(s *state) {
		s.Outcome = []api.Event{
			{Kind: api.EventPosition, User: fakeradio.Alice, Location: &api.Position{}},
			{Kind: api.EventPosition, User: fakeradio.Bob, Location: &api.Position{Latitude: -1.5, Longitude: 36.8}},
		}
	})
	if got := mustRun(t, "position request bob") + mustRun(t, "alert cancel --user cy"); got != "-1.50000, 36.80000\n" {
		t.Errorf("got %q", got)
	}
	want := []api.Command{{Action: api.PositionRequest, User: "bob"}, {Action: api.AlertCancel, User: "cy"}}
	if _, _, status := run("alert", "cancel"); status != exitFailed || !reflect.DeepEqual(server.State().Commands, want) {
		t.Errorf("status %d without a user; the server was told %+v", status, server.State().Commands)
	}
	if got := mustRun(t, "__completeNoDesc position request b"); got != "bob\n:4\n" {
		t.Errorf("completion: %q", got)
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
