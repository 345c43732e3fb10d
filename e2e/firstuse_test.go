package e2e

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"mcpttd/internal/testrig/station"
)

// newcomer prepares a shell for an ordinary user of a machine that has no service, in the radio's folder.
func (r *radio) newcomer(script string) *exec.Cmd {
	const machine = `mount -t tmpfs none /run; [ ! -e /etc/mcpttd ] || mount -t tmpfs none /etc/mcpttd
		exec unshare --map-user=1000 --map-group=1000 sh -ec "$0"`
	cmd := r.Command("unshare", "--mount", "sh", "-ec", machine, script)
	cmd.Dir, cmd.Env = r.Dir, append(cmd.Env, "MCPTT_SOCKET=", "PATH="+string(r.Programs)+":"+os.Getenv("PATH"))
	return cmd
}

func TestANewUserNeedsNoFlags(t *testing.T) {
	alice := newSite(t).prepare("alice")
	run := func(script string) (string, error) { return station.Output(alice.newcomer(script)) }
	mustRun := func(script string, texts ...string) {
		t.Helper()
		output, err := run(script)
		must(t, err)
		wantText(t, output, texts...)
	}
	_, err := run("mcpttd")
	wantError(t, err, "/etc/mcpttd/mcpttd.toml", "mcpttctl init")

	initialise := "mcpttctl init --user ana --capture none --playback none --interface " + alice.Host.Interface
	mustRun(initialise, "Next:\n  mcpttd 2>mcpttd.log &\n  mcpttctl console\n")
	mustRun(initialise+" --config 'a b.toml'", "mcpttd --config 'a b.toml' 2>'a b.log' &\n  export MCPTT_SOCKET=")
	mustRun("mcpttd check", "mcpttd.toml is valid")
	_, err = run("unshare --map-root-user mcpttd check")
	wantError(t, err, "not taken unasked by root")

	daemon := alice.newcomer("exec mcpttd")
	must(t, daemon.Start())
	defer func() { _, _ = daemon.Process.Kill(), daemon.Wait() }()
	eventually(t, "the radio answers", func() bool {
		output, _ := run("mcpttctl status")
		return strings.Contains(output, "sip:ana@example.org")
	})
	mustRun("mcpttctl doctor --json || true", `"running":true`)
	mustRun("mcpttctl doctor --json --config 'a b.toml' || true", `"running":false`)
	for _, script := range []string{"unshare --map-root-user mcpttctl status", "mkdir /run/mcpttd; touch /run/mcpttd/control.sock; mcpttctl status"} {
		_, err = run(script)
		wantError(t, err, "not running at /run/mcpttd/control.sock")
	}

	// The radio is still found when its file names another socket, or has a mistake.
	mustRun("sed -i s/mcpttd.sock/moved.sock/ mcpttd.toml; mcpttctl reload; test -S moved.sock")
	_, err = run("echo 'colour = 1' >>mcpttd.toml; mcpttctl reload")
	wantError(t, err, "exit status 1", "\nmcpttd.toml:", "group.colour")
}
