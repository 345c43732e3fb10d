package e2e

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// console is a radio's console in a tmux server of its own.
type console struct{ *radio }

func (r *radio) openConsole() console {
	r.t.Helper()
	c := console{r}
	c.tmux("-u", "-f", os.DevNull, "new-session", "-d", "-x", "80", "-y", "24", r.Programs.Control(), "--socket", r.Socket(), "console",
		";", "set-option", "remain-on-exit", "on")
	r.t.Cleanup(func() { c.tmux("kill-server") })
	c.shows(string(r.User), "link up")
	return c
}

func (c console) tmux(args ...string) string {
	c.t.Helper()
	output, err := station.Output(exec.Command("tmux", append([]string{"-S", c.Path("tmux")}, args...)...))
	c.Must(err)
	return output
}

func (c console) press(keys ...string) { c.tmux(append([]string{"send-keys"}, keys...)...) }

func (c console) shows(texts ...string) {
	c.t.Helper()
	for _, text := range texts {
		var screen string
		if err := station.Poll(c.t.Context(), func() bool {
			screen = c.tmux("capture-pane", "-p")
			return strings.Contains(screen, text)
		}); err != nil {
			c.t.Fatalf("no %q on the screen:\n%s", text, screen)
		}
	}
}

func TestConsoleOperatesARadio(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice").microphone(ladder), s.radio("bob")
	alice.SwitchOn()
	screen := alice.openConsole()

	stop := bob.keepTalking(flood)
	screen.shows("bob is talking")
	stop()
	alice.floorIsFree()
	screen.press("h")
	screen.shows("Left crew: not listening. Press PTT", "you left the call")
	screen.press("Space")
	bob.plays(ladder.speech(t))
	screen.press("Escape")
	bob.floorIsFree()

	bob.Do("text", "send", "At the gate")
	bob.Do("alert", "raise")
	screen.shows("At the gate", "ALERT  bob in crew", "SIREN")
	screen.press("e")
	alice.Until("a key of the console has silenced the siren", func(s api.Status) bool { return !s.Alarm })
	screen.press("c")
	bob.inCall(api.Emergency)

	bob.Do("private", "call", "alice", "--manual")
	screen.shows("accept")
	screen.press("a")
	bob.inPrivateCall(alice)
	screen.press("h")
	bob.Next(api.EventCallEnded)
}

func TestConsoleOutlivesTheDaemonAndNeverLeavesPTTDown(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	screen := alice.openConsole()
	must(t, alice.Stop())
	screen.shows("not running")
	alice.SwitchOn()
	screen.shows("link up")

	screen.press("Space")
	bob.talkerIs(alice)
	pid, err := strconv.Atoi(strings.TrimSpace(screen.tmux("display-message", "-p", "#{pane_pid}")))
	must(t, err)
	must(t, syscall.Kill(pid, syscall.SIGKILL))
	alice.expect(api.EventFloorEnded, "released")
	bob.floorIsFree()
}
