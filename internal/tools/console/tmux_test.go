package console

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/testrig/fakeradio"
)

// The test binary is the console when this variable names a socket.
const consoleVariable = "MCPTT_TEST_CONSOLE"

func TestMain(m *testing.M) {
	socket := os.Getenv(consoleVariable)
	if socket == "" {
		os.Exit(m.Run())
	}
	if err := Run(context.Background(), client.New(socket)); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

type state = fakeradio.State

// terminal is a console in a tmux server of its own.
type terminal struct {
	t      *testing.T
	server string
}

func openTerminal(t *testing.T, socket string) terminal {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	term := terminal{t, socket + ".tmux"}
	// A shell reports the exit status and keeps the screen, because tmux 3.3a may never reap its own child.
	term.tmux("-u", "-f", os.DevNull, "new-session", "-d", "-x", "80", "-y", "24",
		"env", consoleVariable+"="+socket, "sh", "-c", `"$0"; echo "exit status $?"; read line`, self)
	t.Cleanup(func() { _ = exec.Command("tmux", "-S", term.server, "kill-server").Run() }) // it may be gone already
	return term
}

func start(t *testing.T) (*fakeradio.Radio, terminal) {
	t.Helper()
	t.Parallel()
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	radio.Serve(t, socket)
	term := openTerminal(t, socket)
	term.expect("RECEIVING")
	return radio, term
}

func (term terminal) tmux(args ...string) string {
	term.t.Helper()
	out, err := exec.Command("tmux", append([]string{"-S", term.server}, args...)...).CombinedOutput()
	if err != nil {
		term.t.Fatalf("tmux %q: %v: %s", args, err, out)
	}
	return string(out)
}

func (term terminal) keys(keys ...string) { term.tmux(append([]string{"send-keys"}, keys...)...) }

func (term terminal) expect(texts ...string) {
	term.t.Helper()
	for deadline := time.Now().Add(time.Minute); len(texts) > 0; {
		screen := term.tmux("capture-pane", "-p")
		switch {
		case strings.Contains(screen, texts[0]):
			texts = texts[1:]
		case time.Now().After(deadline):
			term.t.Fatalf("no %q on the screen:\n%s", texts[0], screen)
		default:
			time.Sleep(30 * time.Millisecond)
		}
	}
}

func pttDown(s state) bool { return s.Holds == 1 }
func pttUp(s state) bool   { return s.Holds == 0 }

func TestPanelFollowsTheRadio(t *testing.T) {
	radio, term := start(t)
	term.expect("sip:alice@example.org", "link up", "bob is talking", "queue: cy", "2% lost", "muted", "5 min ago", "At the north gate", "q quit")
	radio.Change(func(s *state) {
		s.Status.Alerts = []api.Alert{{User: fakeradio.Cy, Group: fakeradio.Medic}}
		s.Status.Warnings = []string{"the sound card is busy"}
	})
	radio.Emit(api.Event{Kind: api.EventAlert, User: fakeradio.Cy, Group: fakeradio.Medic})
	term.expect("ALERT  cy in medics", "medics: EMERGENCY ALERT from cy", "the sound card is busy")

	radio.Change(func(s *state) { *s = fakeradio.Hostile() })
	term.expect(`\x1b[2J`, "q quit")
	if title := term.tmux("display-message", "-p", "#{pane_title}"); strings.Contains(title, "owned") {
		t.Errorf("a peer set the title to %q", title)
	}
}

func TestPanelSaysWhichGroupsAreNotHeard(t *testing.T) {
	radio, term := start(t)
	radio.Change(func(s *state) { *s = fakeradio.Left() })
	term.expect("LEFT  not listening",
		"Left crew: not listening. Press PTT to rejoin", "Left medics: not listening. Select the group to rejoin",
		"crew         left · not listening", "medics       left · not listening")
	term.keys("?")
	term.expect("│ Left medics: not listening. Select the group to rejoin")
}

func TestKeysInATerminal(t *testing.T) {
	radio, term := start(t)
	for i, step := range []struct {
		keys string
		want api.Command
	}{
		{"Down", api.Command{Action: api.GroupNext}},
		{"p Down Tab Enter", api.Command{Action: api.PrivateCall, User: string(fakeradio.Cy), Manual: true}},
		{"e a", api.Command{Action: api.AlertRaise}},
		{"t", api.Command{Action: api.TextRead}},
	} {
		term.keys(strings.Fields(step.keys)...)
		radio.Await(t, step.keys, func(s state) bool { return len(s.Commands) > i })
		if got := radio.State().Commands[i]; !reflect.DeepEqual(got, step.want) {
			t.Errorf("%s: the radio was told %+v", step.keys, got)
		}
	}
	radio.Change(func(s *state) { s.Refusal = api.Errorf(api.Forbidden, "permissions.text is false") })
	term.keys("quiet here é", "Enter")
	term.expect("permissions.text is false", "To crew › quiet here é")
	radio.Change(func(s *state) { s.Refusal = nil })
	term.keys("Enter")
	radio.Await(t, "the text", func(s state) bool { return len(s.Sent) == 1 })
	if got := radio.State().Sent[0]; got != (api.TextRequest{Group: string(fakeradio.Crew), Text: "quiet here é"}) {
		t.Errorf("sent %+v", got)
	}
}

func TestSpaceBarToggles(t *testing.T) {
	radio, term := start(t)
	term.keys("Space")
	radio.Await(t, "PTT to go down", pttDown)
	term.expect("PTT DOWN", "talk on/off")
	term.keys("Space")
	radio.Await(t, "PTT to come up", pttUp)
}

// tmux reports no key releases, so the test types what a terminal with the
// kitty keyboard protocol would send.
func TestSpaceBarIsHeldWhereReleasesAreReported(t *testing.T) {
	radio, term := start(t)
	term.keys("-l", "\x1b[?3u")
	term.expect("hold to talk")
	for _, end := range []string{"\x1b[32;1:3u", "\x1b[O"} { // the release; the loss of focus
		term.keys("-l", " \x1b[32;1:2u\x1b[32;1:2u")
		radio.Await(t, "PTT to go down", pttDown)
		term.keys("-l", end)
		radio.Await(t, "PTT to come up", pttUp)
	}
}

func TestPTTComesUpWhenTheConsoleEnds(t *testing.T) {
	for name, end := range map[string]func(terminal){
		"quit":    func(term terminal) { term.keys("q"); term.expect("exit status 0") },
		"hang-up": func(term terminal) { term.tmux("kill-server") },
		"SIGKILL": func(term terminal) {
			pid, err := strconv.Atoi(strings.TrimSpace(term.tmux("display-message", "-p", "#{pane_pid}")))
			if err != nil || syscall.Kill(-pid, syscall.SIGKILL) != nil {
				term.t.Fatalf("could not kill the console, process group %d: %v", pid, err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			radio, term := start(t)
			term.keys("Space")
			radio.Await(t, "PTT to go down", pttDown)
			end(term)
			radio.Await(t, "PTT to come up", pttUp)
		})
	}
}

func TestReconnects(t *testing.T) {
	t.Parallel()
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	term := openTerminal(t, socket)
	term.expect("mcpttd is not running")
	stop := radio.Serve(t, socket)
	term.expect("RECEIVING")
	term.keys("Space")
	radio.Await(t, "PTT to go down", pttDown)
	stop()
	term.expect("No radio")

	radio = fakeradio.New()
	radio.Serve(t, socket)
	term.expect("RECEIVING")
	if screen := term.tmux("capture-pane", "-p"); strings.Contains(screen, "PTT DOWN") || !pttUp(radio.State()) {
		t.Errorf("PTT is down after the restart:\n%s", screen)
	}
	term.keys("Space")
	radio.Await(t, "the first press to reach the new radio", pttDown)
}

func TestNeedsATerminal(t *testing.T) {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), consoleVariable+"="+fakeradio.Socket(t))
	if out, err := cmd.Output(); err == nil || !strings.Contains(string(out), "ssh -t") {
		t.Errorf("without a terminal: %v: %s", err, out)
	}
}
